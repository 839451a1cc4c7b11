"""One of the conditions that an answer must hold in: the intact network, or an outage."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_hpso.data.network import Network

INTACT = "intact"


@dataclass(frozen=True)
class Scenario:
    """Scenarios are told apart by their labels. Outages share one `base`, so that thousands of them stay small."""

    label: str
    base: Network = field(compare=False)
    opened: int | None = field(default=None, compare=False)
    """The row of the branch that is out, if one is."""

    @classmethod
    def outage(cls, network: Network, row: int) -> "Scenario":
        return cls(network.branch_label(row), network, opened=row)

    def __str__(self) -> str:
        return "the intact network" if self.opened is None else f"the outage of {self.label}"

    @property
    def network(self) -> Network:
        return self.applied(self.base)

    def applied(self, network: Network) -> Network:
        """The same outage in a copy of the base, such as one with banks."""
        if self.opened is None:
            return network
        return network.with_branches(status=network.branches.status * (np.arange(len(network.branches)) != self.opened))
