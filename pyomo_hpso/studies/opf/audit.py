"""Test an optimal power flow: pose its problem again from the result's settings, and check the answer on that."""

from collections.abc import Mapping
from typing import Any

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.dc.ac_flow import audit_ac_flow
from pyomo_hpso.problem.problem import Problem, recorded_objective

_AS_RECORDED = ("devices", "periods", "ramp", "skip_outage", "contingencies", "redispatch", "shed_price", "flow_limit")
_ANY_CASE_HAS = Objective("none", "", lambda block, network: 0, lambda solved: 0 * solved.state.pg.sum(), cost_weight=1)
"""It stands in until the recorded objective is known, which may be a user's own."""


def problem_of(network: Network, settings: Mapping[str, Any]) -> Problem:
    named = {name: settings.get(name) for name in _AS_RECORDED}
    problem = Problem(
        network,
        objective=_ANY_CASE_HAS,
        outages=settings.get("outage"),
        n_1=bool(settings.get("n_1")),
        continuous=bool(settings.get("continuous")),
        dc=bool(settings.get("dc")),
        **named,
    )
    problem.objective = recorded_objective(settings, "cost")
    return problem


def audit(check: Check, network: Network, result: Result) -> None:
    answer = audit_problem(check, problem_of(network, result.settings), result)
    if result.has("ac_flow") and check.passed:
        audit_ac_flow(check, answer, result)
