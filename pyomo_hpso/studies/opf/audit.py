"""Test an optimal power flow: pose its problem again from the result's settings, and check the answer on that."""

from collections.abc import Mapping
from typing import Any

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.result import Result, as_records
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.answers.tables import period_table
from pyomo_hpso.problem.dc.ac_flow import audit_ac_flow
from pyomo_hpso.problem.problem import Problem, recorded_objective

_AS_RECORDED = ("devices", "periods", "ramp", "skip_outage", "contingencies", "redispatch", "shed_price", "flow_limit")
_TOTALS = ("period", "hours", "load_mw", "generation_mw", "loss_mw", "objective")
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
    if not check.passed:
        return
    _audit_outage_list(check, answer.problem, result)
    if result.has("periods"):
        _audit_totals(check, answer, result)
    if result.has("ac_flow"):
        audit_ac_flow(check, answer, result)


def _audit_outage_list(check: Check, problem: Problem, result: Result) -> None:
    """The table must list the outages that the check has tested, and no others."""
    tested = {(point.outage.label, point.period) for point in problem.points if point.outage}
    listed = {(row["outage"], row["period"]) for row in result.records("outages")}
    for label, period in sorted(tested ^ listed):
        kind = "missing from the table" if (label, period) in tested else "listed, but no part of the problem"
        check.add_one(kind, f"the outage of {label} in period {period}", 1.0)


def _audit_totals(check: Check, answer: Answer, result: Result) -> None:
    for reported, true in zip(result.records("periods"), as_records(period_table(answer)), strict=True):
        for name in (name for name in _TOTALS if true[name] is not None):
            size = max(abs(true[name]), answer.problem.case.base_mva if name.endswith("_mw") else 1)
            apart = abs(reported[name] - true[name])
            check.add_one(f"{name} misreported", f"the table periods, in period {true['period']}", apart, base=size)
