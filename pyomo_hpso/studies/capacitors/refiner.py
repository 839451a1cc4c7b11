"""Capacitor plans as a discrete problem: relaxed by one model of all the outages that matter, refined one by one."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.solvers.search.discrete import Candidate, Refiner, no_planes, tangent
from pyomo_hpso.solvers.search.linearised import Linearised
from pyomo_hpso.studies.capacitors.plans import REACHED, Judge, Plan, factor_of
from pyomo_hpso.studies.capacitors.relaxation import PlanRelaxation
from pyomo_hpso.studies.loadability.margin import Margin
from pyomo_hpso.swarm.operators import dual_pull

_UNSCREENED = 5  # up to this many networks, every plan is solved for all of them
_ADDED_AT_ONCE = 2
_SCREENED_EARLY = 12
_MISS_PRICE = 1e4  # of the dearest bank, for one whole unit of load factor
_ALPHA_REWARD = 1e-3  # of the cheapest bank: enough to break ties, too little to buy one
_SLACK_GROWTH = 1.5  # how much larger the relaxation is than the model of one margin
_CHEAP_COPIES = 3.5  # beyond this many networks in one model, a solve costs as their square
_SLIVER = 1e-4  # of a bank


class PlanRefiner(Refiner):
    """Plans are judged on the `watched` outages; one that would be the cheapest yet is then solved for all.

    The worst outages in which that plan fails are watched from then on. Earlier relaxations remain bounds.
    """

    has_linear_objective = True

    def __init__(self, judge: Judge, screens: bool) -> None:
        """With `screens`, a plan is judged only if the relaxation's model accepts it, which is the quicker test."""
        self._screens = screens
        self.judge, self.costs, banks = judge, judge.costs, judge.solver.devices.banks
        self.lower, self.upper = np.zeros(len(banks)), np.array([bank.max_count for bank in banks], dtype=float)
        self.miss_price = _MISS_PRICE * self.costs.dearest
        self.best: Plan | None = None
        """The best plan that is valid in every scenario."""
        self.overshot: Plan | None = None
        """Of the plans that can carry more than is asked but not just that, the nearest to valid."""
        self.watched = list(judge.outages) if len(judge.outages) <= _UNSCREENED else judge.outages[:1]
        self._relaxation: PlanRelaxation | None = None
        self.unbanked = judge.assess(self.lower)
        self.watch(self.unbanked)

    @property
    def size(self) -> int:  # type: ignore[override]
        copies: float = len(self.judge.points(self.watched))
        copies *= max(copies / _CHEAP_COPIES, 1)
        return int(_SLACK_GROWTH * len(self.judge.solver.nlp.compiled.variables) * copies)

    @property
    def relaxation(self) -> PlanRelaxation:
        if self._relaxation is None:
            self._relaxation = PlanRelaxation(self.judge, self.watched, self.unbanked.margins)
        return self._relaxation

    def watch(self, plan: Plan) -> None:
        """Watch the worst of the other outages in which a plan fails."""
        missed = [d for d in plan.states if plan.miss(d) and d.outage not in self.watched]
        if missed:
            self.watched += [point.outage for point in sorted(missed, key=plan.miss, reverse=True)[:_ADDED_AT_ONCE]]
            self._relaxation, self.revision = None, self.revision + 1

    def cutoff(self, objective: float) -> float:
        return min(self.costs.just_above_next_below(objective), super().cutoff(objective))

    def roundings(self, position: Floats) -> list[Floats]:
        up = np.ceil(position - _SLIVER)
        # The sliver of a bank that was taken for round-off may be just what the target needs.
        sliver = np.argmax(np.where(up < self.upper, position - up, -np.inf))
        return [np.round(position), up, up + (np.arange(len(up)) == sliver)]

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        return self.relaxation.least_cost(lower, upper, near, self.miss_price)

    def linearised(self, point: Candidate) -> Linearised | None:
        return self.relaxation.linearised_cost(point, self.miss_price)

    def plan(self, counts: Floats) -> Plan:
        """Judge a plan, and keep it if it is the best."""
        for known in (self.unbanked, self.best):
            if known is not None and np.array_equal(counts, known.counts):
                return self._kept(known)
        plan = self.judge.assess(counts, self.watched)
        # Screening every outage for a tie would cost more than the tie is worth.
        is_cheapest = self.best is None or plan.cost < self.best.cost
        return self.confirmed(plan) if plan.is_valid and is_cheapest else self._kept(plan)

    def watch_what_fails(self, counts: Floats) -> None:
        """Screen the worst of the other outages at a relaxed solution, before any effort goes into whole plans."""
        self._with_outages(Plan(counts, 0.0, {}, {}), self._worst_first(self.watched)[:_SCREENED_EARLY], in_full=False)

    def _worst_first(self, but: Container[Outage]) -> list[Outage]:
        return sorted((outage for outage in self.judge.outages if outage not in but), key=self.judge.last_reached)

    def confirmed(self, plan: Plan, in_full: bool = False) -> Plan:
        return self._kept(self._with_outages(plan, self._worst_first(plan.margins), in_full))

    def _with_outages(self, plan: Plan, others: list[Outage], in_full: bool) -> Plan:
        """Solve a plan for more outages. Unless `in_full`, a few that fail settle the matter."""
        failing = 0
        for outage in others:
            alone = self.judge.assess(plan.counts, [outage], with_today=False)
            plan = replace(plan, margins=plan.margins | alone.margins, states=plan.states | alone.states)
            failing += not alone.is_valid
            if failing == _ADDED_AT_ONCE and not in_full:
                break
        plan = replace(plan, margins={o: plan.margins[o] for o in self.judge.outages if o in plan.margins})
        self.watch(plan)
        return plan

    def _kept(self, plan: Plan) -> Plan:
        if plan.is_valid and len(plan.margins) == len(self.judge.outages):
            if self.best is None or (plan.cost, -plan.worst.alpha) < (self.best.cost, -self.best.worst.alpha):
                self.best = plan
        elif not plan.is_valid and _furthest_off(plan)[0].failure and plan.worst.reached >= self.judge.target:
            self.overshot = min(self.overshot or plan, plan, key=lambda either: either.largest_miss)
        return plan

    def refine(self, position: Floats, near: Candidate | None) -> Candidate:
        """However small a plan's miss, mending it takes a whole bank, and its merit says so."""
        if not self._screens or not position.any():
            return self._judged(position)
        screened = self.relax(position, position, near)
        if screened.feasible or screened.undecided:
            return replace(self._judged(position), detail=screened.detail)
        return replace(screened, position=position, merit=screened.merit + self.costs.dearest)

    def _judged(self, position: Floats) -> Candidate:
        plan, target = self.plan(position), self.judge.target
        miss, reward = plan.largest_miss, _ALPHA_REWARD * self.costs.cheapest
        if not np.isfinite(miss):
            return Candidate.failed(position)

        def plane(margin: Margin, factor: float, price: float) -> Floats:
            gains = np.zeros(len(position)) if margin.gains is None else margin.gains
            return tangent(position, plan.cost + price * (factor - margin.alpha), self.costs.each - price * gains)

        margins = [plan.margins[outage] for outage in self.watched if outage in plan.margins]
        planes = [plane(margin, target, price) for margin in margins for price in (reward, self.miss_price)]
        overshoots = {d: state for d, state in plan.states.items() if state.alpha > factor_of(d)}
        planes += [plane(state, factor_of(point), -self.miss_price) for point, state in overshoots.items()]
        guide, factor = (plan.worst, target) if plan.is_valid else _furthest_off(plan)
        pull = None if guide.gains is None else dual_pull(guide.gains, factor - guide.alpha)
        if plan.is_valid:
            merit = plan.cost + reward * (target - plan.worst.alpha)
        else:
            merit = plan.cost + self.costs.dearest + self.miss_price * miss
        return Candidate(position, plan.cost, miss, merit, np.array(planes), pull=pull)


