"""A fleet of thermal units for economic dispatch, in MW and $/h."""

import hashlib
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats, frozen
from pyomo_hpso.data.costs import Emission, MultiFuel, Polynomial, ValvePoint
from pyomo_hpso.data.zones import Interval, allowed_segments

MOST_HOURS = 1000
NEEDS_P0 = "has a ramp limit but no p0. Give the output that it ramps from, or a list of demands, one for each hour."


@dataclass(frozen=True)
class Fuel:
    """A unit's cost from the end of the fuel before it up to `to_mw`."""

    to_mw: float
    cost: ValvePoint
    name: str | None = None


def valve_points_between(cost: ValvePoint, low: float, high: float) -> list[float]:
    """The outputs strictly between two others at which the valve term vanishes."""
    if not (cost.height and cost.frequency):
        return []
    period = np.pi / abs(cost.frequency)
    points = cost.origin + period * np.arange((low - cost.origin) // period, (high - cost.origin) // period + 1)
    return [float(point) for point in points if low + 1e-9 < point < high - 1e-9]


@dataclass(frozen=True)
class Unit:
    """Costs c2 P² + c1 P + c0 + |valve_e sin(valve_f (pmin − P))|, and ramps from the output p0."""

    pmin: float
    pmax: float
    c2: float
    c1: float
    c0: float
    valve_e: float = 0.0
    valve_f: float = 0.0
    p0: float | None = None
    ramp_up: float | None = None
    ramp_down: float | None = None
    zones: tuple[Interval, ...] = ()
    name: str | None = None
    emission: Emission | None = None
    fuels: tuple[Fuel, ...] = ()
    """In order of output. Their curves take the place of c2, c1, c0 and the valve term."""

    @property
    def cost(self) -> ValvePoint | MultiFuel:
        if self.fuels:
            curves: Any = tuple(fuel.cost for fuel in self.fuels)
            return MultiFuel(tuple(fuel.to_mw for fuel in self.fuels[:-1]), curves)
        return ValvePoint(Polynomial((self.c2, self.c1, self.c0)), self.valve_e, self.valve_f, self.pmin)

    def costs_within(self, low: float, high: float) -> list[tuple[float, float, ValvePoint]]:
        """These outputs cut where the fuel changes, each part with its curve."""
        cost = self.cost
        if isinstance(cost, ValvePoint):
            return [(low, high, cost)]
        return [(start, end, self.fuels[index].cost) for start, end, index in cost.ranges_within(low, high)]

    def fuel_at(self, output: float) -> int:
        """The index of the fuel that is burnt: where two meet, the cheaper."""
        cost = self.cost
        assert isinstance(cost, MultiFuel)
        possible = [index for *_, index in cost.ranges_within(output, output)]
        return min(possible, key=lambda index: float(cost.curves[index](np.array(output))))

    @property
    def has_valve_points(self) -> bool:
        return any(cost.height and cost.frequency for *_, cost in self.costs_within(self.pmin, self.pmax))

    @property
    def ramps_from_nowhere(self) -> bool:
        """It has a ramp limit but no p0, so the limit only links one hour to the next."""
        return self.p0 is None and (self.ramp_up, self.ramp_down) != (None, None)

    @property
    def ramp_window(self) -> Interval:
        """The outputs that limits and ramps allow."""
        low, high = self.pmin, self.pmax
        if self.p0 is not None and self.ramp_down is not None:
            low = max(low, self.p0 - self.ramp_down)
        if self.p0 is not None and self.ramp_up is not None:
            high = min(high, self.p0 + self.ramp_up)
        return low, high

    @property
    def segments(self) -> tuple[Interval, ...]:
        """The outputs that limits, ramps and zones allow."""
        return allowed_segments(*self.ramp_window, self.zones)

    def valve_points(self, low: float, high: float) -> list[float]:
        """The outputs strictly between two others at which the valve term vanishes."""
        parts = self.costs_within(low, high)
        return [point for start, end, cost in parts for point in valve_points_between(cost, start, end)]


@dataclass(frozen=True)
class _CostsWithFuels:
    """The cost curves of a fleet in which some units have several fuels."""

    curves: ValvePoint
    several: dict[int, MultiFuel]

    def __call__(self, output: Floats) -> Floats:
        costs = self.curves(output)
        for row, curve in self.several.items():
            costs[..., row] = curve(output[..., row])
        return costs

    def slope(self, output: Floats) -> Floats:
        slopes = self.curves.slope(output)
        for row, curve in self.several.items():
            own = output[..., row]
            burnt = np.searchsorted(curve.edges, own)
            slopes[..., row] = sum((burnt == index) * fuel.slope(own) for index, fuel in enumerate(curve.curves))
        return slopes


@dataclass(frozen=True, eq=False)
class Losses:
    """Kron's formula, P'BP + B0'P + B00, with P in MW."""

    b: Floats
    b0: Floats
    b00: float


@dataclass(frozen=True, eq=False, repr=False)
class Fleet:
    name: str
    units: tuple[Unit, ...]
    demand_mw: float | tuple[float, ...] | None = None
    """One demand, or that of each hour."""
    losses: Losses | None = None
    notes: str = ""
    source: str | None = None
    """The name or path that loads this fleet again."""
    emission_unit: str = "t/h"

    def __repr__(self) -> str:
        return f"Fleet({self.name!r}: {len(self.units)} units)"

    @cached_property
    def coefficients(self) -> Floats:
        """Rows c2, c1, c0, valve_e, valve_f and pmin, with a column for each unit."""
        return frozen([[u.c2, u.c1, u.c0, u.valve_e, u.valve_f, u.pmin] for u in self.units]).T

    @cached_property
    def costs(self) -> ValvePoint | _CostsWithFuels:
        """The curves of all the units at once."""
        c2, c1, c0, valve_e, valve_f, pmin = self.coefficients
        curves = ValvePoint(Polynomial((c2, c1, c0)), valve_e, valve_f, pmin)
        several = {row: cost for row, unit in enumerate(self.units) if isinstance(cost := unit.cost, MultiFuel)}
        return _CostsWithFuels(curves, several) if several else curves

    @cached_property
    def curves(self) -> dict[str, ValvePoint | _CostsWithFuels | Emission]:
        """The same for each objective that every unit has data for."""
        given = [unit.emission for unit in self.units if unit.emission]
        if len(given) < len(self.units):
            return {"cost": self.costs}
        *smooth, height, rate = frozen([[*own.smooth.coefficients, own.height, own.rate] for own in given]).T
        return {"cost": self.costs, "emission": Emission(Polynomial(tuple(smooth)), height, rate)}

    @cached_property
    def reach(self) -> Floats:
        """Two rows: the least and the most output that each unit is allowed."""
        return frozen([[unit.segments[0][0], unit.segments[-1][1]] for unit in self.units]).T

    @cached_property
    def ramps(self) -> Floats:
        """Two rows: the most that each unit may fall and rise in an hour. Infinite where it has no limit."""
        return frozen([[np.inf if r is None else r for r in (u.ramp_down, u.ramp_up)] for u in self.units]).T

    @cached_property
    def after_first_hour(self) -> "Fleet":
        """The fleet without p0, which binds the first hour only."""
        return replace(self, units=tuple(replace(unit, p0=None) for unit in self.units))

    def in_hour(self, hour: int) -> "Fleet":
        """Hours count from 0 here."""
        return self.after_first_hour if hour else self

    @property
    def fingerprint(self) -> str:
        losses = self.losses and (self.losses.b.tolist(), self.losses.b0.tolist(), self.losses.b00)
        numbers = (self.coefficients.tolist(), [unit.segments for unit in self.units], losses)
        more = [
            (unit.emission and astuple(unit.emission), [(fuel.to_mw, astuple(fuel.cost)) for fuel in unit.fuels])
            for unit in self.units
        ]
        text = repr(numbers) + (repr(more) if any(map(any, more)) else "")
        if isinstance(self.demand_mw, tuple) or any(unit.ramps_from_nowhere for unit in self.units):
            text += repr((self.ramps.tolist(), self.after_first_hour.reach.tolist()))
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def unit_label(self, row: int) -> str:
        name = self.units[row].name
        return f"unit {row + 1}" + (f" ({name})" if name and name != str(row + 1) else "")
