"""A point: one of the conditions that an answer must hold in."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.growth import Direction, Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.tables import ISOLATED

_AMPLE_MW = 1e9  # stands in for a Pmax that is infinite


@dataclass(frozen=True)
class Outage:
    """A contingency. Outages are told apart by their labels."""

    label: str
    branches: tuple[int, ...] = field(default=(), compare=False)
    """The rows of the branches that are out."""
    generators: tuple[int, ...] = field(default=(), compare=False)
    """The rows of the generators that trip, with those at the buses that are cut off."""
    buses: tuple[int, ...] = field(default=(), compare=False)
    """The rows of the buses that are cut off. The rest of the network is studied without them."""

    @classmethod
    def of_branch(cls, network: Network, row: int) -> "Outage":
        return cls(network.branch_label(row), (row,))

    def __bool__(self) -> bool:
        return bool(self.branches or self.generators)

    def __str__(self) -> str:
        return f"the outage of {self.label}" if self else "the intact network"

    @property
    def takes_more_than_branches(self) -> bool:
        return bool(self.generators or self.buses)

    def applied(self, network: Network) -> Network:
        """Without what is out. The generators that are left share the lost MW in proportion to their spare capacity."""
        after = network
        if self.branches:
            after = after.with_branches(status=_replaced(network.branches.status, self.branches, 0))
        if self.buses:
            after = after.with_buses(kind=_replaced(network.buses.kind, self.buses, ISOLATED))
        if self.generators:
            status = _replaced(network.generators.status, self.generators, 0)
            after = after.with_generators(status=status, pg=self._shared_outputs(network))
        return after

    def lost_load_mw(self, network: Network) -> float:
        return float(network.load.real[list(self.buses)].sum())

    def lost_generation_mw(self, network: Network) -> float:
        scheduled = network.generators.pg * (network.topology.gen_on & ~network.is_terminal)
        return float(scheduled[list(self.generators)].sum() + network.static_generation.real[list(self.buses)].sum())

    def _shared_outputs(self, network: Network) -> Floats:
        """Load that is cut off need not be made up. What the spare capacity cannot cover is left to the reference."""
        topology, generators = network.topology, network.generators
        tripped = np.isin(np.arange(len(generators)), self.generators) & topology.gen_on
        cut_off = np.isin(np.arange(len(network.buses)), self.buses)
        responding = topology.gen_on & ~tripped & ~generators.is_load & ~network.is_terminal & ~network.keeps_output
        spare = np.clip(generators.pmax - generators.pg, 0, _AMPLE_MW) * responding
        island = topology.island[topology.gen_bus]
        pg = generators.pg.copy()
        for label in np.unique(island[tripped]):
            here = island == label
            lost = generators.pg[tripped & here].sum() - network.buses.pd[cut_off & (topology.island == label)].sum()
            if lost > 0 and spare[here].any():
                pg[here] += spare[here] * min(lost / spare[here].sum(), 1.0)
        return pg


def _replaced(column: Floats, rows: tuple[int, ...], value: float) -> Floats:
    column = column.copy()
    column[list(rows)] = value
    return column


INTACT = Outage("intact")


@dataclass(frozen=True)
class Point:
    """A network at one load, with its outage and its limits. Points are told apart by outage, period and factor."""

    intact: Network = field(compare=False)
    """Shared by the outages of a period, so that thousands of them stay small."""
    limits: Limits = field(compare=False)
    outage: Outage = INTACT
    period: int = 1
    hours: float = field(default=1.0, compare=False)
    """Of its period."""
    growth: Growth | None = field(default=None, compare=False)
    """With it, the loads follow a loading factor and the generators keep to a schedule. Without it they are free."""
    factor: float | None = None
    """The loading factor of `growth`; None if the model chooses it."""
    watched: tuple[int, ...] | None = field(default=None, compare=False)
    """For an outage in DC: the model holds only the limits of these branches there, and no copy of the network."""
    price: float | None = field(default=None, compare=False)
    """What its objective counts for, where that is not its hours."""

    @property
    def network(self) -> Network:
        return self.outage.applied(self.intact)

    @property
    def weight(self) -> float:
        """In the objective. An outage must be survived, and costs nothing."""
        if self.outage:
            return 0.0
        return self.hours if self.price is None else self.price

    def grown(self, factor: float | None = None, direction: Direction | None = None) -> "Point":
        """With the loads at a loading factor, by default its own, and each generator held to its scaled schedule.

        Give the case's own `direction` if devices are written into `intact`, since what they inject does not grow.
        """
        factor = self.factor if factor is None else factor
        if self.growth is None or factor is None:
            return self
        scaled = (direction or self.growth.direction(self.intact)).applied(self.intact, factor)
        after = self.outage.applied(scaled) if self.outage.generators else scaled
        pg = after.generators.pg
        limits = self.limits.with_p(~after.balancing, pg, pg)
        return replace(self, intact=scaled, limits=limits, growth=None, factor=factor)
