"""The DC network, as in MATPOWER's rundcopf: every voltage is 1 pu, and there is no loss and no reactive power."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Mask
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.formulation import Formulation
from pyomo_hpso.formulations.network import (
    add_angles,
    add_dc_lines,
    add_sets_and_data,
    angle_if_closed,
    bounded,
    branch_ends,
    by_branch,
    by_bus,
    by_row,
    declare_branch_limits,
    looked_up,
)

Stated = Callable[[Expression, str], Expression]
"""A formulation's `stated`."""


class Dc(Formulation):
    def new_model(self) -> pyo.ConcreteModel:
        return pyo.ConcreteModel(name="DC optimal power flow")

    def voltage(self, block: Any, bus: int) -> Expression:
        return 1.0

    def add_point(self, block: Any, point: Point, changes: Changes) -> None:
        network, limits = self.network_of(point), point.limits
        add_sets_and_data(block, network)
        add_outputs(block, network, limits)
        add_angles(block, network)
        block.p_from = pyo.Var(block.branches, initialize=0.0)
        block.p_to = pyo.Expression(block.branches, rule=lambda b, k: -b.p_from[k])
        block.changed = changes.amounts
        _add_balance(block, network, changes, self.stated)
        declare_branch_limits(block, network, limits)
        add_ratings(block, network, limits, network.topology.branch_on)
        declare_ac_parts(block)
        self._tie_flows_to_angles(block, network, limits, changes)

    def _tie_flows_to_angles(self, block: Any, network: Network, limits: Limits, changes: Changes) -> None:
        _add_flows(block, network, changes, self.stated)
        _add_angle_limits(block, network, limits, changes, self.stated)


def add_outputs(block: Any, network: Network, limits: Limits) -> None:
    on, base = network.topology.gen_on, network.base_mva
    low, high, start = (by_row(on, mw / base) for mw in (limits.pmin, limits.pmax, network.generators.pg))
    block.pg = bounded(block.generators, low, high, start)
    add_dc_lines(block, network, limits)


def declare_ac_parts(block: Any) -> None:
    """They have no members, so that a loop over a block's voltages or reactive limits needs no special case."""
    for name in ("vm", "qg", "q_from", "q_to"):
        block.add_component(name, pyo.Var([]))
    for name in ("q_balance", "q_ceiling", "q_floor"):
        block.add_component(name, pyo.Constraint([]))


def _add_flows(block: Any, network: Network, changes: Changes, stated: Stated) -> None:
    """P = (θi − θj − shift) / (x × tap)."""
    branches, ends = network.branches, branch_ends(network)
    columns = np.column_stack([branches.x, branches.tap, np.radians(branches.shift)])
    parameters = by_row(network.topology.branch_on, columns)
    ratios, shifts, reactances, closed = (
        by_branch(network, changes, kind) for kind in ("ratio", "shift_deg", "reactance_pu", "closed")
    )
    va = dict(block.va.items())  # quicker to index than the component

    def flow(b: pyo.Block, k: int) -> Expression:
        i, j = ends[k]
        x, tap, shift = parameters[k]
        across = va[i] - va[j] - shift
        if not (k in shifts or k in ratios or k in reactances or k in closed):
            return b.p_from[k] == across / (x * tap)
        across = closed.get(k, 1) * (across - np.pi / 180 * shifts.get(k, 0))
        reactance = (x + reactances.get(k, 0)) * ratios.get(k, tap)
        return stated((reactance * b.p_from[k] - across) / (x * tap), f"the flow in {network.branch_label(k - 1)}") == 0

    block.flow = pyo.Constraint(block.branches, rule=flow)


def device_power(network: Network, changes: Changes, stated: Stated) -> dict[int, Expression]:
    """What devices feed into each bus, in per unit."""
    return {
        network.bus_numbers[row]: stated(mw / network.base_mva, changes.described("p_mw", row))
        for row, mw in changes.amounts["p_mw"].items()
        if network.topology.bus_on[row]
    }


def _add_balance(block: Any, network: Network, changes: Changes, stated: Stated) -> None:
    """Generation, less what shunts and branches take, meets the load. Its duals are per unit of extra load."""
    fed_in = defaultdict(list)
    for k, bus in by_row(network.topology.gen_on, network.generators.bus.astype(int)).items():
        fed_in[bus].append(block.pg[k])
    block.device_power = device_power(network, changes, stated)
    for bus, power in block.device_power.items():
        fed_in[bus].append(power)
    for k, (i, j) in branch_ends(network).items():
        fed_in[i].append(-block.p_from[k])
        fed_in[j].append(block.p_from[k])
    gs = by_bus(network, network.buses.gs / network.base_mva)
    balances = {i: sum(fed_in[i]) - gs[i] == block.pd[i] for i in block.buses}
    block.p_balance = pyo.Constraint(block.buses, rule=looked_up(balances))


def add_ratings(block: Any, network: Network, limits: Limits, chosen: Mask) -> None:
    ratings = by_row(chosen & np.isfinite(limits.rating), limits.rating / network.base_mva)
    weights = by_row(chosen, block.rating_weights.max(axis=0))
    block.rated.update(ratings)
    block.rating.store_values(ratings)
    for k in ratings:
        block.thermal_from.add(k, weights[k] * block.p_from[k] <= block.rating[k])
        block.thermal_to.add(k, -weights[k] * block.p_from[k] <= block.rating[k])


def _add_angle_limits(block: Any, network: Network, limits: Limits, changes: Changes, stated: Stated) -> None:
    switches = by_branch(network, changes, "closed")
    is_banded = network.topology.branch_on & (np.isfinite(limits.angmin) | np.isfinite(limits.angmax))
    for k, (low, high) in by_row(is_banded, np.radians(np.column_stack([limits.angmin, limits.angmax]))).items():
        i, j = block.ends[k]
        angle = block.va[i] - block.va[j]
        if k in switches:
            angle = stated(angle_if_closed(switches[k], angle, low, high), changes.described("closed", k - 1))
        block.angle_limit.add(k, (low, angle, high))
