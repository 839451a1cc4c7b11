"""The DC power flow: one sparse factorisation serves any injections, and the outage of any branches."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, bus_totals, dc_flows, dc_susceptances
from pyomo_hpso.physics.sharing import share_p


class DcPowerFlow:
    """The reference buses keep their listed angles, and make up any difference."""

    def __init__(self, network: Network) -> None:
        topology, buses = network.topology, sparse.identity(len(network.buses), format="csr")
        self._network = network
        self._incidence = buses[topology.from_bus] - buses[topology.to_bus]
        self._susceptance = dc_susceptances(network)
        self._is_free = topology.bus_on & ~topology.reference
        reduced = self._incidence[:, self._is_free]
        self._factors = splu((reduced.T @ sparse.diags(self._susceptance) @ reduced).tocsc())

    def _turn(self, per_unit: Floats) -> Floats:
        """How the angles change if this much more is fed into each bus. There may be a leading axis."""
        turn = np.zeros_like(per_unit)
        turn[..., self._is_free] = self._factors.solve(per_unit[..., self._is_free].T).T
        return turn

    def _sent(self, va: Floats) -> Floats:
        """The MW that leave each bus through its branches."""
        return (self._incidence.T @ dc_flows(self._network, va).T).T

    def solve(self, pg: Floats, pd: Floats) -> State:
        """For these outputs and loads in MW, which may have a row for each particle."""
        network, topology = self._network, self._network.topology
        taken = pd + network.buses.gs
        listed = np.radians(network.buses.va) * topology.reference
        surplus = bus_totals(network, topology.gen_bus, pg).real - taken - self._sent(listed)
        va = listed + self._turn(surplus / network.base_mva)
        pg = share_p(network, topology.reference, self._sent(va) + taken, pg)
        return State(np.ones_like(va) * topology.bus_on, va, pg, np.zeros_like(pg))

    def without(self, rows: Sequence[int], va: Floats) -> Floats:
        """The angles once these branches are out, at the same injections. The network must stay in one piece.

        A branch is as good as out if all that it carries is fed in at one of its ends, and taken out at the other.
        """
        network, out = self._network, list(rows)
        ends = np.zeros((len(out), len(va)))
        ends[range(len(out)), network.topology.from_bus[out]] += 1
        ends[range(len(out)), network.topology.to_bus[out]] -= 1
        turns = self._turn(ends)
        own_shares = self._susceptance[out, None] * (ends @ turns.T)
        fed_in = np.linalg.solve(np.eye(len(out)) - own_shares, dc_flows(network, va)[out] / network.base_mva)
        return va + fed_in @ turns
