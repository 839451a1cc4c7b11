"""The network in lifted variables, as both relaxations state it.

w stands for V², and wr + j wi for Vi Vj* of a pair of nodes. Flows and balances are linear in these. What is given
up is that the matrix W of all such products has rank one. The semidefinite relaxation keeps W positive semidefinite;
the cone relaxation keeps that only for each pair that a branch joins.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.bounds.branch_flow import series_flows
from pyomo_hpso.bounds.chordal import chordal_cliques
from pyomo_hpso.bounds.relaxation import Relaxation
from pyomo_hpso.bounds.statement import Pair, Statement, Transformer
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Changes
from pyomo_hpso.errors import CannotRelax
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import branch_ends, by_branch, by_bus, by_row, flow_expressions

Ends = dict[int, tuple[int, int]]


def _lifted_ends(network: Network, changes: Changes) -> tuple[Ends, Ends]:
    """The nodes of each branch, and of each ideal transformer whose ratio varies. That behind branch k's is -k."""
    ends = branch_ends(network)
    ideal = {k: (-k, ends[k][0]) for k in by_branch(network, changes, "ratio")}
    return {k: (-k if k in ideal else i, j) for k, (i, j) in ends.items()}, ideal


def _angle_free(network: Network, changes: Changes) -> dict[int, Expression]:
    """The branches whose shift or reactance varies. W says nothing of their flows, which get variables of their own."""
    return by_branch(network, changes, "shift_deg") | by_branch(network, changes, "reactance_pu")


def network_cliques(network: Network, changes: Changes, semidefinite: bool) -> list[list[int]]:
    (ends, ideal), free = _lifted_ends(network, changes), _angle_free(network, changes)
    edges = [*(pair for k, pair in ends.items() if k not in free), *ideal.values()]
    if semidefinite:  # a transformer's two nodes and its far end must share a clique
        return chordal_cliques([*edges, *((bus, ends[k][1]) for k, (_, bus) in ideal.items())])
    return [list(edge) for edge in dict.fromkeys((min(edge), max(edge)) for edge in edges)]


