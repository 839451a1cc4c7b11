"""The largest load factor of one scenario: found by Ipopt, and held to the continuation power flow.

Ipopt may end on a branch of solutions that no operator could reach, or at a poor local maximum. So its answer
counts only if it lies on the operating branch, and is no less than what the continuation reaches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.devices import Devices
from pyomo_hpso.formulations.network import set_bounds
from pyomo_hpso.physics.continuation import Continuation
from pyomo_hpso.physics.flows import State, looks_ordinary
from pyomo_hpso.physics.upper_branch import (
    OFF_BRANCH,
    Reach,
    flow_through,
    furthest,
    is_on_upper_branch,
    may_pass,
    state_at,
)
from pyomo_hpso.problem.answers.duals import Duals, read_duals, read_state
from pyomo_hpso.problem.solving.starting import solutions_near, start_at, with_start
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.studies.loadability.model import build_loadability, make_steerable
from pyomo_hpso.studies.loadability.rules import Loading

NOSE = "nose"
_AGREEMENT = 1e-6  # between Ipopt's load factor and the continuation's, as a share
_SAFE_VOLTAGE, _BISECTIONS = 1.0, 10
_EASING = 0.06  # per unit of voltage, for the whole of the load
_SETPOINT_PULL = 1e-3  # enough to choose among the states at one load, too little to change that load


@dataclass(frozen=True, eq=False)
class Margin:
    """A checked state of one scenario, and its load factor."""

    outage: Outage
    alpha: float
    """NaN if there is no state."""
    state: State | None = None
    duals: Duals | None = None
    failure: str = ""
    ending: str | None = None
    """What ends the margin, where the duals do not tell."""
    gains: Floats | None = None
    """What one more bank at each candidate adds to the load factor, by the duals."""
    solution: Solution | None = None
    is_vetted: bool = True
    """False until the continuation has given its second opinion."""
    fault_today: str = ""
    """Why the scenario has no valid state at today's load, though it carries more. Sought only when it is intact."""

    @property
    def reached(self) -> float:
        """The load factor, in a form that can be ordered."""
        return -np.inf if self.state is None else self.alpha


def worst_of(margins: Sequence[Margin]) -> Margin:
    """One with no solution, if there is any."""
    return min(margins, key=lambda margin: margin.reached)


