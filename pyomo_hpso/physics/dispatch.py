"""Losses and constraints of a dispatch. Outputs are in MW; a population has a leading axis."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.physics.check import Check, Excess, depth_in_zones

FLEET_BASE_MW = 100.0
"""Fleets have no MVA base; this one makes the tolerance 1e-4 MW."""


def fleet_loss(fleet: Fleet, output: Floats) -> Floats:
    if fleet.losses is None:
        return np.zeros(output.shape[:-1])
    return ((output @ fleet.losses.b + fleet.losses.b0) * output).sum(axis=-1) + fleet.losses.b00


def delivery_factors(fleet: Fleet, output: Floats) -> Floats:
    """The part of each unit's next MW that reaches the load."""
    if fleet.losses is None:
        return np.ones_like(output)
    return 1 - 2 * output @ fleet.losses.b - fleet.losses.b0


def surplus(fleet: Fleet, output: Floats, demand: float | Floats) -> Floats:
    """Generation less losses and demand; negative is a shortfall."""
    return output.sum(axis=-1) - fleet_loss(fleet, output) - demand


def check_dispatch(check: Check, fleet: Fleet, output: Floats, demand: float, rounding: Floats | None = None) -> None:
    """Test every constraint. A breach that `rounding` of each output could explain is not a violation."""
    slack = np.zeros(len(output)) if rounding is None else rounding

    def add(kind: str, amount: Floats) -> None:
        check.add(Excess(kind, fleet.unit_label, np.where(amount <= slack, 0, amount), "MW", FLEET_BASE_MW))

    pmin, pmax, low, high = np.array([[u.pmin, u.pmax, *u.ramp_window] for u in fleet.units]).T
    add("below its minimum", pmin - output)
    add("above its maximum", output - pmax)
    add("below its ramp limit", np.where(low > pmin, low - output, 0))
    add("above its ramp limit", np.where(high < pmax, output - high, 0))
    add(
        "inside a prohibited zone",
        np.array([depth_in_zones(p, u.zones) for p, u in zip(output, fleet.units, strict=True)]),
    )

    mismatch = float(surplus(fleet, output, demand))
    if not abs(mismatch) <= slack @ np.abs(delivery_factors(fleet, output)):
        kind = "short of demand plus losses" if mismatch < 0 else "in excess of demand plus losses"
        check.add_one(kind, "generation", abs(mismatch), "MW", FLEET_BASE_MW)


def check_schedule(check: Check, fleet: Fleet, output: Floats, demands: Floats, rounding: Floats | None = None) -> None:
    """Test each hour, which is a row of `output`, and the ramps that lead to it."""
    slack = np.zeros(output.shape) if rounding is None else rounding
    most_fall, most_rise = fleet.ramps
    for hour, demand in enumerate(demands.tolist()):
        own = Check(check.tolerance)
        check_dispatch(own, fleet.in_hour(hour), output[hour], demand, slack[hour])
        if hour:
            rise = output[hour] - output[hour - 1]
            for kind, amount in (
                ("below its ramp limit", -rise - most_fall),
                ("above its ramp limit", rise - most_rise),
            ):
                beyond = np.where(amount <= slack[hour] + slack[hour - 1], 0, amount)
                own.add(Excess(kind, fleet.unit_label, beyond, "MW", FLEET_BASE_MW))
        check.include(own, f"period {hour + 1}")
