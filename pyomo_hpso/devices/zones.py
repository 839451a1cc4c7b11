"""A generator's prohibited operating zones."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.zones import allowed_segments, ordered_zones
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Device, Setting, Values
from pyomo_hpso.errors import InputError


@dataclass(frozen=True)
class Zones(Device):
    """Ranges of MW that a generator must stay out of. They restrict an output, and have no setting of their own."""

    bus: int
    mw: tuple[tuple[float, float], ...]
    generator: int | None = None
    """Its row in the case, from 1. Needed only where a bus has several."""

    can_be_sited = False

    def settings(self) -> dict[str, Setting]:
        return {}

    def act(self, grid: Changes, setting: Values) -> None:
        pass

    @property
    def row(self) -> int:
        assert self.generator is not None
        return self.generator - 1

    def checked(self, network: Network, where: str) -> "Zones":
        row, ordered = self._generator_row(network, where), ordered_zones(self.mw, where)
        if not allowed_segments(network.generators.pmin[row], network.generators.pmax[row], ordered):
            raise InputError(f"{where}: the zones leave {network.generator_label(row)} no output. Narrow them.")
        return replace(self, mw=ordered, generator=row + 1)

    def _generator_row(self, network: Network, where: str) -> int:
        topology = network.topology
        rows = np.flatnonzero(topology.gen_on & (topology.gen_bus == network.live_bus(self.bus, where))).tolist()
        if not rows:
            buses = network.list_buses(np.flatnonzero(topology.has_generator))
            raise InputError(f"{where}: bus {self.bus} has no generator in service. Generators are at {buses}.")
        if self.generator is None and len(rows) == 1:
            return int(rows[0])
        if self.generator is None or self.generator - 1 not in rows:
            choices = " or ".join(f"generator = {row + 1}" for row in rows)
            raise InputError(f"{where}: say which generator at bus {self.bus} is meant, with {choices}.")
        return self.generator - 1