class Lifted(Relaxation):
    def add_flows(self, block: Any, network: Network, limits: Limits, changes: Changes) -> None:
        statement, (ends, ideal) = self.statement, _lifted_ends(network, changes)
        free = _angle_free(network, changes)
        lows, highs = by_bus(network, np.maximum(limits.vmin, 0) ** 2), by_bus(network, limits.vmax**2)
        block.w = pyo.Var([*lows, *(-k for k in ideal)], bounds=lambda _, i: (lows.get(i, 0), highs.get(i)))
        cliques = network_cliques(network, changes, statement.semidefinite)
        switched = by_branch(network, changes, "closed")
        for k in switched.keys() & free.keys():
            raise CannotRelax(f"branch {network.branch_label(k - 1)} has a switch, and its shift or reactance varies")
        joined = {k: ends[k] for k in ends if k not in free}
        _add_pairs(statement, block, cliques, network, limits, joined, switched)

        for k, (behind, before) in ideal.items():
            block.wi[behind, before].bounds = 0, 0
            ratio = self.as_variable(changes.amounts["ratio"][k - 1], changes.described("ratio", k - 1))
            statement.transformers.append(
                Transformer(ratio, block.w[before], block.w[behind], block.wr[behind, before])
            )
            if k in free and block.w[before].ub is not None:
                block.w[behind].bounds = block.w[before].lb / ratio.ub**2, block.w[before].ub / ratio.lb**2

        def products(k: int, tap: float, shift: float) -> tuple[Expression, Expression, Expression, Expression]:
            if k in free:
                return 0, 0, 0, 0
            i, j = ends[k]
            tap = 1.0 if k in ideal else tap
            pair = min(i, j), max(i, j)
            w_from, w_to, wr, wi = self.while_closed(changes, k, block.w[i], block.w[j], block.wr[pair], block.wi[pair])
            wi = wi if i < j else -wi
            if k in switched:
                self._limit_switched(w_from, w_to, wr, wi, limits.angmin[k - 1], limits.angmax[k - 1])
            cos, sin = math.cos(shift) / tap, math.sin(shift) / tap
            return w_from / tap**2, w_to, cos * wr + sin * wi, cos * wi - sin * wr

        flows = flow_expressions(network, products, {})
        for k in free:
            tap = 1.0 if k in ideal else float(network.branches.tap[k - 1])
            own = self._flows_without_angle(
                network, limits, changes, k - 1, block.w[ends[k][0]], tap, block.w[ends[k][1]]
            )
            for name, flow in zip(flows, own, strict=True):
                flows[name][k] = flow
        for name, by_row_from_one in flows.items():
            block.add_component(name, pyo.Expression(block.branches, initialize=by_row_from_one))

    def _limit_switched(
        self, w_from: pyo.Var, w_to: pyo.Var, wr: pyo.Var, wi: Expression, least: float, most: float
    ) -> None:
        """These are all zero while the branch is open, so its cone and its angle limits can be stated on them."""
        self.statement.cones.append((w_from + w_to, w_from - w_to, 2 * wr, 2 * wi))
        if most - least <= 180:
            for sign, angle in ((1, math.radians(most)), (-1, math.radians(least))):
                self.statement.model.lifting.add(sign * (math.sin(angle) * wr - math.cos(angle) * wi) >= 0)

    def _flows_without_angle(
        self, network: Network, limits: Limits, changes: Changes, row: int, w_from: pyo.Var, tap: float, wj: pyo.Var
    ) -> tuple[Expression, ...]:
        """The branch-flow form, which holds whatever the shift. A reactance that varies multiplies its variables."""
        if w_from.ub is None or wj.ub is None:
            raise CannotRelax("some bus has no upper voltage limit (give one with --vmax or in the case)")
        model, wi, (yi, yj) = self.statement.model, w_from / tap**2, network.end_shunts[:, row].tolist()
        r, x = float(network.branches.r[row]), float(network.branches.x[row])
        name, reactances = "", (x, x)
        if (added := changes.amounts["reactance_pu"].get(row)) is not None:
            name = changes.described("reactance_pu", row)
            x = self.as_variable(x + added * (self.base / changes.network.base_mva), name)
            reactances = x.bounds
        impedance = math.hypot(r, np.clip(0, *reactances))
        if not impedance:
            raise CannotRelax(f"{name} can leave the branch with no impedance")

        highest = math.sqrt(w_from.ub) / tap
        most = (highest + math.sqrt(wj.ub)) / impedance  # of the current
        if limits.flow_limit == "mva" and w_from.lb:
            most = min(most, limits.rating[row] / self.base * tap / math.sqrt(w_from.lb) + abs(yi) * highest)
        p, q, current = (model.lifted.add() for _ in range(3))
        p.bounds = q.bounds = -highest * most, highest * most
        current.bounds = 0, most**2

        x_current = self.as_variable(x * current, name)
        drop = 2 * (r * p + self.stated(x * q, name)) - r * r * current - self.stated(x * x_current, name)
        model.lifting.add(wj == wi - drop)
        self.statement.cones.append((wi + current, wi - current, 2 * p, 2 * q))
        return series_flows(p, q, r * current, x_current, (yi, yj), (wi, wj))


def _add_pairs(
    statement: Statement,
    block: pyo.Block,
    cliques: list[list[int]],
    network: Network,
    limits: Limits,
    ends: Ends,
    switched: Iterable[int],
) -> None:
    keys = list(dict.fromkeys(key for clique in cliques for key in combinations(clique, 2)))
    block.wr, block.wi = pyo.Var(keys), pyo.Var(keys)
    pairs = {(i, j): Pair(block.w[i], block.w[j], block.wr[i, j], block.wi[i, j]) for i, j in keys}
    angles = by_row(network.topology.branch_on, np.radians(np.column_stack([limits.angmin, limits.angmax])))
    angles |= dict.fromkeys(switched, (-math.inf, math.inf))
    joined: dict[tuple[int, int], Pair] = {}
    for k, (i, j) in ends.items():
        key, (least, most) = ((i, j), angles[k]) if i < j else ((j, i), (-angles[k][1], -angles[k][0]))
        pair = joined.get(key, pairs[key])
        joined[key] = pair._replace(least=max(pair.least, least), most=min(pair.most, most))
    statement.pairs += joined.values()
    for clique in cliques:
        statement.cliques.append(([block.w[i] for i in clique], [pairs[key] for key in combinations(clique, 2)]))
