"""A point: one of the conditions that an answer must hold in."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network


@dataclass(frozen=True)
class Outage:
    """A contingency. Outages are told apart by their labels."""

    label: str
    branches: tuple[int, ...] = field(default=(), compare=False)
    """The rows of the branches that are out."""

    @classmethod
    def of_branch(cls, network: Network, row: int) -> "Outage":
        return cls(network.branch_label(row), (row,))

    def __bool__(self) -> bool:
        return bool(self.branches)

    def __str__(self) -> str:
        return f"the outage of {self.label}" if self else "the intact network"

    def applied(self, network: Network) -> Network:
        if not self:
            return network
        is_out = np.isin(np.arange(len(network.branches)), self.branches)
        return network.with_branches(status=network.branches.status * ~is_out)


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

    @property
    def network(self) -> Network:
        return self.outage.applied(self.intact)

    @property
    def weight(self) -> float:
        """In the objective. An outage must be survived, and costs nothing."""
        return 0.0 if self.outage else self.hours

    def grown(self, factor: float | None = None) -> "Point":
        """With the loads at a loading factor, by default its own, and each generator held to its scaled schedule."""
        factor = self.factor if factor is None else factor
        if self.growth is None or factor is None:
            return self
        scaled = self.growth.direction(self.intact).applied(self.intact, factor)
        topology, pg = scaled.topology, scaled.generators.pg
        limits = self.limits.with_p(~topology.reference[topology.gen_bus], pg, pg)
        return replace(self, intact=scaled, limits=limits, growth=None, factor=factor)
