"""A radial network in the branch-flow variables of Baran and Wu (1989), relaxed to a cone.

For each branch, p + jq enters the series impedance and `current` is |I|². The true equation is
p² + q² = V² current; the cone lets the current be larger. That wastes power, so where losses are priced and no upper
voltage limit binds, the optimum has equality and is a true state.
"""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.bounds.lifted import Statement, add_ratings, bank_outputs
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
    end_shunts,
)


def is_radial(network: Network) -> bool:
    topology = network.topology
    return int(topology.branch_on.sum()) == topology.bus_on.sum() - len(np.unique(topology.island[topology.bus_on]))


def add_branch_flows(
    statement: Statement,
    block: pyo.Block,
    network: Network,
    limits: Limits,
    devices: Devices,
    load_factors: dict[int, Expression],
    controls: pyo.Block,
) -> None:
    """In place of `add_lifted_network`, for a network whose taps are fixed."""
    add_sets_and_data(block, network)
    add_generators(block, network, limits)
    lows, highs = by_bus(network, np.maximum(limits.vmin, 0) ** 2), by_bus(network, limits.vmax**2)
    block.w = pyo.Var(block.buses, bounds=lambda _, i: (lows[i], highs[i]))
    block.p, block.q = pyo.Var(block.branches), pyo.Var(block.branches)
    block.current = pyo.Var(block.branches, bounds=(0, None))
    block.voltage_drop, block.cone = pyo.ConstraintList(), pyo.ConstraintList()
    for name in ("p_from", "q_from", "p_to", "q_to"):
        block.add_component(name, pyo.Expression(block.branches))

    branches, ends = network.branches, branch_ends(network)
    columns = np.column_stack([branches.r, branches.x, branches.tap])
    shunts = end_shunts(network)
    for k, (r, x, tap) in by_row(network.topology.branch_on, columns).items():
        p, q, current = block.p[k], block.q[k], block.current[k]
        wi, wj = block.w[ends[k][0]] / tap**2, block.w[ends[k][1]]
        block.voltage_drop.add(wj == wi - 2 * (r * p + x * q) + (r * r + x * x) * current)
        block.cone.add(p**2 + q**2 <= wi * current)
        yi, yj = shunts[k]
        block.p_from[k], block.q_from[k] = p + yi.real * wi, q - yi.imag * wi
        block.p_to[k], block.q_to[k] = r * current - p + yj.real * wj, x * current - q - yj.imag * wj

    banked = bank_outputs(statement.products, block, network, devices, controls)
    add_power_balance(block, network, block.w, {}, banked, load_factors)
    add_ratings(statement, block, network, limits)
