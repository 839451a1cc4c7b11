"""Capacitor plans as a discrete problem: relaxed by one model of all the outages that matter, refined one by one."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.formulations.loadability import build_capacitor_plan
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.discrete import Point, Refiner, tangent
from pyomo_hpso.solvers.nlp import Nlp
from pyomo_hpso.studies.margin import MarginSolver, Outage, without
from pyomo_hpso.studies.starting import with_start
from pyomo_hpso.swarm.operators import dual_pull

_UNSCREENED = 5  # up to this many scenarios, every plan is solved for all of them
_ADDED_AT_ONCE = 2
_SHORTFALL_PRICE = 1e4  # of the dearest bank, for one whole unit of load factor
_ALPHA_REWARD = 1e-3  # of the cheapest: enough to break ties, too little to buy a bank
_REACHED = 1e-8


class MoreOutagesMatter(Exception):
    """Screening found that the relaxation left out an outage, so a search that rests on it starts again."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Bank counts that were solved for every scenario."""

    counts: Floats
    cost: float
    solutions: dict[Outage, Solution]

    @property
    def alpha(self) -> float:
        return min(_alpha(solution) for solution in self.solutions.values())


def _alpha(solution: Solution) -> float:
    return solution.objective if solution.solved else -np.inf


class PlanRefiner(Refiner):
    """Plans are judged on the `watched` outages; one that would be the cheapest yet is then solved for all."""

    def __init__(self, margins: MarginSolver, outages: list[Outage], target: float, restarts: bool) -> None:
        self.margins, self._outages, self.target, self._restarts = margins, outages, target, restarts
        banks = margins.devices.banks
        self.costs = np.array([bank.cost for bank in banks])
        self.lower, self.upper = (np.zeros(len(banks)), np.array([bank.max_count for bank in banks], dtype=float))
        self.watched = list(outages) if len(outages) <= _UNSCREENED else outages[:1]
        self.size = len(margins.nlp.compiled.variables) * len(self.watched)
        self.best: Plan | None = None
        """The best plan that reaches the target in every scenario."""
        self._priced = self.costs[self.costs > 0] if self.costs.any() else np.ones(1)
        self._shortfall_price = _SHORTFALL_PRICE * self._priced.max()
        self._cost_step = _common_divisor(self._priced)
        self._last: dict[Outage, Solution] = {}
        self._master: Nlp | None = None
        self._last_relaxed: Solution | None = None

    def reaches(self, alpha: float) -> bool:
        return alpha >= self.target - _REACHED

    def cutoff(self, objective: float) -> float:
        return min(objective - 0.999 * self._cost_step, super().cutoff(objective))

    def roundings(self, position: Floats) -> list[Floats]:
        up = np.ceil(position - 1e-4)
        # The sliver of a bank that was taken for round-off may be just what the target needs.
        sliver = np.argmax(np.where(up < self.upper, position - up, -np.inf))
        return [np.round(position), up, up + (np.arange(len(up)) == sliver)]

    def solve_master(self, lower: Floats, upper: Floats, near: Point | None, most_cost: float | None) -> Point:
        """Least cost for the target; or, given `most_cost`, the most loadability."""
        if self._master is None:
            margins = self.margins
            with PauseGC():
                started = with_start(margins.network, margins.limits)
                model = build_capacitor_plan(
                    [without(started, k) for k in self.watched], margins.limits, margins.devices
                )
                self._master = Nlp(model, margins.nlp.solver, margins.nlp.budget)
        model = self._master.compiled.model
        banks: list[Any] = list(model.banks.values())
        for bank, low, high in zip(banks, lower.tolist(), upper.tolist(), strict=True):
            bank.bounds = low, high
        # Capping alpha at the target and rewarding it is an exact penalty, so every solve has an answer.
        model.alpha.setub(self.target if most_cost is None else None)
        model.cost.setub(most_cost)
        model.cost_weight = float(most_cost is None)
        model.alpha_weight = self._shortfall_price if most_cost is None else 1.0
        solution = self._master.solve(near.detail if near and near.detail else self._last_relaxed)
        if not solution.solved:
            return Point.failed(lower, undecided=solution.status != "infeasible")
        self._last_relaxed = solution
        position, alpha = (np.clip(solution.values(banks), lower, upper), float(solution.values([model.alpha])[0]))
        if most_cost is None:
            objective = float(self.costs @ position)
            shortfall = 0.0 if self.reaches(alpha + 1e-7) else self.target - alpha
        else:
            objective, shortfall = -alpha, 0.0
        merit = objective + self._shortfall_price * shortfall
        plane = tangent(position, merit, np.add(*solution.bound_duals(banks)))
        return Point(position, objective, shortfall, merit, plane[None, :], solution)

    def relax(self, lower: Floats, upper: Floats, near: Point | None) -> Point:
        return self.solve_master(lower, upper, near, None)

    def price_shortfall_higher(self) -> None:
        self._shortfall_price *= 100

    def _solve(self, counts: Floats, outages: list[Outage]) -> dict[Outage, Solution]:
        solutions = {}
        for outage in outages:
            solution = self.margins.solve(outage, counts.tolist(), self._last.get(outage) or self._last.get(None))
            solutions[outage] = solution
            if solution.solved:
                self._last[outage] = solution
        return solutions

    def plan(self, counts: Floats, known: dict[Outage, Solution] | None = None) -> Plan:
        """Solve for every scenario, and keep the plan if it is the best."""
        known = known or {}
        solutions = known | self._solve(counts, [outage for outage in self._outages if outage not in known])
        plan = Plan(counts, self._cost(counts), {outage: solutions[outage] for outage in self._outages})
        if self.reaches(plan.alpha) and (
            self.best is None or (plan.cost, -plan.alpha) < (self.best.cost, -self.best.alpha)
        ):
            self.best = plan
        return plan

    def confirm(self, counts: Floats, known: dict[Outage, Solution] | None = None) -> dict[Outage, Solution]:
        """Solve a plan for every scenario, and watch the worst of those in which it falls short."""
        if self.best is not None and np.array_equal(counts, self.best.counts):
            return {outage: self.best.solutions[outage] for outage in self.watched}
        solutions = self.plan(counts, known).solutions
        missed = [k for k in self._outages if k not in self.watched and not self.reaches(_alpha(solutions[k]))]
        if missed:
            self.watched += sorted(missed, key=lambda outage: _alpha(solutions[outage]))[:_ADDED_AT_ONCE]
            self.size = len(self.margins.nlp.compiled.variables) * len(self.watched)
            self._master = self._last_relaxed = None
            if self._restarts:
                raise MoreOutagesMatter
        return {outage: solutions[outage] for outage in self.watched}

    def judge(self, counts: Floats) -> dict[Outage, Solution]:
        solutions = self._solve(counts, self.watched)
        if self.reaches(min(map(_alpha, solutions.values()))):
            if len(self.watched) == len(self._outages):
                self.plan(counts, solutions)
            elif self.best is None or self._cost(counts) < self.best.cost:
                return self.confirm(counts, solutions)
        return solutions

    def _cost(self, counts: Floats) -> float:
        return round(float(self.costs @ counts), 9)

    def refine(self, position: Floats, near: Point | None) -> Point:
        solutions, cost = self.judge(position), self._cost(position)
        worst = min(solutions.values(), key=_alpha)
        if not worst.solved:
            return Point.failed(position)

        reward, planes = _ALPHA_REWARD * self._priced.min(), []
        for solution in solutions.values():
            gain, shortfall = self.margins.gains(solution), self.target - solution.objective
            planes += [
                tangent(position, cost + price * shortfall, self.costs - price * gain)
                for price in (reward, self._shortfall_price)
            ]
        shortfall = self.target - worst.objective
        pull = dual_pull(self.margins.gains(worst), shortfall)
        if self.reaches(worst.objective):
            return Point(position, cost, 0.0, cost + reward * shortfall, np.array(planes), pull=pull)
        # However small the shortfall, making it up takes a whole bank.
        merit = cost + self._priced.max() + self._shortfall_price * shortfall
        return Point(position, cost, shortfall, merit, np.array(planes), pull=pull)


