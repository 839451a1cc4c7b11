"""Devices whose size is bought once, and is then paid for by the year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.data.economics import Economics
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.device import Device, Limit, Setting, Values
from pyomo_hpso.devices.unit import Unit

_ROOM = 1.001  # an equation holds these settings, so their own ranges must not bind


@dataclass(frozen=True)
class SizedUnit(Unit):
    """A unit whose size is the most that it gives in any period."""

    cost_per_mw_year: float = 0.0

    @property
    def kind(self) -> str:
        return "unit"

    def settings(self) -> dict[str, Setting]:
        size = Setting(0, _ROOM * self.mw, per="problem", derived=True, is_reported=False)
        return super().settings() | {"size_mw": size}

    def limits(self, setting: Values) -> Iterator[Limit]:
        yield from super().limits(setting)
        yield Limit("size", setting.p_mw - setting.size_mw, high=0, unit="MW", is_reported=False)

    def repair(self, periods: Sequence[Values]) -> None:
        super().repair(periods)
        for setting in periods:
            setting.size_mw = np.max([other.p_mw for other in periods], axis=0)

    def yearly_cost(self, setting: Values) -> Value:
        return self.cost_per_mw_year * setting.size_mw


@dataclass(frozen=True)
class CatalogueBank(Device):
    """A capacitor bank of one of the sizes in an economics file. `takes_k` is 1 if that is the k-th."""

    bus: int
    economics: Economics

    @property
    def kind(self) -> str:
        return "capacitor"

    @property
    def takes(self) -> list[str]:
        return [f"takes_{k}" for k in range(1, len(self.economics.sizes) + 1)]

    def _over_sizes(self, values: Sequence[float], setting: Values) -> Value:
        return sum(value * getattr(setting, name) for value, name in zip(values, self.takes, strict=True))

    def settings(self) -> dict[str, Setting]:
        largest = _ROOM * float(self.economics.mvars[-1])
        settings = {"size_mvar": Setting(0, largest, per="problem", is_reported=False)}
        if self.economics.switched:
            settings["on"] = Setting(0, 1, step=1)
            settings["on_mvar"] = Setting(0, largest, derived=True, is_reported=False)
        return settings | dict.fromkeys(self.takes, Setting(0, 1, step=1, per="problem", derived=True))

    def act(self, grid: Changes, setting: Values) -> None:
        mvar = setting.on_mvar if self.economics.switched else setting.size_mvar
        if self.economics.bank_model == "constant_q":
            grid.inject(self.bus, mvar=mvar)
        else:
            grid.add_shunt(self.bus, mvar)

    def limits(self, setting: Values) -> Iterator[Limit]:
        if self.economics.switched:
            yield Limit("switch", setting.on_mvar - setting.on * setting.size_mvar, 0, 0, "MVAr")

    def links(self, periods: Sequence[Values]) -> Iterator[Limit]:
        setting = periods[0]
        listed = self._over_sizes(self.economics.mvars[1:].tolist(), setting)
        yield Limit("listed size", setting.size_mvar - listed, 0, 0, "MVAr")
        yield Limit("one size", self._over_sizes([1] * len(self.takes), setting), high=1, is_reported=False)

    def repair(self, periods: Sequence[Values]) -> None:
        """To the nearest size, or to none."""
        mvars = self.economics.mvars
        nearest = np.abs(np.asarray(periods[0].size_mvar)[..., None] - mvars).argmin(axis=-1)
        for setting in periods:
            setting.size_mvar = mvars[nearest]
            for k, name in enumerate(self.takes, 1):
                setattr(setting, name, 1.0 * (nearest == k))
            if self.economics.switched:
                setting.on_mvar = setting.on * setting.size_mvar

    def yearly_cost(self, setting: Values) -> Value:
        return self._over_sizes(self.economics.site_costs[1:].tolist(), setting)
