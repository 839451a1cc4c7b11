"""Siting: up to `count` devices of one kind, at places that the search chooses.

Each place gets a copy of the device, with one more setting: z is 1 if it is placed there, and otherwise 0. A copy that
is not placed is held at rest, x = x0, and what it would do there is taken off again:

    x0 + (low − x0) z <= x <= x0 + (high − x0) z        effect = f(x) − (1 − z) f(x0)        Σ z <= count

All three are linear in z, so whatever the relaxations can state of a device, they can state of a sited one.
"""

import inspect
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_hpso.data.naming import BranchName, branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.cost_curve import CostCurve
from pyomo_hpso.devices.device import Device, Limit, Setting, Values
from pyomo_hpso.errors import InputError, UnknownKeyword, suggest

PLACED = "placed"
SITING_KEYS = ("count", "buses", "branches")
PLACE_KEYS = ("bus", "branch", "from_bus", "to_bus", "circuit")
_ROOM = 1.001  # so that a placed device's own range binds first, and has the whole of the dual


def _parameters(kind: type[Device]) -> list[str]:
    return list(inspect.signature(kind.__init__).parameters)[1:]


def places_key(kind: type[Device]) -> str | None:
    """`buses` or `branches`: the keyword that lists where a device of this kind may go. None if it cannot be sited."""
    known = _parameters(kind)
    if not kind.can_be_sited or "count" in known:
        return None
    if "bus" in known:
        return "buses"
    return "branches" if "branch" in known or "from_bus" in known else None


@dataclass(frozen=True, eq=False)
class Sited(Device):
    """What `Svc(count=1, mvar=20)` gives. A problem holds its `candidates` in its place."""

    device_type: type[Device]
    keywords: dict[str, Any]
    """The device's own, but for its place."""
    count: int
    places: Sequence[int] | Sequence[BranchName] | None = None
    """Default: wherever the device can stand."""

    @classmethod
    def of(cls, kind: type[Device], keywords: dict[str, Any]) -> "Sited":
        name, key = kind.__name__, places_key(kind)
        known = [parameter for parameter in _parameters(kind) if parameter not in PLACE_KEYS]
        own = {keyword: value for keyword, value in keywords.items() if keyword not in ("count", key)}
        for keyword in own:
            if keyword in PLACE_KEYS:
                raise UnknownKeyword(
                    f"{name} has both {keyword} and count. Leave out count, or give {key} to pick from."
                )
            if keyword not in known:
                advice = suggest(keyword, [*known, str(key)]) or f" It takes count, {key}, {', '.join(known)}."
                raise UnknownKeyword(f"{name} has no field {keyword!r}.{advice}")
        try:
            anywhere = {keyword: None for keyword in _parameters(kind) if keyword in PLACE_KEYS}
            inspect.signature(kind.__init__).bind(None, **anywhere, **own)
        except TypeError as error:
            raise UnknownKeyword(f"{name}: {error}. It takes count, {key}, {', '.join(known)}.") from None
        return cls(kind, own, keywords["count"], keywords.get(str(key)))

    @property
    def needs_periods(self) -> bool:  # type: ignore[override]
        return self.device_type.needs_periods

    @property
    def is_at_buses(self) -> bool:
        return places_key(self.device_type) == "buses"

    @property
    def entry(self) -> dict[str, Any]:
        """As a devices file has it."""
        places: Any = self.places
        if isinstance(places, Iterable) and not isinstance(places, str):
            places = [place.item() if isinstance(place, np.generic) else place for place in places]
        listed = {} if places is None else {str(places_key(self.device_type)): places}
        return {"count": self.count, **listed, **self.keywords}

    @property
    def label(self) -> str:
        return f"{self.device_type.__name__} at up to {self.count} site{'s' * (self.count != 1)}"

    def candidates(self, network: Network, where: str) -> list["Candidate"]:
        """A place that was asked for must suit the device. Of the others, those that do not are passed over."""
        if isinstance(self.count, bool) or not isinstance(self.count, numbers.Integral) or self.count < 1:
            raise InputError(f"{where}: count is {self.count!r}. Give the most that may be placed, from 1.")
        found, refusals = [], []
        for row in self._rows(network, where):
            try:
                found.append(Candidate(self._at(network, row).checked(network, where), self, row))
            except InputError as refusal:
                if self.places is not None:
                    raise
                refusals.append(refusal)
        if not found:
            raise refusals[0] if refusals else InputError(f"{where}: {network.name} has no place for it. Remove it.")
        return found

    def _rows(self, network: Network, where: str) -> list[int]:
        if self.places is None:
            in_service = network.topology.bus_on if self.is_at_buses else network.topology.branch_on
            return [row for row in np.flatnonzero(in_service).tolist() if self.device_type.is_usual_at(network, row)]
        example = "buses = [7, 8]" if self.is_at_buses else 'branches = ["6-8", "42-49:2"]'
        is_list = isinstance(self.places, Iterable) and not isinstance(self.places, str)
        if not is_list or not len(self.places):
            raise InputError(f"{where}: {self.places!r} lists no places. Write {example}, or leave it out.")
        if not self.is_at_buses:
            return list(dict.fromkeys(branch_row(network, name, f"{where}, branch") for name in self.places))  # type: ignore[arg-type]
        if not all(isinstance(bus, numbers.Integral) and not isinstance(bus, bool) for bus in self.places):
            raise InputError(f"{where}: {self.places!r} is no list of bus numbers. Write {example}.")
        return list(dict.fromkeys(network.live_bus(int(bus), where) for bus in self.places))  # type: ignore[arg-type]

    def _at(self, network: Network, row: int) -> Device:
        place: dict[str, Any]
        if self.is_at_buses:
            place = {"bus": network.bus_numbers[row]}
        elif "branch" in _parameters(self.device_type):
            place = {"branch": network.branch_label(row)}
        else:
            place = {"from_bus": int(network.branches.from_bus[row]), "to_bus": int(network.branches.to_bus[row])}
            place |= {"circuit": network.circuit(row)} if "circuit" in _parameters(self.device_type) else {}
        return self.device_type(**place, **self.keywords)


