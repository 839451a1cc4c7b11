"""What a plan leaves out, and what it takes for granted, in words."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.data.outages import some_of
from pyomo_hpso.data.point import Point
from pyomo_hpso.presentation.text import counted, number, percent
from pyomo_hpso.studies.capacitors.scheduled.posing import Posed
from pyomo_hpso.studies.capacitors.scheduled.refiner import ScheduledPlans
from pyomo_hpso.studies.capacitors.scheduled.tables import PlanReport
from pyomo_hpso.studies.loadability.scheduled import findings


def unserved_in_words(plans: ScheduledPlans) -> str:
    """Empty if every point is served."""
    if not plans.unserved:
        return ""
    first = min(plans.unserved, key=lambda point: bool(point.outage))
    outages = list(dict.fromkeys(point.outage.label for point in plans.unserved if point.outage))
    lost = [plans.conditions.described(point) for point in plans.unserved if not point.outage]
    lost += [f"the outage{'s' * (len(outages) > 1)} of {some_of(outages, 'unserved')}"] * bool(outages)
    rest = " The plan shown is for the rest." * any(map(plans.is_served, plans.conditions.points))
    return (
        f"No plan of these banks was found to serve {'; nor '.join(lost)}.{rest} "
        f"In {plans.conditions.described(first)}, {_why(plans, first)} {_too_large(plans)}"
    ).strip()


def _why(plans: ScheduledPlans, point: Point) -> str:
    offer, nearest = plans.offer, plans.unserved[point]
    if nearest is None:
        remedy = "more sites" if offer.is_switched.all() else "switched banks"
        return f"the banks that are needed do not suit the other conditions. Offer {remedy}."
    flow = plans.switching.flow(point, nearest)
    if flow.state is None or flow.holds:
        fault = "no power flow solution" if flow.state is None else "too little margin to the nose"
        return f"the best setting found leaves {fault}. Offer more capacitors, or strengthen the network."
    side, row = np.unravel_index(np.argmin(flow.room), flow.room.shape)
    limit = (flow.limits.vmin, flow.limits.vmax)[side][row]
    remedy = "reactors near it (--reactors, or a negative mvar in --devices)" if side else "more capacitors near it"
    left = f"bus {flow.network.bus_numbers[row]} at {flow.state.vm[row]:.4f} pu, against {number(limit, 4)}"
    return f"the best setting found leaves {left}. Offer {remedy}, or change set points."


def _too_large(plans: ScheduledPlans) -> str:
    if not plans.too_large:
        return ""
    named = [f"bus {plans.offer.banks[k].bus} ({step:.3f} pu)" for k, step in sorted(plans.too_large.items())]
    return f"Banks were ruled out for their voltage step at {some_of(named)}; smaller ones may do there."


def assumptions(posed: Posed, plans: ScheduledPlans, report: PlanReport) -> Iterator[str]:
    conditions, limit = plans.conditions, plans.conditions.criteria.max_step
    if posed.economics is not None:
        yield "Generators, and a feeder's substation, hold the case's set points."
    yield from findings.set_point_caveats(conditions)
    yield from findings.generator_caveats(conditions, report.shown)
    if beyond := report.beyond_reference:
        worst = max(beyond, key=beyond.__getitem__)
        yield (
            f"The reference is taken to have no Q limit. It passes its own in {counted(len(beyond), 'condition')}, "
            f"most by {number(beyond[worst], 3)} MVAr in {conditions.described(worst)}."
        )
    if (overloads := report.tables["overloads"])["branch"]:
        k = int(np.argmax(overloads["loading"]))
        branches = counted(len(set(overloads["branch"])), "branch is", "branches are")
        yield (
            f"{branches} overloaded, which banks are not expected to cure: see overloads. "
            f"The worst is {overloads['branch'][k]}, at {percent(overloads['loading'][k])} of its rating."
        )
    if limit is not None and len(large := np.flatnonzero(report.steps > limit)):
        where = conditions.case.list_buses(plans.offer.rows[large])
        yield f"Switching the banks that are already at {where} moves a voltage by up to {report.steps.max():.3f} pu."
    if not plans.unserved:
        yield from filter(None, [_too_large(plans)])
