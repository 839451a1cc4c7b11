"""Periods: the load, the output that is available, and how long they last."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pyomo_hpso.arrays import Complexes
from pyomo_hpso.data.elements import Element
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError


class Profile(NamedTuple):
    """A column that follows one element through the periods, such as bus_5_mw or gen_2_mw."""

    kind: str
    number: int
    unit: str = "mw"

    def __str__(self) -> str:
        return f"{self.kind}_{self.number}_{self.unit}"

    @property
    def is_load(self) -> bool:
        return self.kind in ("bus", "load")

    @property
    def element(self) -> Element:
        return Element(self.kind, self.number)


@dataclass(frozen=True)
class Period:
    factor: float = 1.0
    """It scales every load's P and Q, but no static generation."""
    hours: float = 1.0
    label: str | None = None
    values: Mapping[Profile, float] = field(default_factory=dict, hash=False)
    """The loads of single buses, and the available output of single units. The factor does not scale them."""
    source: str = field(default="periods", compare=False)
    """Where it was read, for messages."""

    def applied(self, network: Network) -> Network:
        """With this period's loads and static generation."""
        if self.factor == 1 and not self.values:
            return network
        changed = self._with_static_generation(network)
        added = self._loads(network) - network.load - (changed.static_generation - network.static_generation)
        return changed.with_buses(pd=network.buses.pd + added.real, qd=network.buses.qd + added.imag)

    def _loads(self, network: Network) -> Complexes:
        """A bus whose P alone is given keeps the power factor that it has in the case."""
        listed = network.load
        loads = self.factor * listed
        for profile, value in sorted(self.values.items(), key=lambda pair: pair[0].unit == "mvar"):
            if profile.is_load:
                row = self._bus_row(network, profile)
                if profile.unit == "mvar":
                    loads[row] = complex(loads[row].real, value)
                elif listed[row].real:
                    loads[row] = value * listed[row] / listed[row].real
                else:
                    loads[row] = complex(value, loads[row].imag)
        return loads

    def _bus_row(self, network: Network, profile: Profile) -> int:
        where = f"{self.source}, column {profile}"
        if profile.kind == "load" and network.from_pandapower:
            raise InputError(
                f"{where}: in a pandapower grid this could mean a load or a bus. "
                "Give the whole load of a bus, in a column named for the bus, such as bus_5_mw."
            )
        return network.live_bus(profile.number, where)

    def _with_static_generation(self, network: Network) -> Network:
        outputs = {profile.element: value for profile, value in self.values.items() if profile.kind == "sgen"}
        if not outputs:
            return network
        static = []
        for injection in network.elements.static:
            if (mw := outputs.get(injection.element)) is not None:
                mvar = injection.mva.imag * (mw / injection.mva.real if injection.mva.real else 1)
                injection = replace(injection, mva=complex(mw, mvar))
            static.append(injection)
        return replace(network, elements=replace(network.elements, static=tuple(static)))

    def as_settings(self) -> dict[str, Any]:
        label = {} if self.label is None else {"label": self.label}
        values = {str(profile): value for profile, value in self.values.items()}
        return {"factor": self.factor, "hours": self.hours, **label, **values}
