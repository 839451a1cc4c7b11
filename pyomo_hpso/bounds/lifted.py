"""The network in lifted variables, as both relaxations state it.

w stands for V², and wr + j wi for Vi Vj* of a pair of nodes. Flows and balances are linear in these. What is given
up is that the matrix W of all such products has rank one. The semidefinite relaxation keeps W positive semidefinite;
the cone relaxation keeps that only for each pair that a branch joins.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.bounds.chordal import chordal_cliques
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import (
    add_generators,
    add_power_balance,
    add_sets_and_data,
    branch_ends,
    by_bus,
    by_row,
    flow_expressions,
    rated_flows,
)
from pyomo_hpso.solvers.choices import Choice

Ends = dict[int, tuple[int, int]]


class Pair(NamedTuple):
    """wr + j wi = V1 V2*, whose angle lies from `least` to `most` radians."""

    w1: pyo.Var
    w2: pyo.Var
    wr: pyo.Var
    wi: pyo.Var
    least: float = -math.inf
    most: float = math.inf


class Product(NamedTuple):
    """value = factor × w"""

    value: pyo.Var
    factor: pyo.Var
    w: pyo.Var


class Transformer(NamedTuple):
    """An ideal one: the voltage behind it is that before it over the ratio. `between` is the product of the two."""

    ratio: pyo.Var
    before: pyo.Var
    behind: pyo.Var
    between: pyo.Var


@dataclass(eq=False)
class Statement:
    """A Pyomo model that is linear but for squares in its objective, and what else ties its variables together."""

    model: pyo.ConcreteModel
    semidefinite: bool
    cones: list[tuple[Expression, ...]] = field(default_factory=list)
    """In each, the first expression is no less than the length of the vector of the others."""
    pairs: list[Pair] = field(default_factory=list)
    """Those that a branch or a transformer joins."""
    cliques: list[tuple[list[pyo.Var], list[Pair]]] = field(default_factory=list)
    """Blocks of W that are positive semidefinite: the diagonal, and the entries above it row by row."""
    products: list[Product] = field(default_factory=list)
    transformers: list[Transformer] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)


def _lifted_ends(network: Network, devices: Devices) -> tuple[Ends, Ends]:
    """The nodes of each branch, and of each ideal transformer whose ratio varies. That behind branch k's is -k."""
    ends = branch_ends(network)
    ideal = {tap.branch + 1: (-tap.branch - 1, ends[tap.branch + 1][0]) for tap in devices.taps}
    return {k: (-k if k in ideal else i, j) for k, (i, j) in ends.items()}, ideal


def network_cliques(network: Network, devices: Devices, semidefinite: bool) -> list[list[int]]:
    ends, ideal = _lifted_ends(network, devices)
    edges = [*ends.values(), *ideal.values()]
    if semidefinite:  # a transformer's two nodes and its far end must share a clique
        return chordal_cliques([*edges, *((bus, ends[k][1]) for k, (_, bus) in ideal.items())])
    return [list(edge) for edge in dict.fromkeys((min(edge), max(edge)) for edge in edges)]


def add_lifted_network(
    statement: Statement,
    block: pyo.Block,
    network: Network,
    limits: Limits,
    devices: Devices,
    load_factors: dict[int, Expression],
    controls: pyo.Block,
) -> None:
    """The taps and the banks are the variables of `add_controls`, on `controls`."""
    add_sets_and_data(block, network)
    add_generators(block, network, limits)
    ends, ideal = _lifted_ends(network, devices)
    lows, highs = by_bus(network, np.maximum(limits.vmin, 0) ** 2), by_bus(network, limits.vmax**2)
    block.w = pyo.Var([*lows, *(-k for k in ideal)], bounds=lambda _, i: (lows.get(i, 0), highs.get(i)))
    _add_pairs(statement, block, network_cliques(network, devices, statement.semidefinite), network, limits, ends)
    for k, (behind, before) in ideal.items():
        block.wi[behind, before].bounds = 0, 0
        sides = block.w[before], block.w[behind], block.wr[behind, before]
        statement.transformers.append(Transformer(controls.tap[k], *sides))

    def products(k: int, tap: float, shift: float) -> tuple[Expression, Expression, Expression, Expression]:
        i, j = ends[k]
        tap = 1.0 if k in ideal else tap
        wr, wi = (block.wr[i, j], block.wi[i, j]) if i < j else (block.wr[j, i], -block.wi[j, i])
        cos, sin = math.cos(shift) / tap, math.sin(shift) / tap
        return block.w[i] / tap**2, block.w[j], cos * wr + sin * wi, cos * wi - sin * wr

    for name, flows in flow_expressions(network, products).items():
        block.add_component(name, pyo.Expression(block.branches, initialize=flows))
    banked = bank_outputs(statement.products, block, network, devices, controls)
    add_power_balance(block, network, block.w, {}, banked, load_factors)
    add_ratings(statement, block, network, limits)


def _add_pairs(
    statement: Statement, block: pyo.Block, cliques: list[list[int]], network: Network, limits: Limits, ends: Ends
) -> None:
    keys = list(dict.fromkeys(key for clique in cliques for key in combinations(clique, 2)))
    block.wr, block.wi = pyo.Var(keys), pyo.Var(keys)
    pairs = {(i, j): Pair(block.w[i], block.w[j], block.wr[i, j], block.wi[i, j]) for i, j in keys}
    angles = by_row(network.topology.branch_on, np.radians(np.column_stack([limits.angmin, limits.angmax])))
    joined: dict[tuple[int, int], Pair] = {}
    for k, (i, j) in ends.items():
        key, (least, most) = ((i, j), angles[k]) if i < j else ((j, i), (-angles[k][1], -angles[k][0]))
        pair = joined.get(key, pairs[key])
        joined[key] = pair._replace(least=max(pair.least, least), most=min(pair.most, most))
    statement.pairs += joined.values()
    for clique in cliques:
        statement.cliques.append(([block.w[i] for i in clique], [pairs[key] for key in combinations(clique, 2)]))


def bank_outputs(
    products: list[Product], block: pyo.Block, network: Network, devices: Devices, controls: pyo.Block
) -> dict[int, Expression]:
    """By bus. Each count times its V² is a new variable, which is noted in `products`."""
    block.banks_times_w = pyo.VarList()
    outputs: dict[int, Expression] = defaultdict(float)
    for k, bank in enumerate(devices.banks, 1):
        bus, giving = network.bus_numbers[bank.bus], controls.banks[k]
        if not bank.constant_q:
            products.append(Product(giving := block.banks_times_w.add(), controls.banks[k], block.w[bus]))
        outputs[bus] = outputs[bus] + bank.mvar / network.base_mva * giving
    return outputs


def add_ratings(statement: Statement, block: pyo.Block, network: Network, limits: Limits) -> None:
    ends = branch_ends(network)
    ratings = by_row(network.topology.branch_on & np.isfinite(limits.rating), limits.rating / network.base_mva)
    block.rating_weights = network.rating_weights(limits.flow_limit)
    for k, rating in ratings.items():
        for end, bus in enumerate(ends[k]):
            p, q = rated_flows(block, k, end)
            if limits.flow_limit == "current":  # p² + q² <= rating² w
                statement.cones.append((rating * (block.w[bus] + 1), rating * (block.w[bus] - 1), 2 * p, 2 * q))
            else:
                statement.cones.append((rating, p) if limits.flow_limit == "mw" else (rating, p, q))
