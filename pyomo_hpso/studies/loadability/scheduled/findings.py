"""What a planner wants to know of a power flow beyond its voltages: overloads, and generators past their limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_hpso.core.result import Table, as_table
from pyomo_hpso.data.outages import some_of
from pyomo_hpso.physics.check import limited_flow
from pyomo_hpso.physics.flows import branch_flows
from pyomo_hpso.presentation.text import number, percent
from pyomo_hpso.studies.loadability.scheduled.conditions import Conditions, Flow, factor_of

_NOTICEABLE = 1e-3  # MW or MVAr


def overloads(flow: Flow) -> list[dict[str, Any]]:
    """Against rating A in the intact network, and the criteria's rating after an outage."""
    if flow.state is None:
        return []
    network, limits = flow.network, flow.point.limits
    loading = limited_flow(network, limits, flow.state, branch_flows(network, flow.state)) / limits.rating
    return [
        {"branch": flow.point.intact.branch_label(row), "rating_mva": limits.rating[row], "loading": loading[row]}
        for row in np.flatnonzero(network.topology.branch_on & (loading > 1 + 1e-6)).tolist()
    ]


def reference_excess(flow: Flow) -> float:
    """The MVAr by which the generators at a reference bus are beyond their limits."""
    assert flow.state is not None
    topology, generators, qg = flow.network.topology, flow.network.generators, flow.state.qg
    beyond = np.maximum(qg - generators.qmax, 0) + np.maximum(generators.qmin - qg, 0)
    return float(beyond[topology.gen_on & topology.reference[topology.gen_bus]].sum())


def generator_caveats(conditions: Conditions, flow: Flow) -> Iterator[str]:
    assert flow.state is not None
    network, state, where = flow.network, flow.state, conditions.described(flow.point)
    topology, generators = network.topology, network.generators
    on, at = topology.gen_on, topology.gen_bus
    needed, installed = state.pg[on].sum(), generators.pmax[on].sum()
    beyond = np.bincount(at[on], (state.pg - generators.pmax)[on], len(network.buses))
    if needed > installed + _NOTICEABLE:
        yield f"In {where}, the generators give {number(needed)} MW, and only {number(installed)} MW are installed."
    elif len(rows := np.flatnonzero(beyond > _NOTICEABLE)):
        yield (
            f"In {where}, the schedule takes the generators at {network.list_buses(rows)} beyond their Pmax, "
            f"by {number(beyond[rows].sum(), 3)} MW in all."
        )


def set_point_caveats(conditions: Conditions) -> Iterator[str]:
    outside: dict[str, None] = {}
    for point in (point for point in conditions.points if not point.outage):
        network, limits, held = point.intact, point.limits, point.intact.voltage_setpoints
        rows = np.flatnonzero(network.topology.regulated & ((held < limits.vmin) | (held > limits.vmax)))
        outside |= {f"bus {network.bus_numbers[row]} at {number(held[row])} pu": None for row in rows}
    if outside:
        yield f"Set points outside their own buses' limits are kept: {some_of(list(outside))}."


def criteria_table(conditions: Conditions, of_plan: bool = True) -> Table:
    """What was assumed, in words. Only a plan has banks to switch, and loads that are given."""
    criteria = conditions.criteria

    def band(low: float | None, high: float | None, otherwise: str) -> str:
        if low is None and high is None:
            return otherwise
        if low is None:
            return f"at most {high:g} pu; below, {otherwise}"
        return f"at least {low:g} pu; above, {otherwise}" if high is None else f"{low:g} pu to {high:g} pu"

    seasons = (
        f"{season.name} ({season.case or 'the case'}" + (f" times {season.factor:g})" if season.factor != 1 else ")")
        for season in conditions.seasons
    )
    outages = {point.outage for point in conditions.points if point.outage}
    factors = sorted({factor_of(point) for point in conditions.points})
    rating = criteria.outage_rating
    rows = {
        "Generators": "hold their set points up to their Q limits; the slack generator has none",
        "A tripped generator": "the others share its MW by spare capacity" * any(o.generators for o in outages),
        "Voltage, intact": band(criteria.vmin, criteria.vmax, "the case's limits"),
        "Voltage, after an outage": band(criteria.outage_vmin, criteria.outage_vmax, "as intact") * bool(outages),
        "Margin to the nose": percent(criteria.margin) * bool(criteria.margin),
        "Largest voltage step": f"{criteria.max_step:g} pu, intact" if criteria.max_step and of_plan else "",
        "Ratings": "reported, not enforced" + f"; after an outage {rating}, or else A" * (rating != "A"),
        "Seasons": ", ".join(seasons),
        "Loading factors": ", ".join(f"{factor:g}" for factor in factors) * of_plan,
        "Outages": str(len(outages)),
    }
    return as_table([{"criterion": name, "assumed": text} for name, text in rows.items() if text])
