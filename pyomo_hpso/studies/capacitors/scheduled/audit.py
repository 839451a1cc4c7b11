"""Test a scheduled plan from its tables alone: a power flow of every season and outage, with the settings it gives."""

from collections import defaultdict

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.physics.check import Check, Excess
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.problem.answers.network_tables import audit_figure, audit_reported, state_of
from pyomo_hpso.studies.capacitors.scheduled.posing import Posed
from pyomo_hpso.studies.capacitors.scheduled.switching import Switching
from pyomo_hpso.studies.loadability.scheduled.conditions import Flow


def recorded_settings(posed: Posed, result: Result) -> dict[Point, Floats]:
    """The banks that are on at each point. A switched one that the result does not set is NaN."""
    offer, there = posed.offer, result.column("banks", "count")
    by_place: dict[tuple[object, ...], Floats] = defaultdict(
        lambda: np.where(offer.is_switched & (there > 0), np.nan, there)
    )
    for row in result.records("switching"):
        by_place[row["season"], row["factor"], row["outage"]][row["bank"] - 1] = row["on"]
    return {point: by_place[tuple(posed.conditions.identity(point).values())] for point in posed.conditions.points}


def audit(check: Check, network: Network, result: Result) -> None:
    posed = Posed(network, result.settings)
    conditions, offer, plan = posed.conditions, posed.offer, result.column("banks", "new")
    switching, (low, high) = Switching(conditions, offer, Budget()), offer.range_of(plan)

    def label(k: int) -> str:
        return f"banks at bus {offer.banks[k].bus}"

    check.add(Excess("not on offer", label, np.abs(plan - np.clip(np.round(plan), 0, offer.most)), ""))
    check.add(Excess("count misreported", label, np.abs(result.column("banks", "count") - high), ""))
    check.add(Excess("mvar misreported", label, np.abs(result.column("banks", "mvar") - high * offer.mvar), ""))
    check.add_one("more banks or sites than allowed", "the plan", offer.excess(plan))
    audit_figure(check, "total_banks", result.details["total_banks"], high.sum())
    if not check.passed:
        return
    unserved = {row["outage"] for row in result.records("unserved")}
    cost, limit = offer.cost(plan), conditions.criteria.max_step
    for point, on in recorded_settings(posed, result).items():
        if point.outage and point.outage.label in unserved:
            continue
        own = Check(check.tolerance)
        own.add(Excess("not a setting that the plan allows", label, np.abs(on - np.clip(np.round(on), low, high)), ""))
        if own.passed:
            flow = switching.flow(point, on)
            _audit_point(own, switching, flow, on, result)
            if flow.state is not None and point in posed.loss_prices:
                cost += posed.loss_prices[point] * branch_losses(flow.network, flow.state)
            if limit is not None and not point.outage:
                own.add(
                    Excess("step above its maximum", label, switching.steps(point, on, high * (plan > 0)) - limit, "pu")
                )
        check.include(own, f"in {conditions.described(point)}")
    audit_figure(check, "objective", result.objective, cost)


def _audit_point(check: Check, switching: Switching, flow: Flow, on: Floats, result: Result) -> None:
    conditions, point = switching.conditions, flow.point
    flow.check(check)
    if conditions.criteria.margin and flow.state is not None:
        switching.at_margin(flow, on).check(beyond := Check(check.tolerance), with_voltages=False)
        check.include(beyond, "at the margin")
    shown = {"season": result.details["shown_season"], "factor": result.details["shown_at"], "outage": "intact"}
    if conditions.identity(point) == shown:
        Flow(point, flow.network, state_of(result)).check(check)
        audit_reported(check, result, flow.network, flow.limits, state_of(result))