class TieBreaker(Refiner):
    """Among the plans that cost no more than the best, the one with the largest loadability."""

    def __init__(self, plans: PlanRefiner, cost: float) -> None:
        self._plans, self._cost = plans, cost
        self.lower, self.upper, self.size = plans.lower, plans.upper, plans.size

    def roundings(self, position: Floats) -> list[Floats]:
        assert self._plans.best is not None
        return [self._plans.best.counts]

    def relax(self, lower: Floats, upper: Floats, near: Point | None) -> Point:
        if self._plans.costs @ lower > self._cost + 1e-9:
            return Point.failed(lower)
        return self._plans.solve_master(lower, upper, near, self._cost + 1e-6)

    def refine(self, position: Floats, near: Point | None) -> Point:
        if self._plans.costs @ position > self._cost + 1e-9:
            return Point.failed(position)
        alpha = min(map(_alpha, self._plans.judge(position).values()))
        return Point(position, -alpha, 0.0, -alpha, np.zeros((0, len(position) + 1)))


def _common_divisor(costs: Floats) -> float:
    """The step between any two plans' costs, so that a bound can be rounded up to it; 0 if there is none."""
    fractions = [Fraction(cost).limit_denominator(1000) for cost in set(costs.tolist())]
    if not np.allclose(sorted(map(float, fractions)), sorted(set(costs.tolist())), rtol=1e-12, atol=0):
        return 0.0
    return math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
