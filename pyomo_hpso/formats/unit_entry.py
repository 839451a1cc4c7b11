"""One unit of a fleet file: its limits, its fuels and its emission curve."""

from typing import Any

import numpy as np

from pyomo_hpso.data.costs import Emission, Polynomial, ValvePoint
from pyomo_hpso.data.fleet import Fuel, Unit
from pyomo_hpso.data.zones import ordered_zones
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record

_MAX_VALVE_POINTS, _MAX_VALVE_POINTS_OF_A_FUEL = 200, 500  # the usual multi-fuel benchmark has nearly 500
EMISSION_KEYS = ("alpha", "beta", "gamma", "eta", "delta")
_MAX_FUELS, _MAX_EXPONENT = 50, 30


class _FuelEntry(Record):
    pmin: Number
    pmax: Number
    c2: Number
    c1: Number
    c0: Number
    valve_e: Number | None = None
    valve_f: Number | None = None
    valve_origin: Number | None = None
    name: str | None = None


class UnitEntry(Record):
    pmin: Number
    pmax: Number
    c2: Number | None = None
    c1: Number | None = None
    c0: Number | None = None
    fuels: list[_FuelEntry] | None = None
    alpha: Number | None = None
    beta: Number | None = None
    gamma: Number | None = None
    eta: Number | None = None
    delta: Number | None = None
    valve_e: Number | None = None
    valve_f: Number | None = None
    p0: Number | None = None
    ramp_up: Number | None = None
    ramp_down: Number | None = None
    zones: tuple[tuple[Number, Number], ...] | None = None
    name: str | None = None


def checked_unit(entry: UnitEntry, where: str) -> Unit:
    given = entry.model_dump(exclude_none=True, exclude={"zones", "fuels", *EMISSION_KEYS})
    for key in ("c2", "c1", "c0"):
        if entry.fuels and key in given:
            raise InputError(f"{where}: has both fuels and {key}. Give the cost in the fuels alone.")
        if not entry.fuels and key not in given:
            raise InputError(f"{where}: {key!r} is missing. Add it.")
    fuels, emission = _fuels(entry, where), _emission(entry, where)
    own_curve: dict[str, Any] = dict.fromkeys(("c2", "c1", "c0", "valve_e", "valve_f"), 0.0) if fuels else {}
    unit = Unit(**given | own_curve, zones=ordered_zones(entry.zones or (), where), emission=emission, fuels=fuels)
    ramps = [ramp for ramp in (unit.ramp_up, unit.ramp_down) if ramp is not None]
    low, high = unit.ramp_window
    most = _MAX_VALVE_POINTS_OF_A_FUEL if fuels else _MAX_VALVE_POINTS
    for wrong, problem in (
        (unit.pmin > unit.pmax, f"pmin {unit.pmin:g} is above pmax {unit.pmax:g}. Correct one of them"),
        (any(ramp < 0 for ramp in ramps), "has a negative ramp limit. Give both ramps as positive MW"),
        (("valve_e" in given) != ("valve_f" in given), "has only one of valve_e and valve_f. Give both"),
        (low > high, f"cannot ramp from p0 = {unit.p0} to within its limits. Correct p0 or the ramps"),
        (not unit.segments, f"its zones cover all of its range, {low:g} to {high:g} MW. Narrow them"),
        (
            any(abs(c.frequency) * (b - a) > most * np.pi for a, b, c in unit.costs_within(unit.pmin, unit.pmax)),
            f"valve_f gives more than {most} valve points. Give it in radians per MW",
        ),
    ):
        if wrong:
            raise InputError(f"{where}: {problem}.")
    return unit


def _fuels(unit: UnitEntry, where: str) -> tuple[Fuel, ...]:
    """A fuel with no valve term of its own has the unit's."""
    entries = sorted(unit.fuels or (), key=lambda fuel: fuel.pmin)
    if len(entries) > _MAX_FUELS:
        raise InputError(f"{where}: has {len(entries)} fuels. Give it at most {_MAX_FUELS}.")
    fuels: list[Fuel] = []
    reached = unit.pmin
    for entry in entries:
        which = f"{where}: the fuel from {entry.pmin:g} to {entry.pmax:g} MW"
        if entry.pmin >= entry.pmax:
            raise InputError(f"{which} has no range. Put its pmin below its pmax.")
        if entry.pmin > reached or (fuels and entry.pmin < reached):
            raise InputError(f"{which} should start at {reached:g} MW. Leave no gap and no overlap between fuels.")
        if (entry.valve_e is None) != (entry.valve_f is None):
            raise InputError(f"{which} has only one of valve_e and valve_f. Give both.")
        valves = unit if entry.valve_e is None else entry
        origin = unit.pmin if entry.valve_origin is None else entry.valve_origin
        cost = ValvePoint(
            Polynomial((entry.c2, entry.c1, entry.c0)), valves.valve_e or 0.0, valves.valve_f or 0.0, origin
        )
        fuels.append(Fuel(entry.pmax, cost, entry.name))
        reached = entry.pmax
    if entries and reached < unit.pmax:
        raise InputError(
            f"{where}: its fuels end at {reached:g} MW, below its pmax {unit.pmax:g}. Cover all its range."
        )
    return tuple(fuels)


def _emission(unit: UnitEntry, where: str) -> Emission | None:
    given = unit.model_dump(exclude_none=True, include=set(EMISSION_KEYS))
    if not given:
        return None
    for key in EMISSION_KEYS if "eta" in given or "delta" in given else EMISSION_KEYS[:3]:
        if key not in given:
            raise InputError(
                f"{where}: its emission, alpha + beta P + gamma P^2 + eta exp(delta P), lacks {key}. Add it."
            )
    eta, delta = given.get("eta", 0.0), given.get("delta", 0.0)
    if max(delta * unit.pmin, delta * unit.pmax) > _MAX_EXPONENT:
        raise InputError(
            f"{where}: exp(delta P) is enormous, so the emission curve seems to be in per unit. "
            "Divide beta and delta by the MVA base (usually 100), and gamma by its square."
        )
    return Emission(Polynomial((given["gamma"], given["beta"], given["alpha"])), eta, delta)
