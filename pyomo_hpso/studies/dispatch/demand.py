"""Which demand a fleet is to meet, and whether it can."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.fleet import MOST_HOURS, NEEDS_P0, Fleet
from pyomo_hpso.errors import InputError, require_number
from pyomo_hpso.physics.dispatch import surplus
from pyomo_hpso.studies.dispatch.refiner import more_output_delivers_more

Demand = float | Sequence[float] | None
"""As the user gave it. None stands for the fleet's own."""


def hourly_demands(fleet: Fleet, demand: Demand) -> Floats | None:
    """None unless there are several hours."""
    given = fleet.demand_mw if demand is None else demand
    if not isinstance(given, list | tuple | np.ndarray) or len(given) < 2:
        return None
    if len(given) > MOST_HOURS:
        raise InputError(f"--demand lists {len(given)} hours. Give it at most {MOST_HOURS}.")
    return np.array([require_number("demand", own) for own in given])


def demand_for(fleet: Fleet, demand: Demand) -> float:
    """For what takes one hour only."""
    given = fleet.demand_mw if demand is None else demand
    if given is None:
        raise InputError(f"{fleet.name} has no demand of its own. Give one with --demand MW.")
    if (demands := hourly_demands(fleet, demand)) is not None:
        raise InputError(
            f"The demand on {fleet.name} covers {len(demands)} hours, but this is for one hour. "
            "Give that hour's with --demand MW."
        )
    for row, unit in enumerate(fleet.units):
        if unit.ramps_from_nowhere and not isinstance(fleet.demand_mw, tuple):
            raise InputError(f"{fleet.name}, {fleet.unit_label(row)}: {NEEDS_P0}")
    return require_number("demand", given[0] if isinstance(given, list | tuple) and given else given)


def out_of_reach(fleet: Fleet, demand: float) -> str | None:
    if not more_output_delivers_more(fleet):
        return None
    limits = np.array([[unit.pmin, unit.pmax] for unit in fleet.units]).T
    (least, most), (unramped_least, unramped_most) = surplus(fleet, fleet.reach, 0), surplus(fleet, limits, 0)
    net = " net of losses" if fleet.losses else ""
    if not least - 1e-7 <= demand <= most + 1e-7:
        cause = (
            "ramp limits and zones" if unramped_least <= demand <= unramped_most else "output limits, ramps and zones"
        )
        side, edge = ("above the most", most) if demand > most else ("below the least", least)
        return f"The demand of {demand:g} MW is {side} that the units' {cause} allow: {edge:.6g} MW{net}."
    return _gap_between_zones(fleet, demand) if fleet.losses is None else None


def _gap_between_zones(fleet: Fleet, demand: float) -> str | None:
    totals = [(0.0, 0.0)]  # the sums that the units can make, as ordered intervals
    for unit in fleet.units:
        sums = sorted((a + low, b + high) for a, b in totals for low, high in unit.segments)
        totals = sums[:1]
        for low, high in sums[1:]:
            if low <= totals[-1][1]:
                totals[-1] = totals[-1][0], max(high, totals[-1][1])
            else:
                totals.append((low, high))
        if len(totals) > 10000:
            return None
    for (_, below), (above, _) in pairwise(totals):
        if below + 1e-7 < demand < above - 1e-7:
            return (
                f"The prohibited zones allow no total between {below:g} and {above:g} MW, so none meets {demand:g} MW."
            )
    return None
