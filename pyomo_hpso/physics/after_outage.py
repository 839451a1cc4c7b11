"""The power flow after an outage, with the generators' outputs and voltages held."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, bus_totals
from pyomo_hpso.physics.newton import PowerFlowEquations
from pyomo_hpso.physics.sharing import share_q

_AMPLE_MW = 1e6  # stands in for room that is infinite
_NO_ROOM_MW = 1e-9


def state_after_outage(network: Network, limits: Limits, held: State) -> State | None:
    """`network` has the outage. Its reference makes up the difference, and no limit is enforced.

    None if Newton's method finds no solution from the held state.
    """
    topology, base = network.topology, network.base_mva
    regulated = limits.holds_voltage(network) | topology.reference
    load = network.buses.pd + 1j * network.buses.qd
    pg = held.pg * topology.gen_on
    qg = np.where(np.isnan(limits.q_per_p), held.qg, limits.q_per_p * pg) * topology.gen_on
    scheduled = (bus_totals(network, topology.gen_bus, pg + 1j * qg) - load) / base

    equations = PowerFlowEquations(network, topology.reference, regulated)
    solved = equations.solve(equations.admittance_entries(), scheduled, np.where(topology.bus_on, held.vm, 1), held.va)
    if solved is None:
        return None
    vm, va, injection = solved
    needed = injection * base + load
    sharing = limits.can_regulate & regulated[topology.gen_bus]
    qg = share_q(network, sharing, needed.imag, qg, limits.qmin, limits.qmax)
    return State(vm * topology.bus_on, va * topology.bus_on, balanced(network, limits, pg, needed.real), qg)


def balanced(network: Network, limits: Limits, pg: Floats, needed: Floats) -> Floats:
    """The generators of a reference bus share the difference in proportion to the room that each has."""
    at, size = network.topology.gen_bus, len(network.buses)
    lacking = (needed - np.bincount(at, pg, size))[at]
    room = np.clip(np.where(lacking > 0, limits.pmax - pg, pg - limits.pmin), _NO_ROOM_MW, _AMPLE_MW)
    room = room * (network.balancing & network.topology.gen_on)
    return pg + lacking * np.divide(room, np.bincount(at, room, size)[at], out=np.zeros_like(room), where=room > 0)
