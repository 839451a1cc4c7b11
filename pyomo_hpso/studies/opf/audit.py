"""Test an optimal power flow: pose its problem again from the result's settings, and check the answer on that."""

from collections.abc import Mapping
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.problem import Problem, recorded_objective


def problem_of(network: Network, settings: Mapping[str, Any]) -> Problem:
    named = {name: settings.get(name) for name in ("devices", "periods", "ramp", "redispatch", "flow_limit")}
    problem = Problem(
        network,
        objective="losses",
        outages=settings.get("outage"),
        continuous=bool(settings.get("continuous")),
        **named,
    )
    problem.objective = recorded_objective(settings, "cost")
    return problem


def audit(check: Check, network: Network, result: Result) -> None:
    audit_problem(check, problem_of(network, result.settings), result)