class Count(Limit):
    """No more are placed than `count`."""


class Gate(Limit):
    """It holds a setting at rest while its device is not placed."""


@dataclass(frozen=True, eq=False)
class Candidate(Device):
    """The copy of a sited device at one place."""

    device: Device
    siting: Sited
    row: int
    """Of its bus or its branch."""

    @property
    def kind(self) -> str:
        return self.device.kind

    @property
    def needs_periods(self) -> bool:  # type: ignore[override]
        return self.device.needs_periods

    def ends(self, network: Network) -> set[int]:
        """The numbers of its bus, or of the two buses of its branch."""
        if self.siting.is_at_buses:
            return {network.bus_numbers[self.row]}
        return {int(network.branches.from_bus[self.row]), int(network.branches.to_bus[self.row])}

    @cached_property
    def _own(self) -> dict[str, Setting]:
        return self.device.settings()

    @cached_property
    def rest(self) -> dict[str, float]:
        """Its settings while it is not placed."""
        return {name: setting.rest for name, setting in self._own.items()} | {PLACED: 0.0}

    def _at_rest(self, setting: Values) -> Values:
        return Values(**vars(setting) | self.rest)

    def settings(self) -> dict[str, Setting]:
        if PLACED in self._own:
            raise InputError(f"{type(self.device).__name__} has a setting {PLACED!r}, which siting needs. Rename it.")
        return self._own | {PLACED: Setting(0, 1, step=1, per="problem")}

    def act(self, grid: Changes, setting: Values) -> None:
        acting, resting = grid.blank(), grid.blank()
        self.device.act(acting, setting)
        self.device.act(resting, self._at_rest(setting))
        for kind, by_row in acting.amounts.items():
            for row, amount in by_row.items():
                absent = grid.unchanged(kind, row)
                grid.add(kind, row, _moved(amount, absent - resting.amounts[kind][row], setting.placed))

    def running_cost(self, setting: Values) -> Value:
        at_rest = self.device.running_cost(self._at_rest(setting))
        at_rest += sum(curve(self.rest[name]) for name, curve in self.cost_curves().items())
        return _moved(self.device.running_cost(setting), -at_rest, setting.placed)

    def cost_curves(self) -> dict[str, CostCurve]:
        return self.device.cost_curves()

    def limits(self, setting: Values) -> Iterator[Limit]:
        yield from _if_placed(self.device.limits(setting), self.device.limits(self._at_rest(setting)), setting.placed)
        for name, own in self._own.items():
            rest = self.rest[name]
            for end, sign in ((own.low, -1), (own.high, 1)):
                if end != rest:
                    beyond = sign * (getattr(setting, name) - rest - _ROOM * (end - rest) * setting.placed)
                    yield Gate(f"range of {name}", beyond, high=0, is_reported=False)

    def links(self, periods: Sequence[Values]) -> Iterator[Limit]:
        resting = [self._at_rest(setting) for setting in periods]
        return _if_placed(self.device.links(periods), self.device.links(resting), periods[0].placed)

    def repair(self, periods: Sequence[Values]) -> None:
        if np.any(periods[0].placed):
            self.device.repair(periods)
        for setting in periods:
            for name in self._own:
                setattr(setting, name, np.where(setting.placed > 0.5, getattr(setting, name), self.rest[name]))


def _moved(value: Value, shift: float, placed: Value) -> Value:
    """The value itself if the device is placed, and otherwise the value plus `shift`."""
    return value + float(shift) * (1 - placed) if shift else value


def _if_placed(limits: Iterable[Limit], at_rest: Iterable[Limit], placed: Value) -> Iterator[Limit]:
    """A limit that the device would break at rest is moved, so that it holds where none is placed."""
    for limit, resting in zip(limits, at_rest, strict=True):
        if isinstance(limit, Limit):
            low, high = -np.inf if limit.low is None else limit.low, np.inf if limit.high is None else limit.high
            shift = min(max(resting.value, low), high) - resting.value
            limit = replace(limit, value=_moved(limit.value, shift, placed))
        yield limit


def unwrapped(device: Device) -> Device:
    return device.device if isinstance(device, Candidate) else device
