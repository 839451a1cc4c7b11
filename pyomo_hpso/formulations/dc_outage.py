"""An outage in DC needs no copy of the network. Each flow after it is linear in the flows before:

    P'(l) = P(l) + Σ LODF(l, o) P(o) + Σ PTDF'(l, i) ΔP(i)

The first sum is over the branches o that are out, with the line outage distribution factors. The second is over the
buses i whose injection moves, with the power transfer distribution factors of the network that is left.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.dc import Stated, add_outputs, add_ratings, declare_ac_parts, device_power
from pyomo_hpso.formulations.network import rows_from_one

_NO_EFFECT = 1e-12


class DistributionFactors:
    """What is fed into a bus is taken out at the first bus of its island."""

    def __init__(self, network: Network) -> None:
        topology, branches = network.topology, network.branches
        buses = sparse.identity(len(network.buses), format="csr")
        self._incidence = buses[topology.from_bus] - buses[topology.to_bus]
        self._is_free = topology.bus_on & (topology.island != np.arange(len(network.buses)))
        susceptance = topology.branch_on / np.where(topology.branch_on, branches.x * branches.tap, 1)
        self._flows_by_angle = (sparse.diags(susceptance) @ self._incidence[:, self._is_free]).tocsr()
        self._factors = splu((self._incidence[:, self._is_free].T @ self._flows_by_angle).tocsc())

    def ptdf(self, rows: Sequence[int]) -> Floats:
        """A row for each of these branches, and a column for each bus."""
        ptdf = np.zeros((len(rows), len(self._is_free)))
        ptdf[:, self._is_free] = self._factors.solve(self._flows_by_angle[rows].T.toarray()).T
        return ptdf

    def after_outage(self, rows: Sequence[int], out: Sequence[int]) -> tuple[Floats, Floats]:
        """The LODF and the PTDF of these branches, once the others are out."""
        own, of_out = np.split(self.ptdf([*rows, *out]), [len(rows)])
        across = self._incidence[list(out)].T
        lodf = own @ across @ np.linalg.inv(np.eye(len(out)) - of_out @ across)
        return lodf, own + lodf @ of_out


def add_moves(
    block: Any, before: Any, point: Point, changes: Callable[[], Changes], stated: Stated
) -> dict[int, Expression]:
    """Give the outage its own outputs, and return how much more is fed into each bus than before, by row."""
    network, topology = point.network, point.intact.topology
    block.generators = pyo.Set(initialize=rows_from_one(network.topology.gen_on))
    add_outputs(block, network, point.limits)
    moves: dict[int, Expression] = defaultdict(int)
    for k, row in zip(rows_from_one(topology.gen_on), topology.gen_bus[topology.gen_on].tolist(), strict=True):
        moves[row] += (block.pg[k] if k in block.generators else 0) - before.pg[k]
    if any(own is not kept for own, kept in zip(block.settings, before.settings, strict=True)):
        for bus, power in device_power(network, changes(), stated).items():
            moves[network.live_bus(bus, "a device")] += power - before.device_power[bus]

    by_island = defaultdict(list)
    for row, move in moves.items():
        by_island[network.bus_numbers[topology.island[row]]].append(move)
    block.p_balance = pyo.Constraint(list(by_island), rule=lambda _, bus: sum(by_island[bus]) == 0)
    return moves


def add_watched_limits(
    block: Any, before: Any, point: Point, factors: DistributionFactors, moves: dict[int, Expression]
) -> None:
    """`before` is the block of the intact network. With no `moves`, every output stays as it was there."""
    assert point.watched is not None
    network, limits, watched = point.intact, point.limits, list(point.watched)
    block.base_mva = before.base_mva
    if not moves:
        block.pg = pyo.Var([])
        block.p_balance = pyo.Constraint([])
    declare_ac_parts(block)

    causes = [*(before.p_from[row + 1] for row in point.outage.branches), *moves.values()]
    lodf, ptdf = factors.after_outage(watched, point.outage.branches)
    flows = {}
    for row, weights in zip(watched, np.hstack([lodf, ptdf[:, list(moves)]]).tolist(), strict=True):
        added = (weight * cause for weight, cause in zip(weights, causes, strict=True) if abs(weight) > _NO_EFFECT)
        flows[row + 1] = before.p_from[row + 1] + sum(added)
    block.p_from = pyo.Expression(list(flows), initialize=flows)

    block.rating_weights = before.rating_weights
    block.rated = pyo.Set(initialize=[])
    block.rating = pyo.Param(block.rated, within=pyo.Any, mutable=True)
    block.thermal_from = pyo.Constraint(block.rated)
    block.thermal_to = pyo.Constraint(block.rated)
    add_ratings(block, network, limits, np.isin(np.arange(len(network.branches)), watched))

    block.angle_limit = pyo.Constraint(list(flows))
    for row in (row for row in watched if np.isfinite([limits.angmin[row], limits.angmax[row]]).any()):
        k, (i, j) = row + 1, before.ends[row + 1]
        reactance = float(network.branches.x[row] * network.branches.tap[row])
        angle = before.va[i] - before.va[j] + reactance * (block.p_from[k] - before.p_from[k])
        block.angle_limit.add(k, (np.radians(limits.angmin[row]), angle, np.radians(limits.angmax[row])))
