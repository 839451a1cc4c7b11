"""One AC power flow, with MATPOWER's conventions."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Indices, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.admittance import MISMATCH_TOLERANCE, admittance_entries
from pyomo_hpso.physics.flows import State, bus_totals
from pyomo_hpso.physics.newton import PowerFlowEquations
from pyomo_hpso.physics.sharing import share_p, share_q
from pyomo_hpso.physics.start import dc_angles
from pyomo_hpso.physics.switching import NO_ROOM, ReactiveRange, settle

_COLLAPSED = 0.6  # per unit
_DC_LINE_ROUNDS = 20


def solve_power_flow(network: Network, q_limits: bool = False, near: State | None = None) -> State | None:
    """The state at the case's set points, or None if there is none to be found.

    With `q_limits`, a bus whose generators cannot hold its voltage stays at their limit, by the rule of `switching`.
    So does a reference bus, unless the network has an `unlimited_reference`; the first PV bus of its island takes over.
    A DC line whose terminal balances an island carries what that island needs.

    `near` is the solution of a like network, such as the intact one. Starting there is several times as fast, but
    gives up sooner.
    """
    for _ in range(_DC_LINE_ROUNDS):
        state = _PowerFlow(network, q_limits, near).solve()
        if state is None or not network.dc_lines:
            return state
        pg = _dc_lines_following(network, state)
        if np.abs(pg - state.pg).max() < MISMATCH_TOLERANCE * network.base_mva:
            return state
        network = network.with_generators(pg=np.where(network.is_terminal, pg, network.generators.pg))
    return None


def sides_in(network: Network, state: State) -> Indices:
    """Which regulated buses have left their set points for a Q limit, as in `switching`."""
    below = network.voltage_setpoints - state.vm
    has_left = network.topology.regulated & (np.abs(below) > NO_ROOM) & (state.vm > 0)
    return np.where(has_left, np.sign(below), 0).astype(int)


def _dc_lines_following(network: Network, state: State) -> Floats:
    """The outputs, once each DC line has followed the terminal that left its schedule."""
    pg = state.pg.copy()
    moved = np.abs(pg - network.generators.pg)
    for line in network.dc_lines:
        if moved[line.receiving] > moved[line.sending]:
            pg[line.sending] = -(pg[line.receiving] + line.loss_mw) / (1 - line.loss_share)
        else:
            pg[line.receiving] = line.delivered(pg)
    return pg


class _PowerFlow:
    def __init__(self, network: Network, q_limits: bool, near: State | None) -> None:
        topology, generators = network.topology, network.generators
        self._network = network
        self._q_limits = q_limits
        self._near = near
        self._entries = admittance_entries(network)
        self._setpoints = network.voltage_setpoints
        self._load = network.buses.pd + 1j * network.buses.qd
        self._pg = generators.pg * topology.gen_on
        self._qg = np.clip(generators.qg, generators.qmin, generators.qmax) if q_limits else generators.qg

    def solve(self) -> State | None:
        q_range, sides = self._q_range(), np.zeros(len(self._network.buses), dtype=int)
        if self._near is not None and self._q_limits:
            sides = sides_in(self._network, self._near) * (np.isfinite(q_range.low) & np.isfinite(q_range.high))
        state = self._solve_from(self._near, sides)
        if state is None or not self._q_limits:
            return state

        def room_at(state: State, sides: Indices) -> Floats:
            return q_range.room(sides, self._at_buses(state.qg), self._setpoints - state.vm)

        settled = settle(state, sides, room_at, self._solve_from, patient=self._near is None)
        return None if settled is None else settled[0]

    def _at_buses(self, of_generators: Floats) -> Floats:
        """The sum over each bus's generators in service, in per unit."""
        network, on = self._network, self._network.topology.gen_on
        return np.bincount(network.topology.gen_bus[on], of_generators[on], len(network.buses)) / network.base_mva

    def _q_range(self) -> ReactiveRange:
        network, topology = self._network, self._network.topology
        may_let_go = topology.regulated & ~(topology.reference & network.unlimited_reference)
        return ReactiveRange(
            np.where(may_let_go, self._at_buses(network.generators.qmin), -np.inf),
            np.where(may_let_go, self._at_buses(network.generators.qmax), np.inf),
        )

    def _solve_from(self, previous: State | None, sides: Indices) -> State | None:
        network, topology, generators = self._network, self._network.topology, self._network.generators
        holding = topology.regulated & (sides == 0)
        roles = _slack_buses(network, holding)
        if roles is None:
            return None
        slack, relieved = roles
        # As in MATPOWER, a bus that hands on the slack keeps the P that it had.
        pg = self._pg if previous is None else np.where(relieved[topology.gen_bus], previous.pg, self._pg)
        side = sides[topology.gen_bus]
        qg = np.where(side > 0, generators.qmax, np.where(side < 0, generators.qmin, self._qg))
        qg = np.where(topology.gen_on, qg, 0)
        scheduled = (bus_totals(network, topology.gen_bus, pg + 1j * qg) - self._load) / network.base_mva

        equations = PowerFlowEquations(network, slack, holding)
        starts = _first_starts(network, scheduled) if previous is None else [self._start_from(previous, slack, holding)]
        solve = equations.solve if self._near is None else equations.solve_nearby
        solved = _uncollapsed(filter(None, (solve(self._entries, scheduled, *start) for start in starts)))
        if solved is None:
            return None
        vm, va, injection = solved
        needed = injection * network.base_mva + self._load
        pg = share_p(network, slack, needed.real, pg)
        sharing = holding[topology.gen_bus] & ~(network.is_static & (generators.qmin == generators.qmax))
        qg = share_q(network, sharing, needed.imag, qg, generators.qmin, generators.qmax)
        return State(vm * topology.bus_on, _with_given_datum(network, va, slack) * topology.bus_on, pg, qg)

    def _start_from(self, previous: State, slack: Mask, holding: Mask) -> tuple[Floats, Floats]:
        topology = self._network.topology
        vm = np.where(holding, self._setpoints, np.where(topology.bus_on & (previous.vm > 0), previous.vm, 1.0))
        given, va = np.radians(self._network.buses.va), previous.va.copy()
        for row in np.flatnonzero(slack & topology.reference) if previous is self._near else ():
            va[topology.island == topology.island[row]] += given[row] - va[row]  # its reference may have been another
        return vm, np.where(slack & topology.reference, given, va)


