"""A battery, which links the periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.device import Device, Limit, Setting, Values, require_positive
from pyomo_hpso.errors import InputError

_ROOM = 1.001  # so that only the range of p_mw binds at full power, and has the whole of the dual


@dataclass(frozen=True)
class Battery(Device):
    """It gives or takes up to `mw`, and stores up to `mwh`. It is half full at the start and at the end.

    It gives P only, and never charges and discharges at once.
    """

    bus: int
    mw: float
    mwh: float
    efficiency: float = 0.95
    """Each way."""

    needs_periods = True

    def settings(self) -> dict[str, Setting]:
        return {
            "p_mw": Setting(-self.mw, self.mw),
            "energy_mwh": Setting(0, self.mwh, derived=True),  # at the end of the period
            "charge_mw": Setting(0, _ROOM * self.mw, derived=True, is_reported=False),
            "discharge_mw": Setting(0, _ROOM * self.mw, derived=True, is_reported=False),
            "charging": Setting(0, 1, step=1, derived=True),
        }

    def act(self, grid: Changes, setting: Values) -> None:
        grid.inject(self.bus, mw=setting.p_mw)

    def limits(self, setting: Values) -> Iterator[Limit]:
        charge, discharge = setting.charge_mw, setting.discharge_mw
        yield Limit("net output", setting.p_mw - discharge + charge, 0, 0, "MW")
        yield Limit("charge", charge - _ROOM * self.mw * setting.charging, high=0, unit="MW", is_reported=False)
        yield Limit(
            "discharge", discharge - _ROOM * self.mw * (1 - setting.charging), high=0, unit="MW", is_reported=False
        )

    def _stored(self, setting: Values) -> Value:
        """The MWh that a period adds."""
        return setting.hours * (self.efficiency * setting.charge_mw - setting.discharge_mw / self.efficiency)

    def links(self, periods: Sequence[Values]) -> Iterator[Limit]:
        before = self.mwh / 2
        for setting in periods:
            balance = setting.energy_mwh - before - self._stored(setting)
            yield Limit(f"energy balance of period {setting.period}", balance, 0, 0, "MWh")
            before = setting.energy_mwh
        yield Limit("energy at the end", before, self.mwh / 2, self.mwh / 2, "MWh")

    def repair(self, periods: Sequence[Values]) -> None:
        """Cut each period's output to what keeps the charge in range, and can still be undone by the end."""
        energy, hours_left = self.mwh / 2, sum(setting.hours for setting in periods)
        for setting in periods:
            hours_left -= setting.hours
            lowest = max(self.mwh / 2 - hours_left * self.mw * self.efficiency, 0)
            highest = min(self.mwh / 2 + hours_left * self.mw / self.efficiency, self.mwh)
            setting.charge_mw, setting.discharge_mw = np.maximum(-setting.p_mw, 0), np.maximum(setting.p_mw, 0)
            setting.energy_mwh = np.clip(energy + self._stored(setting), lowest, highest)
            rise = (setting.energy_mwh - energy) / setting.hours
            setting.charge_mw = np.maximum(rise, 0) / self.efficiency
            setting.discharge_mw = np.maximum(-rise, 0) * self.efficiency
            setting.p_mw = setting.discharge_mw - setting.charge_mw
            setting.charging = 1.0 * (rise > 0)
            energy = setting.energy_mwh

    def checked(self, network: Network, where: str) -> "Battery":
        require_positive(where, mw=self.mw, mwh=self.mwh)
        if not 0 < self.efficiency <= 1:
            raise InputError(f"{where}: the efficiency is {self.efficiency:g}. Use a share, as in 0.95 for 95 %.")
        return self
