"""The base of all devices, and the two small types in which a device describes itself."""

import inspect
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, Self

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.cost_curve import CostCurve
from pyomo_hpso.errors import InputError, UnknownKeyword, suggest

Values = SimpleNamespace
"""A device's settings at one point, as attributes. It also has the point's `period`, from 1, and its `hours`."""


@dataclass(frozen=True)
class Setting:
    """Something that the search chooses for a device, from `low` to `high`."""

    low: float
    high: float
    step: float = 0.0
    """If positive, only low + k step is allowed."""
    per: Literal["problem", "period", "point"] = "period"
    """How often it is chosen: once; in each period, and kept through its outages; or anew in each outage too."""
    derived: bool = False
    """It follows from the other settings. A population method leaves it to the device's `repair`."""
    is_reported: bool = True
    """An end of its range is listed among the binding limits when it holds the answer back."""

    @property
    def steps(self) -> int:
        """The highest position, if it has a step."""
        return math.floor((self.high - self.low) / self.step + 1e-9)

    @property
    def start(self) -> float:
        """Where Ipopt starts: at zero if it may, or else in the middle."""
        return 0.0 if self.low <= 0 <= self.high else (self.low + self.high) / 2

    @property
    def rest(self) -> float:
        """The allowed value nearest to zero. A sited device has it where it is not placed."""
        nearest = min(max(0.0, self.low), self.high)
        if not self.step:
            return nearest
        return self.low + min(round((nearest - self.low) / self.step), self.steps) * self.step


@dataclass(frozen=True, eq=False)
class Limit:
    """low <= value <= high. `value` is worked out from the settings, and the other two are numbers."""

    name: str
    value: Value
    low: float | None = None
    high: float | None = None
    unit: str = ""
    is_reported: bool = True
    """It is listed among the binding limits when it holds the answer back."""


_UNITS = {"mw": "MW", "mvar": "MVAr", "mva": "MVA", "mwh": "MWh", "deg": "degrees", "pu": "pu"}


def unit_of(setting: str) -> str:
    """From the end of its name, as in `p_mw`."""
    return _UNITS.get(setting.rpartition("_")[2], "")


@cache
def _parameters(kind: type) -> inspect.Signature:
    return inspect.signature(kind.__init__)  # type: ignore[misc]


class Device:
    """Something in a network that has settings. A subclass needs only `settings` and `act`.

    Its methods get the settings as numbers in the check, as arrays in a swarm, and as Pyomo variables in the model.
    So they must be plain arithmetic, with no `if` on a setting.

    With `count` in place of its `bus` or `branch`, the search chooses where up to that many go. `buses` or `branches`
    then lists the places to pick from.
    """

    needs_periods: ClassVar[bool] = False
    """It has no meaning in a single period."""
    can_be_sited: ClassVar[bool] = True

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if "count" in keywords:
            from pyomo_hpso.devices.siting import Sited, places_key  # Sited is a Device itself

            if places_key(cls):
                if arguments:
                    raise UnknownKeyword(f"{cls.__name__} with count takes keywords only, and no place. Name each.")
                return Sited.of(cls, keywords)  # type: ignore[return-value]
        if is_dataclass(cls) and (arguments or keywords):
            signature = _parameters(cls)
            known = list(signature.parameters)[1:]
            if unknown := [keyword for keyword in keywords if keyword not in known]:
                advice = suggest(unknown[0], known) or f" It takes {', '.join(known)}."
                raise UnknownKeyword(f"{cls.__name__} has no field {unknown[0]!r}.{advice}")
            try:
                signature.bind(None, *arguments, **keywords)
            except TypeError as error:
                raise UnknownKeyword(f"{cls.__name__}: {error}. It takes {', '.join(known)}.") from None
        return super().__new__(cls)

    def settings(self) -> dict[str, Setting]:
        """By name. A name that ends in _mw, _mvar, _mwh, _deg or _pu gives the setting that unit."""
        raise InputError(f"{type(self).__name__} has no method `settings`. Add one that returns Settings by name.")

    def act(self, grid: Changes, setting: Values) -> None:
        """Tell `grid` what the device does at these settings."""
        raise InputError(f"{type(self).__name__} has no method `act`. Add one that says what it does to the grid.")

    def limits(self, setting: Values) -> Iterable[Limit]:
        """What its settings must keep at each point, beyond their ranges."""
        return ()

    def links(self, periods: Sequence[Values]) -> Iterable[Limit]:
        """What ties its settings in one period to those in others."""
        return ()

    def running_cost(self, setting: Values) -> Value:
        """In $/h. It counts in an objective that holds the cost of generation."""
        return 0.0

    def cost_curves(self) -> dict[str, CostCurve]:
        """By setting: running costs that are convex, and more than plain arithmetic."""
        return {}

    def repair(self, periods: Sequence[Values]) -> None:
        """For population methods: work out the derived settings in place, and move the others within the limits."""

    def checked(self, network: Network, where: str) -> "Device":
        """Itself, if its data suits the network; if not, raise an InputError that starts with `where`."""
        return self

    def remarks(self, network: Network) -> Iterable[str]:
        """What a user might not expect of its data."""
        return ()

    @classmethod
    def is_usual_at(cls, network: Network, row: int) -> bool:
        """Whether siting tries the bus or branch in this row, when it is given no places to pick from."""
        return True

    @property
    def kind(self) -> str:
        """The name of its class, as in `series_compensator`."""
        return kind_of(type(self))


def kind_of(device_type: type[Device]) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", device_type.__name__).lower()


def require_positive(where: str, **values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise InputError(f"{where}: {name} is {value:g}. Give a positive number.")