def _slack_buses(network: Network, holding: Mask) -> tuple[Mask, Mask] | None:
    """The buses that balance the islands, and those that have handed on that role. None if an island has none left."""
    topology = network.topology
    slack = topology.reference & holding
    relieved = topology.reference & ~holding
    for island in set(topology.island[relieved].tolist()) - set(topology.island[slack].tolist()):
        in_turn = np.flatnonzero(topology.regulated & (topology.island == island))
        if not holding[in_turn].any():
            return None
        first = np.argmax(holding[in_turn])
        slack[in_turn[first]] = True
        relieved[in_turn[:first]] = True
    return slack, relieved


def _uncollapsed(solutions: Iterator[tuple[Floats, Floats, Complexes]]) -> tuple[Floats, Floats, Complexes] | None:
    """Newton may end near zero volts, as it does from a flat start on large grids. Then the next start is tried."""
    found = []
    for solution in solutions:
        found.append(solution)
        if solution[0].min() > _COLLAPSED:
            break
    return max(found, key=lambda solution: solution[0].min(), default=None)


def _with_given_datum(network: Network, va: Floats, slack: Mask) -> Floats:
    """Turn each island whose slack has moved, so that its reference keeps its angle."""
    topology, va = network.topology, va.copy()
    for successor in np.flatnonzero(slack & ~topology.reference):
        island = topology.island == topology.island[successor]
        reference = np.argmax(island & topology.reference)
        va[island] += np.radians(network.buses.va[reference]) - va[reference]
    return va


def _first_starts(network: Network, scheduled: Complexes) -> Iterator[tuple[Floats, Floats]]:
    """The case's own voltages, as in MATPOWER; failing that, flat voltages with DC angles."""
    topology, branches = network.topology, network.branches
    vm, va = network.voltage_setpoints, np.radians(network.buses.va)
    on = topology.branch_on
    shift = np.radians(branches.shift[on])
    # Flat angles across a 150 degree vector group would lead Newton to a solution near zero volts.
    across = va[topology.from_bus[on]] - va[topology.to_bus[on]] - shift
    if np.all((np.cos(shift) > 0.6) | (np.cos(across) > 0.6)):
        yield np.where(topology.bus_on & (vm > 0), vm, 1.0), va
    yield (np.where(topology.regulated, vm, 1.0), np.where(topology.reference, va, dc_angles(network, scheduled.real)))
