"""The largest loading factor in one outage: found by Ipopt, and held to the continuation power flow.

Ipopt may end on a branch of solutions that no operator could reach, or at a poor local maximum. So its answer
counts only if it lies on the upper branch of the PV curve, and is no less than what the continuation reaches.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import Outage
from pyomo_hpso.formulations.network import set_bounds
from pyomo_hpso.physics.flows import State, looks_ordinary
from pyomo_hpso.physics.upper_branch import OFF_BRANCH, Reach, furthest, may_pass, state_at
from pyomo_hpso.problem.solving.starting import restarted, start_at, with_start
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.studies.loadability.given_load import at_given_load
from pyomo_hpso.studies.loadability.margin_model import AGREEMENT, Margin, MarginModel, worst_of

__all__ = ["NOSE", "NO_SETTINGS", "Margin", "MarginSolver", "worst_of"]

NOSE = "nose"
NO_SETTINGS = np.zeros(0)
"""For a solver that has no devices."""
_SAFE_VOLTAGE = 1.0  # per unit: the highest lower limit that is tried
_BISECTIONS = 10


def _larger(first: Margin, second: Margin) -> Margin:
    return second if second.reached > first.reached else first


class MarginSolver(MarginModel):
    def largest(self, outage: Outage, settings: Floats, near: Margin | None = None, thorough: bool = True) -> Margin:
        """Unless `thorough`, what Ipopt finds from `near` stands, if it is an ordinary state or none at all."""
        self.pose(outage, settings)
        if self.loading.rules.nose:
            return self._nose()
        solution = self._first_solution(near)
        if solution is None:
            return self._held_to_continuation(None)
        first = self.read(solution, thorough)
        is_settled = solution.status == "infeasible" or (first.state and looks_ordinary(self.posed, first.state))
        if is_settled and near is not None and not thorough:
            return replace(first, is_vetted=False)
        return self._held_to_continuation(first)

    def vetted(self, margin: Margin, settings: Floats) -> Margin:
        """A margin that was not found thoroughly, or a better one if the second opinion tells against it."""
        self.pose(margin.outage, settings)
        return self._held_to_continuation(self.read(margin.solution) if margin.solution else None)

    def near(self, outage: Outage, settings: Floats, factor: float, state: State) -> Margin:
        """The maximum that Ipopt finds from a given start."""
        self.pose(outage, settings)
        return self.read(self.solve_from(max(factor, 0), state))

    def at_load(self, factor: float, outage: Outage, settings: Floats, beyond: Margin | None = None) -> Margin:
        """A state at a given loading factor; failing that, at the least factor above it, and `failure` says why.

        The generators keep the voltages of `beyond`, a state at more load, or else their set points, if they can.
        """
        self.pose(outage, settings)
        return at_given_load(self, factor, beyond)

    def _first_solution(self, near: Margin | None) -> Solution | None:
        """From a like margin, or else from the base case. Held voltages leave the continuation a better start."""
        if near is not None and near.solution is not None and near.state is not None:
            warm = self.nlp.solve(near.solution, persist=False)
            return warm if warm.solved else self.solve_from(near.alpha, near.state)
        if self.loading.rules.hold_voltages:
            return None
        base = state_at(self.loading.flow(self.posed), 1.0)
        return None if base is None else self.solve_from(1.0, base)

    def _held_to_continuation(self, first: Margin | None) -> Margin:
        """Ipopt's first answer, unless the continuation gets further; then Ipopt starts again from there."""
        flow = self.loading.flow(self.posed)
        voltages_are_free = not self.loading.rules.hold_voltages
        lightest = 0.0
        if first is not None and first.state is not None:
            if voltages_are_free and not may_pass(flow, first.alpha):
                return first
            lightest = min(first.alpha, 1)
        reach = furthest(flow, lightest=lightest)
        floor = self._by_continuation(reach)

        enough = max(floor.reached * (1 - AGREEMENT), 0)
        too_small = []
        for margin in self._attempts(first, reach):
            if margin.reached >= enough:
                return margin
            too_small.append(margin)

        off_branch = next((margin for margin in too_small if margin.failure == OFF_BRANCH), None)
        if off_branch and reach and voltages_are_free:
            floor = _larger(floor, self._with_higher_voltages(reach))
        if floor.state is not None:
            return floor
        return off_branch or too_small[-1]

    def _attempts(self, first: Margin | None, reach: Reach | None) -> Iterator[Margin]:
        """The first answer; then from the continuation's last state; and last from the case's own."""
        if first is not None:
            yield first
        if reach is not None:
            yield from self.margins_from(reach.factor, reach.state)
        case = with_start(self.network, self.loading.limits)
        listed = State(case.buses.vm, np.radians(case.buses.va), case.generators.pg, case.generators.qg)
        start_at(self.model, case, listed)
        self.model.alpha.set_value(1)
        yield self.read(self.nlp.solve())

    def _with_higher_voltages(self, reach: Reach) -> Margin:
        """Ipopt's maximum lies just off the branch. Find by bisection the lowest voltage limit that keeps it on."""
        limits = self.loading.limits
        best = Margin(self.outage, np.nan)
        too_low, high_enough = float(limits.vmin.min()), _SAFE_VOLTAGE
        try:
            for _ in range(_BISECTIONS):
                lowest = (too_low + high_enough) / 2
                set_bounds(self.model, self.network, replace(limits, vmin=np.clip(lowest, limits.vmin, limits.vmax)))
                found = self.read(self.solve_from(reach.factor, reach.state))
                if found.failure == OFF_BRANCH:
                    too_low = lowest
                else:
                    high_enough = lowest
                best = _larger(best, found)
        finally:
            set_bounds(self.model, self.network, limits)
        return replace(best, solution=None, ending=NOSE)  # its duals are those of a limit that was not asked for

    def _nose(self) -> Margin:
        """The continuation finds which generators are at their limits; the model, posed so, gives the duals."""
        self.nlp.budget.check_time()
        reach = furthest(self.loading.flow(self.posed))
        nose = self._by_continuation(reach)
        if reach is None or nose.state is None:
            return nose
        if not reach.is_end:
            return self.failed(f"the continuation found no end up to a factor of {reach.factor:.6g}")

        def agrees(solution: Solution) -> bool:
            return solution.solved and abs(solution.objective - nose.alpha) <= 10 * AGREEMENT * nose.alpha

        set_bounds(self.model, self.network, self.loading.on_sides(reach.sides))
        solution = restarted(self.nlp, [self.start(reach.factor, reach.state)], agrees)
        return nose if solution is None else replace(nose, gains=self.gains(solution), solution=solution)

    def _by_continuation(self, reach: Reach | None) -> Margin:
        if reach is None:
            return self.failed("the power flow has no solution at any load that was tried")
        if violation := self.violation(reach.factor, reach.state):
            return self.failed(violation)
        ending = NOSE if reach.is_end else reach.stopped_by
        if reach.collapsed_at is not None:
            ending = f"limit-induced collapse at bus {self.network.bus_numbers[reach.collapsed_at]}"
        return Margin(self.outage, reach.factor, reach.state, ending=ending)
