"""Test an optimal power flow: pose its problem again from the result's settings, and check the answer on that."""

from collections.abc import Mapping
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.problem import Problem, recorded_objective

_AS_RECORDED = ("devices", "periods", "ramp", "skip_outage", "contingencies", "redispatch", "shed_price", "flow_limit")


def problem_of(network: Network, settings: Mapping[str, Any]) -> Problem:
    named = {name: settings.get(name) for name in _AS_RECORDED}
    problem = Problem(
        network,
        objective="cost" if settings.get("shed_price") else "losses",  # one that the case is sure to have
        outages=settings.get("outage"),
        n_1=bool(settings.get("n_1")),
        continuous=bool(settings.get("continuous")),
        **named,
    )
    problem.objective = recorded_objective(settings, "cost")
    return problem


def audit(check: Check, network: Network, result: Result) -> None:
    audit_problem(check, problem_of(network, result.settings), result)
