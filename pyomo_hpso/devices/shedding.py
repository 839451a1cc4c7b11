"""Load shedding: a bus's load may go unserved, at a price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes, Value
from pyomo_hpso.devices.device import Device, Limit, Setting, Values


@dataclass(frozen=True)
class Shedding(Device):
    """Load is shed at its own power factor. What is shed in a period stays shed in its outages."""

    bus: int
    price: float
    """In $/MWh."""
    mw: tuple[float, ...]
    q_per_p: tuple[float, ...]
    """Both are of the bus's load, by period."""

    def settings(self) -> dict[str, Setting]:
        return {"p_mw": Setting(0, max(self.mw), is_reported=False)}

    def act(self, grid: Changes, setting: Values) -> None:
        grid.inject(self.bus, setting.p_mw, self.q_per_p[setting.period - 1] * setting.p_mw)

    def limits(self, setting: Values) -> Iterator[Limit]:
        load = self.mw[setting.period - 1]
        if load < max(self.mw):
            yield Limit("load", setting.p_mw, high=load, unit="MW", is_reported=False)

    def running_cost(self, setting: Values) -> Value:
        return self.price * setting.p_mw

    def repair(self, periods: Sequence[Values]) -> None:
        for setting in periods:
            setting.p_mw = np.minimum(setting.p_mw, self.mw[setting.period - 1])


def shedding_at_every_load(periods: Sequence[Network], price: float) -> Iterator[Shedding]:
    """`periods` has the network at the load of each. A negative load is generation, and is not shed."""
    loads = np.array([network.load for network in periods])
    mw = np.maximum(loads.real, 0)
    q_per_p = np.divide(loads.imag, mw, out=np.zeros_like(mw), where=mw > 0)
    network = periods[0]
    for row in np.flatnonzero(mw.any(axis=0) & network.topology.bus_on):
        yield Shedding(network.bus_numbers[row], price, tuple(mw[:, row].tolist()), tuple(q_per_p[:, row].tolist()))
