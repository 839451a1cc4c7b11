"""Stepped taps, switched banks and prohibited zones, tied to the rows of one network."""

import math
from dataclasses import dataclass
from typing import Any

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.zones import Interval


@dataclass(frozen=True)
class Tap:
    branch: int
    minimum: float
    maximum: float
    step: float

    @property
    def steps(self) -> int:
        """The highest position; position k has the ratio minimum + k step."""
        return math.floor((self.maximum - self.minimum) / self.step + 1e-9)


@dataclass(frozen=True)
class Bank:
    bus: int
    mvar: float
    max_count: int
    cost: float = 1.0
    constant_q: bool = False
    """It gives its MVAr at any voltage, as much of the literature assumes. A real bank's goes with V²."""


@dataclass(frozen=True)
class Zones:
    generator: int
    mw: tuple[Interval, ...]


@dataclass(frozen=True)
class Devices:
    taps: tuple[Tap, ...] = ()
    banks: tuple[Bank, ...] = ()
    zones: tuple[Zones, ...] = ()
    notes: tuple[str, ...] = ()
    continuous: bool = False
    """The taps and banks take any value in their range."""
    banks_first: bool = False
    """In a vector of controls, the banks come before the taps."""

    def __bool__(self) -> bool:
        return bool(self.taps or self.banks or self.zones)

    def as_settings(self, network: Network) -> dict[str, Any]:
        """The content of a device file that gives these devices."""
        return {name: True for name in ("continuous", "banks_first") if getattr(self, name)} | {
            "taps": [
                {
                    "from_bus": int(network.branches.from_bus[tap.branch]),
                    "to_bus": int(network.branches.to_bus[tap.branch]),
                    "circuit": network.circuit(tap.branch),
                    "min": tap.minimum,
                    "max": tap.maximum,
                    "step": tap.step,
                }
                for tap in self.taps
            ],
            "banks": [
                {"bus": network.bus_numbers[b.bus], "mvar": b.mvar, "max_count": b.max_count, "cost": b.cost}
                for b in self.banks
            ],
            "zones": [
                {
                    "bus": int(network.generators.bus[zones.generator]),
                    "generator": zones.generator + 1,
                    "mw": [list(zone) for zone in zones.mw],
                }
                for zones in self.zones
            ],
        }


def tap_changers_of(network: Network) -> Devices:
    """Those of a pandapower grid."""
    taps = []
    for changer in network.elements.tap_changers:
        if network.topology.branch_on[changer.branch]:
            minimum, maximum = sorted((changer.ratio_at(changer.lowest), changer.ratio_at(changer.highest)))
            taps.append(Tap(changer.branch, minimum, maximum, abs(changer.step)))
    return Devices(taps=tuple(taps), notes=network.elements.unmoved)


def with_settings(network: Network, devices: Devices, ratios: Any, counts: Any) -> Network:
    """The network with each tap at its ratio and each bus's banks added to its fixed shunt, or taken off its load."""
    ratio, bs, qd = network.branches.ratio.copy(), network.buses.bs.copy(), network.buses.qd.copy()
    ratio[[tap.branch for tap in devices.taps]] = ratios
    for bank, count in zip(devices.banks, counts, strict=True):
        if bank.constant_q:
            qd[bank.bus] -= bank.mvar * count
        else:
            bs[bank.bus] += bank.mvar * count
    return network.with_branches(ratio=ratio).with_buses(bs=bs, qd=qd)
