"""Periods: the load, and how long it lasts."""

from dataclasses import dataclass
from typing import Any

from pyomo_hpso.data.network import Network


@dataclass(frozen=True)
class Period:
    factor: float = 1.0
    """It scales every load's P and Q, but no static generation."""
    hours: float = 1.0

    def applied(self, network: Network) -> Network:
        if self.factor == 1:
            return network
        buses, added = network.buses, (self.factor - 1) * network.load
        return network.with_buses(pd=buses.pd + added.real, qd=buses.qd + added.imag)

    def as_settings(self) -> dict[str, Any]:
        return {"factor": self.factor, "hours": self.hours}
