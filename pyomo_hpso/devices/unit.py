"""A generating unit that the case does not have, such as distributed generation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.device import Device, Limit, Setting, Values, require_positive
from pyomo_hpso.errors import InputError


@dataclass(frozen=True)
class Unit(Device):
    """A generating unit of up to `mw`. It gives constant P and Q, and holds no voltage."""

    bus: int
    mw: float
    cost: float = 0.0
    """In $/MWh."""
    power_factor: float | Literal["free"] = 1.0
    """Positive if it gives Q, and negative if it takes Q. If free, its Q is chosen too, up to `mw` either way."""
    min_mw: float = 0.0

    @property
    def q_per_p(self) -> float:
        return math.copysign(math.tan(math.acos(abs(float(self.power_factor)))), float(self.power_factor))

    def settings(self) -> dict[str, Setting]:
        output = {"p_mw": Setting(self.min_mw, self.mw)}
        if self.power_factor == "free":
            return output | {"q_mvar": Setting(-self.mw, self.mw)}
        if not self.q_per_p:
            return output
        most = 2 * self.mw * abs(self.q_per_p)  # the power factor holds it, so its own range must not bind
        return output | {"q_mvar": Setting(-most, most, derived=True)}

    def act(self, grid: Changes, setting: Values) -> None:
        grid.inject(self.bus, setting.p_mw, getattr(setting, "q_mvar", None))

    def limits(self, setting: Values) -> Iterator[Limit]:
        if self.power_factor != "free" and self.q_per_p:
            yield Limit("power factor", setting.q_mvar - self.q_per_p * setting.p_mw, 0, 0, "MVAr")

    def running_cost(self, setting: Values) -> Value:
        return self.cost * setting.p_mw

    def repair(self, periods: Sequence[Values]) -> None:
        if self.power_factor != "free" and self.q_per_p:
            for setting in periods:
                setting.q_mvar = self.q_per_p * setting.p_mw

    def checked(self, network: Network, where: str) -> "Unit":
        require_positive(where, mw=self.mw)
        if not 0 <= self.min_mw <= self.mw:
            raise InputError(f"{where}: min_mw is {self.min_mw:g}. Use a value from 0 to mw, which is {self.mw:g}.")
        if self.power_factor != "free" and not 0 < abs(float(self.power_factor)) <= 1:
            raise InputError(f'{where}: the power factor is {self.power_factor}. Use one such as 0.9, or "free".')
        return self
