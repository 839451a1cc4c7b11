"""The DC power flow: one sparse factorisation serves any injections, and the outage of any branches."""

import copy
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, dc_susceptances
from pyomo_hpso.physics.sharing import share_p

_SPLITS = 1e-8  # the share of a transfer between a branch's ends that takes other paths, if there are none


class DcPowerFlow:
    """The reference buses keep their listed angles, and make up any difference.

    Outputs, loads and angles may have a row for each particle.
    """

    def __init__(self, network: Network) -> None:
        topology, buses = network.topology, sparse.identity(len(network.buses), format="csr")
        self.network = network
        """Without any outage that `without` adds."""
        self.susceptance = dc_susceptances(network)
        self._shift = np.radians(network.branches.shift)
        self._incidence = (buses[topology.from_bus] - buses[topology.to_bus]).T.tocsr()
        self._generator_buses = buses[topology.gen_bus].T.tocsr()
        self._is_free = topology.bus_on & ~topology.reference
        reduced = self._incidence[self._is_free]
        self._factors = splu((reduced @ sparse.diags(self.susceptance) @ reduced.T).tocsc())
        self._correction: tuple[Floats, Floats] | None = None

    def without(self, rows: tuple[int, ...]) -> Self | None:
        """With these branches out, by the Woodbury identity. None if that splits the network."""
        ends = self._across(np.array(rows))
        turns = self._turn(ends)
        by_other_paths = np.eye(len(rows)) - self.susceptance[list(rows), None] * (ends @ turns.T)
        if np.linalg.svd(by_other_paths, compute_uv=False).min() < _SPLITS:
            return None
        flow = copy.copy(self)
        flow.susceptance = self.susceptance.copy()
        flow.susceptance[list(rows)] = 0
        flow._correction = np.linalg.solve(by_other_paths, self.susceptance[list(rows), None] * ends), turns
        return flow

    def _across(self, rows: Indices) -> Floats:
        """For each of these branches, 1 at its from bus and -1 at its to bus."""
        topology, ends = self.network.topology, np.zeros((len(rows), len(self._is_free)))
        ends[range(len(rows)), topology.from_bus[rows]] += 1
        ends[range(len(rows)), topology.to_bus[rows]] -= 1
        return ends

    def _turn(self, per_unit: Floats) -> Floats:
        """How the angles change if this much more is fed into each bus."""
        turn = np.zeros_like(per_unit)
        turn[..., self._is_free] = self._factors.solve(per_unit[..., self._is_free].T).T
        if self._correction is None:
            return turn
        diverted, turns = self._correction
        return turn + turn @ diverted.T @ turns

    def across(self, va: Floats) -> Floats:
        """The radians between the ends of each branch."""
        return va[..., self.network.topology.from_bus] - va[..., self.network.topology.to_bus]

    def flows(self, va: Floats) -> Floats:
        """In MW."""
        return self.network.base_mva * self.susceptance * (self.across(va) - self._shift)

    def angle_factors(self, rows: Indices) -> Floats:
        """For each of these branches, the radians more across it for one more MW from each generator."""
        return self._turn(self._across(rows))[:, self.network.topology.gen_bus] / self.network.base_mva

    def needed(self, va: Floats, pd: Floats) -> Floats:
        """The MW that each bus's generators must give."""
        return (self._incidence @ self.flows(va).T).T + pd + self.network.buses.gs

    def angles(self, pg: Floats, pd: Floats) -> Floats:
        network = self.network
        listed = np.radians(network.buses.va) * network.topology.reference
        surplus = (self._generator_buses @ pg.T).T - self.needed(listed, pd)
        return listed + self._turn(surplus / network.base_mva)

    def solve(self, pg: Floats, pd: Floats) -> State:
        topology, va = self.network.topology, self.angles(pg, pd)
        pg = share_p(self.network, topology.reference, self.needed(va, pd), pg)
        return State(np.ones_like(va) * topology.bus_on, va, pg, np.zeros_like(pg))
