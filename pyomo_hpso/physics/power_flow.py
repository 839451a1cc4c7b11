"""One AC power flow, with MATPOWER's conventions."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Indices, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, bus_totals
from pyomo_hpso.physics.newton import PowerFlowEquations
from pyomo_hpso.physics.start import dc_angles


def solve_power_flow(network: Network, q_limits: bool = False) -> State | None:
    """The state at the case's set points, or None if there is none to be found.

    With `q_limits`, a bus whose generators cannot hold its voltage becomes a PQ bus at their limit.
    If that happens to a reference bus, the first PV bus of its island takes over.
    """
    topology, generators = network.topology, network.generators
    slack, regulated = topology.reference.copy(), topology.regulated.copy()
    pg, qg = generators.pg * topology.gen_on, generators.qg * topology.gen_on
    if q_limits:
        qg = np.clip(qg, generators.qmin, generators.qmax) * topology.gen_on
    state = None
    while True:
        equations = PowerFlowEquations(network, slack, regulated)
        load = network.buses.pd + 1j * network.buses.qd
        scheduled = (bus_totals(network, topology.gen_bus, pg + 1j * qg) - load) / network.base_mva
        entries = equations.admittance_entries()
        attempts = (equations.solve(entries, scheduled, *start) for start in _starts(network, scheduled, state))
        solved = next(filter(None, attempts), None)
        if solved is None:
            return None
        vm, va, injection = solved
        needed = injection * network.base_mva + load
        pg = share_p(network, slack, needed.real, pg)
        qg = share_q(network, regulated[topology.gen_bus], needed.imag, qg, generators.qmin, generators.qmax)
        state = State(vm * topology.bus_on, va * topology.bus_on, pg, qg)

        within = np.clip(qg, generators.qmin, generators.qmax) * topology.gen_on
        limited = topology.gen_bus[np.abs(qg - within) > 1e-7 * network.base_mva]
        if not q_limits or not regulated[limited].any():
            return _with_given_datum(network, state, slack)
        qg, regulated[limited] = within, False
        for lost in np.flatnonzero(slack & ~regulated):
            successors = np.flatnonzero(regulated & (topology.island == topology.island[lost]))
            if not len(successors):
                return None
            slack[lost], slack[successors[0]] = False, True


def _with_given_datum(network: Network, state: State, slack: Mask) -> State:
    """Turn each island whose reference moved, so that the original one keeps its angle."""
    topology, va = network.topology, state.va.copy()
    for bus in np.flatnonzero(topology.reference & ~slack):
        va[topology.island == topology.island[bus]] += np.radians(network.buses.va[bus]) - va[bus]
    return State(state.vm, va, state.pg, state.qg)


def _starts(network: Network, scheduled: Complexes, previous: State | None) -> Iterator[tuple[Floats, Floats]]:
    """The case's own voltages, as in MATPOWER; failing that, flat voltages with DC angles."""
    topology, branches = network.topology, network.branches
    if previous is not None:
        yield np.where(topology.bus_on, previous.vm, 1.0), previous.va
        return
    vm, va = network.voltage_setpoints, np.radians(network.buses.va)
    on = topology.branch_on
    shift = np.radians(branches.shift[on])
    # Flat angles across a 150 degree vector group would lead Newton to a solution near zero volts.
    across = va[topology.from_bus[on]] - va[topology.to_bus[on]] - shift
    if np.all((np.cos(shift) > 0.6) | (np.cos(across) > 0.6)):
        yield np.where(topology.bus_on & (vm > 0), vm, 1.0), va
    yield (np.where(topology.regulated, vm, 1.0), np.where(topology.reference, va, dc_angles(network, scheduled.real)))


def slack_generators(network: Network, slack: Mask) -> Indices:
    """The first generator of each slack bus."""
    topology = network.topology
    rows = np.flatnonzero(topology.gen_on & slack[topology.gen_bus])
    rows = rows[np.argsort(network.generators.is_load[rows], kind="stable")]
    return rows[np.unique(topology.gen_bus[rows], return_index=True)[1]]


def share_p(network: Network, slack: Mask, needed: Floats, pg: Floats) -> Floats:
    """Let the slack generators make up what their buses must generate."""
    rows, at, pg = slack_generators(network, slack), network.topology.gen_bus, pg.copy()
    pg[..., rows] += (needed - bus_totals(network, at, pg).real)[..., at[rows]]
    return pg


def share_q(network: Network, sharing: Mask, needed: Floats, qg: Floats, qmin: Floats, qmax: Floats) -> Floats:
    """Split each bus's Q among its `sharing` generators, so that all stand at the same part of their range."""
    topology = network.topology
    sharing = sharing & topology.gen_on

    def over_bus(values: Floats) -> Floats:
        return bus_totals(network, topology.gen_bus, values).real[..., topology.gen_bus]

    total = needed[..., topology.gen_bus] - over_bus(np.where(sharing, 0, qg))
    finite_size = np.abs(np.where(np.isinf(qmin), 0, qmin)) + np.abs(np.where(np.isinf(qmax), 0, qmax))
    ample = np.abs(total) + over_bus(finite_size * sharing)  # stands in for an infinite limit
    low = np.where(np.isinf(qmin), -ample, qmin) * sharing
    span = np.maximum(np.where(np.isinf(qmax), ample, qmax) - low, 1e-12) * sharing
    return np.where(sharing, low + (total - over_bus(low)) * span / np.maximum(over_bus(span), 1e-300), qg)
