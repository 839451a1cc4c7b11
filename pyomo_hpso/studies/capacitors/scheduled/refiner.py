"""Judge plans by power flows: first at the few points that matter, and a plan that would be the best at all of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.point import INTACT, Point
from pyomo_hpso.problem.screening import Screening
from pyomo_hpso.solvers.search.discrete import Candidate, Refiner
from pyomo_hpso.studies.capacitors.scheduled.exchange import Exchange
from pyomo_hpso.studies.capacitors.scheduled.losses import LossEstimate, least_losses, loss_mw
from pyomo_hpso.studies.capacitors.scheduled.proposals import Proposal, Proposer
from pyomo_hpso.studies.capacitors.scheduled.switching import Switching
from pyomo_hpso.studies.loadability.scheduled.conditions import Flow
from pyomo_hpso.swarm.operators import dual_pull

OPTIMISM = 0.3
_ADDED_AT_ONCE = 4
_PASSES_AFTER_A_FAILURE = 50  # the plan is lost, so the look for more failures is kept short
_PRICE_OF_A_MISS = 1e4  # of the dearest bank's price, for one per unit


@dataclass(frozen=True, eq=False)
class Judged:
    """A plan that is valid at every point that is served."""

    plan: Floats
    cost: float
    """With that of the losses, where they are priced."""
    intact: dict[Point, Floats]
    """The setting of each intact point."""


class ScheduledPlans(Refiner):
    """A position is a plan. `loss_prices` are the $/year of one MW, at the points that have one."""

    def __init__(self, switching: Switching, budget: Budget, loss_prices: Mapping[Point, float]) -> None:
        self.switching, self.offer, self.conditions = switching, switching.offer, switching.conditions
        self._budget, self.loss_prices = budget, loss_prices
        self.lower, self.upper = 0 * self.offer.most, self.offer.most.copy()
        self.size = 2 * len(self.conditions.case.buses)
        self.exchange = self._exchange
        self.screening = Screening(list(self.conditions.points), [], _ADDED_AT_ONCE)
        self.best: Judged | None = None
        self.unserved: dict[Point, Floats | None] = {}
        """The points that were given up, each with its nearest setting; None if it only conflicts with others."""
        self.too_large: dict[int, float] = {}
        """The kinds of bank that were taken off the offer, each with its voltage step."""
        self.excluded: list[Floats] = []
        """Plans that failed, though the tangents allow them."""
        self._taken_back: set[Point] = set()
        self.hints: Mapping[Point, Floats] = {}
        self._doubt: dict[Point, float] = {}
        """How near each point came to failing when it was last solved. The most doubtful are tested first."""
        self._estimate: tuple[Judged | None, LossEstimate] | None = None

    def screen(self) -> None:
        """Find how far each point is from the criteria with no new banks, and make the worst ones active."""
        points, on = self.conditions.points, self.usual_setting(self.lower)
        for position, point in enumerate(self.switching.ahead(points, lambda _: on), 1):
            self._budget.report(f"screening: condition {position} of {len(points)}")
            self._doubt[point] = 0.0
            if not self.switching.holds(point, on):
                flow = self.switching.flow(point, on)
                self._doubt[point] = 1.0 if flow.state is None or flow.holds else -float(flow.room.min())
        for is_outage in (False, True):
            self._failures(self.lower, [point for point in self._waiting() if bool(point.outage) == is_outage])

    def _waiting(self) -> list[Point]:
        return self.screening.waiting(lambda point: -self._doubt[point] - 1e3 * (not point.outage))

    def usual_setting(self, plan: Floats) -> Floats:
        """Capacitors on, and reactors off, as far as they can be switched."""
        low, high = self.offer.range_of(plan)
        return np.where(self.offer.mvar > 0, high, low)

    def _start(self, point: Point, plan: Floats, intact: Mapping[Point, Floats] | None) -> Floats | None:
        """The first setting to try; None if the plan is known to serve the point.

        An outage starts from the setting of its `intact` point, if that is given. It usually holds there too.
        """
        low, high = self.offer.range_of(plan)
        if self.switching.known(point, low, high) is not None:
            return None
        if intact:
            return intact[replace(point, outage=INTACT)]
        return np.clip(np.round(self.hints[point]), low, high) if point in self.hints else self.usual_setting(plan)

    def _miss(self, point: Point, plan: Floats, intact: Mapping[Point, Floats] | None = None) -> float:
        if (start := self._start(point, plan, intact)) is None:
            return 0.0
        on, miss = self.switching.setting(point, *self.offer.range_of(plan), start)
        if intact and not miss:
            self._doubt[point] = 1.0 if (on != start).any() else -_least_room(self.switching.flow(point, on))
        return miss

    def _failures(
        self, plan: Floats, waiting: Sequence[Point], intact: Mapping[Point, Floats] | None = None
    ) -> dict[Point, float]:
        """The first few of these points that the plan fails, and that another might serve. They become active."""
        failures: dict[Point, float] = {}
        give_up_at = np.inf
        points = self.switching.ahead(waiting, lambda point: self._start(point, plan, intact), may_stop=True)
        for position, point in enumerate(points):
            if len(failures) == _ADDED_AT_ONCE or position > give_up_at:
                break
            if self.is_served(point) and (miss := self._miss(point, plan, intact)) and self._can_be_served(point):
                failures[point] = miss
                give_up_at = position + _PASSES_AFTER_A_FAILURE
        failures = {point: miss for point, miss in failures.items() if self.is_served(point)}
        self.screening.admit(failures)
        return failures

    def _can_be_served(self, point: Point) -> bool:
        """By all that is on offer, even if it served this point alone."""
        low = self.offer.range_of(self.lower)[0]
        on, miss = self.switching.setting(point, low, self.offer.installed + self.upper, self.usual_setting(self.lower))
        if miss:
            self.give_up(point, on)
        return not miss

    def is_served(self, point: Point) -> bool:
        """An outage is given up in every season, and an intact network with all its outages."""
        return not any(
            point.outage == lost.outage if lost.outage else (point.period, point.factor) == (lost.period, lost.factor)
            for lost in self.unserved
        )

    def give_up(self, point: Point, nearest: Floats | None) -> None:
        self.unserved[point] = nearest
        self.excluded = []  # they may have failed only there
        self.screening.every = list(filter(self.is_served, self.screening.every))
        self.screening.active = list(filter(self.is_served, self.screening.active))

    def proposal(
        self, optimism: float, whole: bool = True, box: tuple[Floats, Floats] | None = None, cutoff: float = np.inf
    ) -> Proposal | None:
        proposer = Proposer(self.offer, *(box or (self.lower, self.upper)), whole)
        proposer.meet({point: self.switching.tangents[point] for point in self.screening.active}, optimism)
        for plan in self.excluded:
            proposer.exclude(plan)
        if np.isfinite(cutoff):
            proposer.cost_below(cutoff)
        self._budget.check_time()
        return proposer.solve(self._budget.seconds_left)

    def give_up_conflicts(self) -> bool:
        """When no one plan serves all the active points, drop the fewest. False if there are none to drop."""
        for point in list(self.screening.active) if self.too_large else ():
            if self.is_served(point) and not self._can_be_served(point):
                return True
        proposer = Proposer(self.offer, self.lower, self.upper, priced=False)
        proposer.meet({point: self.switching.tangents[point] for point in self.screening.active}, OPTIMISM, True)
        found = proposer.solve(self._budget.seconds_left)
        self._budget.check_time()
        conflicts = found.given_up if found else []
        if not conflicts and self.excluded:  # the tangents see no conflict, but the power flows do
            failed = ([point for point in self.screening.active if self._miss(point, plan)] for plan in self.excluded)
            conflicts = min(failed, key=lambda points: (sum(not point.outage for point in points), len(points)))
        if conflicts:
            self._take_back_conflicts()
        for point in conflicts:
            self.give_up(point, None)
        return bool(conflicts)

    def _take_back_conflicts(self) -> None:
        """What they were in conflict with may be about to be given up too. Each gets one more chance."""
        again = {point for point, nearest in self.unserved.items() if nearest is None} - self._taken_back
        self._taken_back |= again
        self.unserved = {point: nearest for point, nearest in self.unserved.items() if point not in again}
        self.screening.every = list(filter(self.is_served, self.conditions.points))

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        """By the tangents alone. That guides a search, but proves nothing."""
        found = self.proposal(OPTIMISM, whole=False, box=(lower, upper))
        if found is None:
            return Candidate.failed(lower, undecided=True)
        cost = -np.inf if self.loss_prices else float(self.offer.prices @ found.plan)
        position = self.best.plan if self.best and self.loss_prices else found.plan
        return Candidate(position, cost, 0.0, cost, np.zeros((0, len(lower) + 1)))

    def roundings(self, position: Floats) -> list[Floats]:
        return [np.ceil(position - 1e-6)]

    def cutoff(self, objective: float) -> float:
        if self.loss_prices or not self.offer.costs.step:
            return objective - 1e-5 * abs(objective) - 1e-9
        return self.offer.costs.just_above_next_below(objective)

    def refine(self, position: Floats, near: Candidate | None) -> Candidate:
        plan, cost = position, self.offer.cost(position)
        if excess := self.offer.excess(plan) + np.maximum(plan - self.upper, 0).sum():
            return self._candidate(plan, cost, {}, excess)
        active = self.switching.ahead(self.screening.active, lambda point: self._start(point, plan, None))
        misses = {point: miss for point in active if (miss := self._miss(point, plan))}
        if misses := misses or self._failures(plan, [point for point in self._waiting() if not point.outage]):
            return self._candidate(plan, cost, misses)
        intact = self._intact_settings(plan, [point for point in self.loss_prices if self.is_served(point)])
        cost += sum(self.loss_prices[point] * loss_mw(self.switching, point, on) for point, on in intact.items())
        if self.best is None or cost < self.best.cost:
            intact |= self._intact_settings(plan, [p for p in self.screening.every if not p.outage and p not in intact])
            if misses := self._failures(plan, self._waiting(), intact):
                return self._candidate(plan, cost, misses)
            if excess := self._refuse_large_steps(plan, intact):
                return self._candidate(plan, cost, {}, excess)
            self.best = Judged(plan, cost, intact)
        return self._candidate(plan, cost, {})

    def _candidate(self, plan: Floats, cost: float, misses: Mapping[Point, float], excess: float = 0.0) -> Candidate:
        """Its pull is towards the banks that the duals of the worst point favour."""
        violation = sum(misses.values()) + excess
        pull: Floats = np.zeros(len(plan))
        if misses and (tangents := self.switching.tangents[max(misses, key=misses.__getitem__)]):
            pull = dual_pull(tangents[-1].slopes, max(misses.values()))
        merit = cost + _PRICE_OF_A_MISS * self.offer.costs.dearest * violation
        return Candidate(plan, cost, violation, merit, np.zeros((0, len(plan) + 1)), pull=pull)

    def _intact_settings(self, plan: Floats, points: Iterable[Point]) -> dict[Point, Floats]:
        return {point: self.intact_setting(point, plan) for point in points}

    def intact_setting(self, point: Point, plan: Floats) -> Floats:
        """As near the usual setting as the criteria allow; or where losses have a price, that with the least."""
        low, high = self.offer.range_of(plan)
        on, miss = self.switching.setting(point, low, high, self.usual_setting(plan))
        return least_losses(self.switching, point, low, high, on) if point in self.loss_prices and not miss else on

    def largest_steps(self, intact: Mapping[Point, Floats], there: Floats) -> Floats:
        return np.max([0 * there, *(self.switching.steps(point, on, there) for point, on in intact.items())], axis=0)

    def _refuse_large_steps(self, plan: Floats, intact: Mapping[Point, Floats]) -> float:
        """Take the new banks that move a voltage too far off the offer, and return the largest excess."""
        if (limit := self.conditions.criteria.max_step) is None:
            return 0.0
        steps = self.largest_steps(intact, (self.offer.installed + plan) * (plan > 0))
        for k in np.flatnonzero(steps > limit).tolist():
            self.too_large[k], self.upper[k] = steps[k], 0
        return max(float(steps.max()) - limit, 0.0)

    def _exchange(self, position: Floats, rng: np.random.Generator) -> Floats:
        """Without losses to trade against, only a cheaper plan than the best is worth a power flow."""
        if self._estimate is None or self._estimate[0] is not self.best:
            on = dict.fromkeys(self.loss_prices, self.usual_setting(position)) | (self.best.intact if self.best else {})
            self._estimate = self.best, LossEstimate.around(self.switching, self.loss_prices, on)
        most_cost = self.cutoff(self.best.cost) if self.best and not self.loss_prices else np.inf
        tangents = [tangent for point in self.screening.active for tangent in self.switching.tangents[point]]
        exchange = Exchange(self.offer, self.upper, tangents, self._estimate[1], most_cost)
        return exchange.improved(np.minimum(position, self.upper), self._budget)


def _least_room(flow: Flow) -> float:
    """Of the buses that no generator holds."""
    return float(flow.room[:, ~flow.network.topology.regulated].min(initial=1.0))
