"""Starting points from linear models, for when flat voltages are far from any solution.

Across a branch of nearly zero impedance, the smallest step in voltage or phase means an enormous flow.
"""

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.elimination import solve_sparse
from pyomo_hpso.physics.flows import State, bus_totals

_DROOP_RADIANS = 5.0  # the lead that would take a generator through its whole range in one step


def _branches(network: Network) -> tuple[Indices, Indices, Floats]:
    """The two ends and the admittance of each branch in service."""
    topology, on = network.topology, network.topology.branch_on
    return topology.from_bus[on], topology.to_bus[on], 1 / np.hypot(network.branches.r[on], network.branches.x[on])


def _laplacian(network: Network, from_scale: Floats | float) -> tuple[Indices, Indices, Floats]:
    """The entries of the matrix L for which v'Lv is the sum of admittance * (from_scale * v_from - v_to)²."""
    i, j, y = _branches(network)
    return np.r_[i, i, j, j], np.r_[i, j, i, j], np.r_[y * from_scale**2, -y * from_scale, -y * from_scale, y]


def dc_angles(network: Network, injection: Floats) -> Floats:
    """The angles of a DC power flow with these injections in per unit, phase shifters included."""
    topology, size = network.topology, len(network.buses)
    (i, j, admittance), (rows, columns, values) = _branches(network), _laplacian(network, 1.0)
    va = np.radians(network.buses.va) * topology.angle_datum
    shifted = admittance * np.radians(network.branches.shift[topology.branch_on])
    power = injection + np.bincount(np.r_[i, j, rows], np.r_[shifted, -shifted, -values * va[columns]], size)
    free = topology.bus_on & ~topology.angle_datum
    if free.any():
        place, kept = np.cumsum(free) - 1, free[rows] & free[columns]
        va[free] = solve_sparse(place[rows[kept]], place[columns[kept]], values[kept], power[free])
    return va


def scheduled_angles(network: Network) -> Floats:
    """The angles of a DC power flow at the case's own loads and generation."""
    topology, buses = network.topology, network.buses
    angles = dc_angles(network, _injection(network, network.generators.pg * topology.gen_on))
    return np.where(topology.reference, np.radians(buses.va), angles)


def _level_voltages(network: Network, limits: Limits) -> Floats:
    """Voltages well inside their limits that drive as little reactive power through the branches as they can."""
    low, high = np.maximum(limits.vmin, 0.5), np.minimum(limits.vmax, 1.5)
    low, high = low + 0.05 * (high - low), high - 0.05 * (high - low)
    rows, columns, values = _laplacian(network, 1 / network.branches.tap[network.topology.branch_on])
    wanted, weight, each = (low + high) / 2, np.ones(len(low)), np.arange(len(low))
    for _ in range(6):
        vm = solve_sparse(np.r_[rows, each], np.r_[columns, each], np.r_[values, weight], weight * wanted)
        outside = (vm < low - 1e-4) | (vm > high + 1e-4)
        if not outside.any():
            break
        wanted, weight = np.where(outside, np.clip(vm, low, high), wanted), np.where(outside, 1e9, weight)
    return np.clip(vm, low, high)


def _injection(network: Network, pg: Floats) -> Floats:
    """The real power into each bus, in per unit."""
    generated = bus_totals(network, network.topology.gen_bus, pg).real
    return (generated - network.buses.pd - network.buses.gs) / network.base_mva


def _meeting_load(network: Network, low: Floats, span: Floats) -> Floats:
    """Every generator at the same share of its span, so that each island meets its load."""
    topology, buses = network.topology, network.buses
    island, size = topology.island[topology.gen_bus], len(buses)
    needed = np.bincount(topology.island, buses.pd + buses.gs, size) - np.bincount(island, low, size)
    share = np.clip(needed / np.maximum(np.bincount(island, span, size), 1e-9), 0, 1)
    return low + share[island] * span


def _nearer_to_load(network: Network, pg: Floats, low: Floats, high: Floats) -> Floats:
    """Generators whose angles lead give less, and those that lag give more, so that less power travels far."""
    gen_bus, each = network.topology.gen_bus, np.arange(len(network.buses))
    droop = (high - low) / _DROOP_RADIANS
    at_bus = bus_totals(network, gen_bus, droop).real / network.base_mva + 1e-9  # an island may have no droop
    rows, columns, values = _laplacian(network, 1.0)
    for _ in range(10):
        va = solve_sparse(np.r_[rows, each], np.r_[columns, each], np.r_[values, at_bus], _injection(network, pg))
        pg = np.clip(pg - droop * va[gen_bus], low, high)
    pg = _meeting_load(network, low, pg - low)  # if they now give too much
    return _meeting_load(network, pg, high - pg)  # or too little


def optimisation_start(network: Network, limits: Limits) -> State:
    """The generators share the load by their ranges, unless that would wind the angles through over a full turn."""
    gen_on = network.topology.gen_on
    listed = np.clip(network.generators.pg, limits.pmin, limits.pmax) * gen_on
    span = limits.pmax - limits.pmin
    movable = gen_on & np.isfinite(span)
    low, span = np.where(movable, limits.pmin, listed), np.where(movable, span, 0)
    pg = _meeting_load(network, low, span)
    va = dc_angles(network, _injection(network, pg))
    if np.ptp(va) > 2 * np.pi:
        pg = _nearer_to_load(network, pg, low, low + span)
        va = dc_angles(network, _injection(network, pg))
    return State(_level_voltages(network, limits), va, pg, np.clip(0.0, limits.qmin, limits.qmax))
