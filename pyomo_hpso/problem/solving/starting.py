"""Where Ipopt starts, and how it is kept on the branch of solutions that it starts on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, branch_flows, flat_angles
from pyomo_hpso.physics.start import optimisation_start
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.nlp import Nlp

_ALWAYS_FROM_BUSES = 1000
_STAY_NEAR = {"mu_init": 1e-3, "bound_push": 1e-3, "bound_frac": 1e-3}
_BOX_RADIANS, _BOX_PU = 0.15, 0.04
_MOST_BOXES = 30


def with_start(network: Network, limits: Limits) -> Network:
    """The network, with its listed voltages replaced by a linear estimate if they would be a poor start."""
    if network.is_dc:
        return network
    buses = network.buses
    listed = State(np.clip(buses.vm, limits.vmin, limits.vmax), np.radians(buses.va), np.zeros(0), np.zeros(0))
    absorbed = np.abs(np.add(*branch_flows(network, listed))).sum()
    if len(buses) < _ALWAYS_FROM_BUSES and absorbed < 2 * np.hypot(buses.pd, buses.qd).sum():
        return network
    start = optimisation_start(network, limits)
    return network.with_buses(vm=start.vm, va=np.degrees(start.va)).with_generators(pg=start.pg, qg=start.qg)


def with_starts(problem: Problem) -> Problem:
    """The same for each period, whose outages start from the same state."""
    started = {
        problem.points[k].period: with_start(problem.points[k].intact, problem.points[k].limits)
        for k in problem.periods
    }
    return problem.with_points([replace(point, intact=started[point.period]) for point in problem.points])


def flat_state(network: Network, limits: Limits) -> State:
    generators = network.generators
    return State(np.clip(1.0, limits.vmin, limits.vmax), flat_angles(network), generators.pg, generators.qg)


def start_at(block: pyo.Block, network: Network, state: State) -> None:
    """Write a state into a network block's variables."""
    topology, base = network.topology, network.base_mva
    datum = np.flatnonzero(topology.angle_datum)
    turn = np.zeros(len(state.va))  # the bus whose angle is given need not be the power flow's reference
    turn[topology.island[datum]] = np.radians(network.buses.va[datum]) - state.va[datum]
    for variables, values in (
        (block.vm, state.vm[topology.bus_on]),
        (block.va, (state.va + turn[topology.island])[topology.bus_on]),
        (block.pg, state.pg[topology.gen_on] / base),
        (block.qg, state.qg[topology.gen_on] / base),
    ):
        for variable, value in zip(variables.values(), values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


class Start(NamedTuple):
    """Where one block of a model starts."""

    block: Any
    network: Network
    state: State
    factor: float | None = None


def restarted(nlp: Nlp, attempts: Iterable[Sequence[Start]], accept: Callable[[Solution], bool]) -> Solution | None:
    """The first solution that is accepted, from each set of starts in turn."""
    return next((found for starts in attempts for found in solutions_from(nlp, starts) if accept(found)), None)


def solutions_from(nlp: Nlp, starts: Sequence[Start]) -> Iterator[Solution]:
    """Solve from a state; and if the caller wants another answer, again by steps too short to leave its branch."""
    for by_short_steps in (False, True):
        for block, network, state, factor in starts:
            start_at(block, network, state)
            if factor is not None and not block.alpha.fixed:
                block.alpha.set_value(factor, skip_validation=True)
        blocks = [start.block for start in starts]
        yield _by_short_steps(nlp, blocks) if by_short_steps else nlp.solve(persist=False, options=_STAY_NEAR)


def _by_short_steps(nlp: Nlp, blocks: list[Any]) -> Solution:
    """Keep the voltages in a small box around the last answer, until that no longer holds them back."""
    angles = [angle for block in blocks for angle in block.va.values()]
    variables = [*angles, *(voltage for block in blocks for voltage in block.vm.values())]
    radius = np.repeat([_BOX_RADIANS, _BOX_PU], len(angles))
    own_bounds = [variable.bounds for variable in variables]
    low, high = np.array(own_bounds, dtype=float).T  # None becomes NaN, which fmin and fmax pass over
    try:
        for _ in range(_MOST_BOXES):
            centre = np.fmin(np.fmax([variable.value for variable in variables], low), high)
            box = zip(np.fmax(low, centre - radius).tolist(), np.fmin(high, centre + radius).tolist(), strict=True)
            for variable, bounds in zip(variables, box, strict=True):
                variable.bounds = bounds
            solution = nlp.solve(persist=False, options=_STAY_NEAR)
            if not solution.solved or (np.abs(solution.values(variables) - centre) < 0.99 * radius).all():
                break
            solution.load()
    finally:
        for variable, bounds in zip(variables, own_bounds, strict=True):
            variable.bounds = bounds
    return solution