class MarginSolver:
    """One compiled model for every outage and every set of banks."""

    def __init__(self, loading: Loading, devices: Devices, switchable: bool, solver: str, budget: Budget) -> None:
        self.loading, self.devices = loading, devices
        self.network = network = loading.network
        with PauseGC():
            self.model = build_loadability(network, loading.limits, devices, loading.growth, switchable)
            if devices.banks:
                make_steerable(self.model, network)
            self.nlp = Nlp(self.model, solver, budget)
        self._banks = list(self.model.banks.values())
        self._outage = INTACT
        self._last_at: dict[float, Solution] = {}

    def network_with(self, outage: Outage, counts: Floats) -> Network:
        return outage.applied(self.devices.applied(self.network, counts))

    def _pose(self, outage: Outage, counts: Floats) -> Network:
        for bank, count in zip(self._banks, counts.tolist(), strict=True):
            bank.fix(count, skip_validation=True)
        for rows, closed in ((self._outage.branches, 1), (outage.branches, 0)):
            for row in rows:
                self.model.closed[row + 1] = closed
        self._outage = outage
        return self.network_with(outage, counts)

    def largest(self, outage: Outage, counts: Floats, near: Margin | None = None, thorough: bool = True) -> Margin:
        """Unless `thorough`, what Ipopt finds from `near` stands, if it is an ordinary state or none at all."""
        posed = self._pose(outage, counts)
        if self.loading.rules.nose:
            return self._nose(outage, posed)
        solution = self._first_solution(posed, near)
        if solution is None:
            return self._from_the_branch(outage, posed, None)
        first = self._read(outage, posed, solution, thorough)
        settled = solution.status == "infeasible" or (first.state and looks_ordinary(posed, first.state))
        if settled and near is not None and not thorough:
            return replace(first, is_vetted=False)
        return self._from_the_branch(outage, posed, first)

    def near(self, outage: Outage, counts: Floats, factor: float, state: State) -> Margin:
        """The maximum that Ipopt finds from a given start."""
        posed = self._pose(outage, counts)
        self.model.alpha.set_value(max(factor, 0))
        return self._read(outage, posed, next(solutions_near(self.nlp, self.model, self.network, state)))

    def _first_solution(self, posed: Network, near: Margin | None) -> Solution | None:
        """From a like margin, or else from the base case. Held voltages leave the continuation a better start."""
        if near is not None and near.solution is not None and near.state is not None:
            if (warm := self.nlp.solve(near.solution, persist=False)).solved:
                return warm
            factor, state = near.alpha, near.state
        elif not self.loading.rules.hold_voltages and (base := state_at(self.loading.flow(posed), 1.0)):
            factor, state = 1.0, base
        else:
            return None
        self.model.alpha.set_value(factor)
        return next(solutions_near(self.nlp, self.model, self.network, state))

    def _from_the_branch(self, outage: Outage, posed: Network, first: Margin | None) -> Margin:
        """The first answer, unless the continuation gets further; then Ipopt starts again from there."""
        flow, found = self.loading.flow(posed), [first] if first else []
        if first and first.state and not self.loading.rules.hold_voltages and not may_pass(flow, first.alpha):
            return first
        reach = furthest(flow, lightest=min(first.alpha, 1) if first and first.state else 0)
        floor = self._from_continuation(outage, posed, reach)
        least = max(floor.reached * (1 - _AGREEMENT), 0)
        if first and first.reached >= least:
            return first
        for solution in self._attempts(reach):
            found.append(self._read(outage, posed, solution))
            if found[-1].reached >= least:
                return found[-1]
        off_branch = next((margin for margin in found if margin.failure == OFF_BRANCH), None)
        if off_branch and reach and not self.loading.rules.hold_voltages:
            floor = max(floor, self._with_higher_voltages(outage, posed, reach), key=lambda margin: margin.reached)
        return floor if floor.state is not None else off_branch or found[-1]

    def _with_higher_voltages(self, outage: Outage, posed: Network, reach: Reach) -> Margin:
        """Ipopt's maximum lies just off the branch. Find by bisection the lowest voltage limit that keeps it on."""
        limits, best = self.loading.limits, Margin(outage, np.nan)
        too_low, high_enough = float(limits.vmin.min()), _SAFE_VOLTAGE
        try:
            for _ in range(_BISECTIONS):
                lowest = (too_low + high_enough) / 2
                set_bounds(self.model, self.network, replace(limits, vmin=np.clip(lowest, limits.vmin, limits.vmax)))
                self.model.alpha.set_value(reach.factor)
                found = self._read(outage, posed, next(solutions_near(self.nlp, self.model, self.network, reach.state)))
                too_low, high_enough = (lowest, high_enough) if found.failure == OFF_BRANCH else (too_low, lowest)
                best = max(best, found, key=lambda margin: margin.reached)
        finally:
            set_bounds(self.model, self.network, limits)
        return replace(best, solution=None, ending=NOSE)  # its duals are those of a limit that was not asked for

    def vetted(self, margin: Margin, counts: Floats) -> Margin:
        """A margin that was not found thoroughly, or a better one if the second opinion tells against it."""
        posed = self._pose(margin.outage, counts)
        first = self._read(margin.outage, posed, margin.solution) if margin.solution else None
        return self._from_the_branch(margin.outage, posed, first)

    def _attempts(self, reach: Reach | None) -> Iterator[Solution]:
        if reach is not None:
            self.model.alpha.set_value(reach.factor)
            for solution in solutions_near(self.nlp, self.model, self.network, reach.state):
                yield solution
                if solution.status == "infeasible":  # shorter steps would not change that
                    break
        cold = with_start(self.network, self.loading.limits)
        start_at(
            self.model, cold, State(cold.buses.vm, np.radians(cold.buses.va), cold.generators.pg, cold.generators.qg)
        )
        self.model.alpha.set_value(1)
        yield self.nlp.solve()

    def _nose(self, outage: Outage, posed: Network) -> Margin:
        """The continuation finds which generators are at their limits; the model, posed so, gives the duals."""
        self.nlp.budget.check_time()
        reach = furthest(self.loading.flow(posed))
        nose = self._from_continuation(outage, posed, reach)
        if reach is None or nose.state is None:
            return nose
        if not reach.is_end:
            return Margin(outage, np.nan, failure=f"the continuation found no end up to a factor of {reach.factor:.6g}")
        set_bounds(self.model, self.network, self.loading.on_sides(reach.sides))
        self.model.alpha.set_value(reach.factor)
        for solution in solutions_near(self.nlp, self.model, self.network, reach.state):
            if solution.solved and abs(solution.objective - nose.alpha) <= 10 * _AGREEMENT * nose.alpha:
                return replace(nose, gains=self._gains(solution), solution=solution)
        return nose

    def _from_continuation(self, outage: Outage, posed: Network, reach: Reach | None) -> Margin:
        if reach is None:
            return Margin(outage, np.nan, failure="the power flow has no solution at any load that was tried")
        if violation := self.loading.worst_violation(posed, reach.factor, reach.state):
            return Margin(outage, np.nan, failure=violation)
        ending = NOSE if reach.is_end else reach.stopped_by
        if reach.collapsed_at is not None:
            ending = f"limit-induced collapse at bus {self.network.bus_numbers[reach.collapsed_at]}"
        return Margin(outage, reach.factor, reach.state, ending=ending)

    def _gains(self, solution: Solution) -> Floats:
        return np.add(*solution.bound_duals(self._banks))

    def _read(self, outage: Outage, posed: Network, solution: Solution, thorough: bool = True) -> Margin:
        if not solution.solved:
            return Margin(outage, np.nan, failure=f"Ipopt: {solution.message}")
        loading, state = self.loading, read_state(self.network, self.model, solution)
        alpha = float(solution.values([self.model.alpha])[0])
        if violation := loading.worst_violation(posed, alpha, state):
            return Margin(outage, np.nan, failure=f"Ipopt's answer fails the check at {violation}")
        doubtful = thorough or not looks_ordinary(posed, state)
        if doubtful and not is_on_upper_branch(posed, loading.direction, loading.limits, state, alpha):
            return Margin(outage, np.nan, failure=OFF_BRANCH)
        return Margin(outage, alpha, state, gains=self._gains(solution), solution=solution)

    def at_load(self, factor: float, outage: Outage, counts: Floats, beyond: Margin | None = None) -> Margin:
        """A state at a given load factor; failing that, at the least factor above it, and `failure` says why.

        The generators keep the voltages of `beyond`, a state at more load, or else their set points, if they can.
        """
        posed, loading = self._pose(outage, counts), self.loading
        flow, state = loading.flow(posed), None
        if beyond is not None and beyond.state is not None and not loading.rules.nose:
            if outage and (eased := self._with_lower_voltages(posed, factor, beyond)):
                return Margin(outage, factor, eased)
            flow = flow_through(
                posed, loading.direction, loading.limits, beyond.state, beyond.alpha, not loading.rules.hold_voltages
            )
            if looks_ordinary(posed, beyond.state) and (point := Continuation(flow).back_from(beyond.state, factor)):
                state = flow.state(point.x)
        state = state or state_at(flow, factor)
        failure = "the power flow has no solution" if state is None else loading.worst_violation(posed, factor, state)
        if not failure:
            return Margin(outage, factor, state)
        start = state or (beyond.state if beyond else None)
        if start is None or loading.rules.nose:
            return Margin(outage, np.nan, failure=failure)
        least = self._least_above(factor, outage, posed, start)
        if least.state is not None and not loading.worst_violation(posed, factor, least.state):
            return Margin(outage, factor, least.state)
        return replace(least, failure=failure)

    def _with_lower_voltages(self, posed: Network, factor: float, beyond: Margin) -> State | None:
        """Generators hold their highest voltages at the most load, which well below it puts other buses too high.

        So lower them all a little. Among hundreds of outages, this power flow spares most a solve by Ipopt.
        """
        loading, state = self.loading, beyond.state
        if state is None or loading.rules.hold_voltages or not looks_ordinary(posed, state):
            return None
        lowered = replace(state, vm=np.maximum(state.vm - _EASING * (1 - factor / beyond.alpha), loading.limits.vmin))
        flow = flow_through(posed, loading.direction, loading.limits, lowered, beyond.alpha, switches_to_pq=True)
        point = Continuation(flow).back_from(lowered, factor)
        eased = point and flow.state(point.x)
        return eased if eased and not loading.worst_violation(posed, factor, eased) else None

    def _least_above(self, factor: float, outage: Outage, posed: Network, start: State) -> Margin:
        model = self.model
        model.alpha.setlb(factor)
        model.alpha.set_value(factor)
        model.rise, model.pull = -1, _SETPOINT_PULL
        try:
            if (like := self._last_at.get(factor)) is not None:
                least = self._read(outage, posed, self.nlp.solve(like, persist=False))
            if like is None or not least.alpha <= factor * (1 + _AGREEMENT):
                for solution in solutions_near(self.nlp, model, self.network, start):
                    least = self._read(outage, posed, solution)
                    if least.state is not None or solution.status == "infeasible":
                        break
            if least.solution is not None:
                self._last_at[factor] = least.solution
        finally:
            model.alpha.setlb(0)
            model.rise, model.pull = 1, 0
        return least if least.gains is None else replace(least, gains=-least.gains)

    def with_duals(self, margin: Margin) -> Margin:
        """What a result needs of a margin, in a form that can go to another process."""
        duals = read_duals(self.network, self.model, margin.solution) if margin.solution else None
        return replace(margin, duals=duals, solution=None)
