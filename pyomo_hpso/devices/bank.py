"""Capacitor banks and reactors."""

from dataclasses import dataclass

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Device, Setting, Values
from pyomo_hpso.errors import InputError


@dataclass(frozen=True)
class Bank(Device):
    """Up to `max_count` equal banks at a bus. Each gives `mvar` at 1 pu, and a reactor's is negative."""

    bus: int
    mvar: float
    max_count: int
    cost: float = 1.0
    """Of buying one, in a capacitor plan."""
    switched: bool | None = None
    """In a plan: it is set anew for each season and outage. By default it is, unless the plan is `fixed`."""
    site_cost: float = 0.0
    """In a plan: paid once, if any new bank is put at its bus."""
    installed: int = 0
    """In a plan: so many of the `max_count` are there already, and cost nothing. The case's shunts do not hold them."""

    @property
    def has_plan_fields(self) -> bool:
        return self.switched is not None or bool(self.site_cost or self.installed)

    def settings(self) -> dict[str, Setting]:
        return {"count": Setting(0, self.max_count, 1)}

    @property
    def setting_name(self) -> str:
        return f"bus {self.bus}: banks of {self.mvar:g} MVAr"

    def act(self, grid: Changes, setting: Values) -> None:
        grid.add_shunt(self.bus, self.mvar * setting.count)

    def checked(self, network: Network, where: str) -> "Bank":
        if self.mvar == 0:
            raise InputError(f"{where}: mvar is 0. Give a capacitor a positive size, a reactor a negative one.")
        if not 0 <= self.max_count <= 10**6:
            raise InputError(f"{where}: max_count is {self.max_count}. Use a count from 0 to a million.")
        if self.cost < 0:
            raise InputError(f"{where}: the cost is {self.cost:g}. Use 0 or more.")
        if self.site_cost < 0:
            raise InputError(f"{where}: the site_cost is {self.site_cost:g}. Use 0 or more.")
        if not 0 <= self.installed <= self.max_count:
            raise InputError(
                f"{where}: installed is {self.installed}, and max_count, which includes those, is {self.max_count}. "
                "Give a number from 0 to max_count."
            )
        network.live_bus(self.bus, where)
        return self


class ConstantBank(Bank):
    """It gives its MVAr at any voltage, as much of the literature assumes. A real bank's goes with V²."""

    def act(self, grid: Changes, setting: Values) -> None:
        grid.inject(self.bus, mvar=self.mvar * setting.count)
