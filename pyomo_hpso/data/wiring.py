"""A network as a graph whose switches may open: what stays connected, and which settings are radial."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.topology import island_labels


def with_closed(network: Network, rows: Iterable[int]) -> Network:
    """With these branches in service."""
    status = network.branches.status
    closing = np.isin(np.arange(len(status)), list(rows)) & (status == 0)
    return network.with_branches(status=np.where(closing, 1, status)) if closing.any() else network


class Tree:
    """A radial network, with its buses in depth-first order. What a bus feeds then follows it without a break."""

    def __init__(self, wiring: "Wiring", closed: Mask) -> None:
        is_closed = closed.tolist()
        order: list[int] = []
        above: list[int] = []
        branch: list[int] = []
        waiting = [(root, -1, -1) for root in wiring.roots.tolist()]
        while waiting:
            bus, parent, row = waiting.pop()
            place = len(order)
            order.append(bus)
            above.append(parent)
            branch.append(row)
            for other, onward in wiring.neighbours[bus]:
                if onward != row and is_closed[onward]:
                    waiting.append((other, place, onward))
        end = list(range(1, len(order) + 1))
        for place in range(len(order) - 1, 0, -1):
            if above[place] >= 0 and end[place] > end[above[place]]:
                end[above[place]] = end[place]

        self.order: Indices = np.array(order)
        """The row of the bus at each place."""
        self.above: Indices = np.array(above)
        """By place: the place of the bus that feeds it, or -1 at a substation."""
        self.branch: Indices = np.array(branch)
        """By place: the row of the branch that feeds it, or -1 at a substation."""
        self.end: Indices = np.array(end)
        """By place: the first place after all that it feeds."""
        self.place: Indices = np.zeros(len(wiring.neighbours), dtype=int)
        """By the row of a bus."""
        self.place[self.order] = np.arange(len(order))

    def paths(self, buses: Indices) -> Mask:
        """For each of these buses, the places on its path from the substation."""
        places = self.place[buses][:, None]
        return (np.arange(len(self.end)) <= places) & (places < self.end)

    def loop(self, one: int, other: int) -> Indices:
        """The branches from one bus round to another, in order. The substations count as one bus."""
        first, second = self.paths(np.array([one, other]))
        rows = np.r_[self.branch[first & ~second][::-1], self.branch[second & ~first]]
        return rows[rows >= 0]


class Wiring:
    """Masks of closed branches have an entry for each row of the case."""

    def __init__(self, network: Network, switches: Iterable[int] = ()) -> None:
        self.switches: Indices = np.array(list(switches), dtype=int)
        """Their rows."""
        self.network = with_closed(network, self.switches.tolist())
        """With every switch closed."""
        topology = self.network.topology
        self.from_bus = topology.from_bus
        self.to_bus = topology.to_bus
        self.roots: Indices = np.flatnonzero(topology.reference)
        """The substations."""
        self.fixed: Mask = topology.branch_on.copy()
        """The branches that are closed and have no switch."""
        self.fixed[self.switches] = False

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int]]]:
        """By bus: each bus that a branch may join it to, and that branch."""
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.network.bus_numbers]
        for row in np.flatnonzero(self.network.topology.branch_on).tolist():
            neighbours[self.from_bus[row]].append((int(self.to_bus[row]), row))
            neighbours[self.to_bus[row]].append((int(self.from_bus[row]), row))
        return neighbours

    @property
    def loops(self) -> int:
        """How many branches a radial network has open, of all that could be closed."""
        topology = self.network.topology
        return int(topology.branch_on.sum() - topology.bus_on.sum() + len(self.roots))

    def closed(self, settings: Floats) -> Mask:
        """From a 0 or 1 for each switch."""
        closed = self.fixed.copy()
        closed[self.switches] = np.asarray(settings) > 0.5
        return closed

    def unfed(self, closed: Mask) -> Mask:
        """The buses that no path joins to a substation."""
        island = island_labels(len(self.neighbours), self.from_bus[closed], self.to_bus[closed])
        return self.network.topology.bus_on & ~np.isin(island, island[self.roots])

    def is_radial(self, closed: Mask) -> bool:
        opened = self.network.topology.branch_on & ~closed
        return int(opened.sum()) == self.loops and not self.unfed(closed).any()

    def spanning(self, preference: Floats) -> Mask:
        """Close the fixed branches, then the switches from the most preferred down, unless one would make a loop.

        This is Kruskal's algorithm. A fixed branch that comes out open lies on a loop with no switch.
        """
        group = list(range(len(self.neighbours)))
        for root in self.roots.tolist():
            group[root] = int(self.roots[0])

        def leader(bus: int) -> int:
            while group[bus] != bus:
                group[bus] = group[group[bus]]
                bus = group[bus]
            return bus

        closed = np.zeros(len(self.fixed), dtype=bool)
        rows = np.r_[np.flatnonzero(self.fixed), self.switches[np.argsort(-preference, kind="stable")]]
        for row, one, other in zip(rows, self.from_bus[rows].tolist(), self.to_bus[rows].tolist(), strict=True):
            if leader(one) != leader(other):
                group[leader(one)] = leader(other)
                closed[row] = True
        return closed

    def on_loops(self) -> Mask:
        """The branches that some radial network has open."""
        closed = self.spanning(np.zeros(len(self.switches)))
        tree = Tree(self, closed)
        found = self.network.topology.branch_on & ~closed
        for tie in np.flatnonzero(found):
            found[tree.loop(self.from_bus[tie], self.to_bus[tie])] = True
        return found

    def loop_of(self, closed: Mask, tie: int) -> Indices:
        """The switches on the loop that closing an open one would make, in order round it, with itself mid-way."""
        rows = np.r_[tie, Tree(self, closed).loop(self.from_bus[tie], self.to_bus[tie])]
        rows = rows[~self.fixed[rows]]
        return np.roll(rows, len(rows) // 2)