def _furthest_off(plan: Plan) -> tuple[Margin, float]:
    point = max(plan.states, key=plan.miss)
    return plan.states[point], factor_of(point)


class LargestMargin(Refiner):
    """The plan with the largest loadability: among the valid ones that cost no more than the best, if there is a best.

    If there is none, among those that would be valid for a lower target.
    """

    def __init__(self, plans: PlanRefiner) -> None:
        self._plans, self._tied_with = plans, plans.best
        self.lower, self.upper, self.size = plans.lower, plans.upper, plans.size
        self._most_cost = np.inf if plans.best is None else plans.best.cost + 1e-6
        self.best: Plan | None = None

    def roundings(self, position: Floats) -> list[Floats]:
        return [self._tied_with.counts] if self._tied_with else [np.round(position), np.floor(position + _SLIVER)]

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        if self._plans.costs.of(lower) > self._most_cost:
            return Candidate.failed(lower)
        return self._plans.relaxation.most_load(lower, upper, near, self._most_cost if self._tied_with else None)

    def refine(self, position: Floats, near: Candidate | None) -> Candidate:
        if self._plans.costs.of(position) > self._most_cost:
            return Candidate.failed(position)
        plan = self._plans.plan(position)
        if not plan.is_valid and (self._tied_with or not self._suits_a_lower_target(plan)):
            return Candidate.failed(position)
        if self.best is None or plan.worst.alpha > self.best.worst.alpha:
            self.best = plan
        return Candidate(position, -plan.worst.alpha, 0.0, -plan.worst.alpha, no_planes(position))

    def _suits_a_lower_target(self, plan: Plan) -> bool:
        judge = self._plans.judge
        if not 0 < plan.worst.reached < judge.target - REACHED:
            return False
        return not judge.fixed or not judge.state_for(judge.today, plan.counts, plan.margins[INTACT]).failure
