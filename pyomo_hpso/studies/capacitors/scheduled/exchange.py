"""Improve a plan with no power flow: add, remove or move one bank at a time, by the tangents and the loss estimate."""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.studies.capacitors.scheduled.losses import LossEstimate
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.capacitors.scheduled.tangents import Tangent

_MOST_MOVES = 60
_FEW_KINDS = 10  # in a plan whose every move is worth pricing in full
_MISS_WEIGHT = 1e6  # of the dearest bank's price, for one per unit


class Exchange:
    """Each tangent is taken with the switched banks that help it on, and the others off."""

    def __init__(
        self, offer: Offer, upper: Floats, tangents: Sequence[Tangent], losses: LossEstimate, most_cost: float
    ) -> None:
        self._offer, self._upper, self._losses, self._most_cost = offer, upper, losses, most_cost
        slopes = np.array([tangent.slopes for tangent in tangents]).reshape(-1, len(offer))
        self._slopes = np.where(offer.is_switched, np.maximum(slopes, 0), slopes)
        self._needed = np.array([tangent.needed() for tangent in tangents]) - self._slopes @ offer.installed
        self._weight = _MISS_WEIGHT * offer.costs.dearest

    def improved(self, plan: Floats, budget: Budget) -> Floats:
        plan = self._thinned(plan, budget)
        merit = self._merit(plan)[0]
        for _ in range(_MOST_MOVES):
            budget.check_time()
            moves = [move for start in (plan, *self._with_one_fewer(plan)) for move in self._from(start)]
            promised, other = min(moves, key=lambda move: move[0])
            if not max(promised, reached := self._merit(other)[0]) < merit - 1e-9 * abs(merit):
                break
            plan, merit = other, reached
        return plan

    def _thinned(self, plan: Floats, budget: Budget) -> Floats:
        """Remove the least useful bank, until the plan is allowed and small, or each bank pays its way.

        A swarm may ask for hundreds of banks, so all the removals are priced at once, with no search for settings.
        """
        offer, plan = self._offer, plan.copy()
        on = np.clip(self._losses.at, *offer.range_of(plan))
        while plan.any():
            budget.check_time()
            is_allowed = not offer.excess(plan) and offer.cost(plan) <= self._most_cost
            if is_allowed and np.count_nonzero(plan) <= _FEW_KINDS:
                break
            low, high = offer.range_of(plan)
            on = self._losses.best_settings(np.clip(on, low, high), low, high)
            rises = self._removals(plan, on)
            if is_allowed and rises.min() >= 0:
                break
            is_crowded = offer.is_size & (np.bincount(offer.site, plan * offer.is_size) > 1)[offer.site] & (plan > 0)
            plan[np.argmin(np.where(is_crowded, rises, np.inf) if is_crowded.any() else rises)] -= 1
        return plan

    def _removals(self, plan: Floats, on: Floats) -> Floats:
        """What one bank fewer of each kind would add to the merit."""
        offer = self._offer
        is_last = np.bincount(offer.site, plan)[offer.site] == 1
        saved = offer.prices + is_last * offer.paid_for_sites(plan)[offer.site]
        losses = (self._losses.rises(on)[0] * (on >= offer.installed + plan)).sum(axis=0)
        short = self._needed - self._slopes @ plan
        missed = np.maximum(short[:, None] + self._slopes, 0).sum(axis=0) - np.maximum(short, 0).sum()
        return np.where(plan > 0, losses - saved + self._weight * missed, np.inf)

    def _with_one_fewer(self, plan: Floats) -> list[Floats]:
        return [plan - (np.arange(len(plan)) == k) for k in np.flatnonzero(plan)]

    def _merit(self, plan: Floats) -> tuple[float, Floats]:
        """With the settings of the priced periods."""
        low, high = self._offer.range_of(plan)
        on = self._losses.best_settings(self._losses.at, low, high)
        missed = np.maximum(self._needed - self._slopes @ plan, 0).sum()
        return self._offer.cost(plan) + self._losses.cost(on) + self._weight * missed, on

    def _from(self, plan: Floats) -> list[tuple[float, Floats]]:
        """The plan, and the best with one bank more, each with its merit."""
        offer, (merit, on) = self._offer, self._merit(plan)
        price = offer.prices + np.maximum(offer.site_costs - offer.paid_for_sites(plan)[offer.site], 0)
        rises = self._losses.rises(on)[1]
        losses = np.where(offer.is_switched, np.minimum(rises, 0), rises).sum(axis=0)
        short = self._needed - self._slopes @ plan
        missed = np.maximum(short[:, None] - self._slopes, 0).sum(axis=0) - np.maximum(short, 0).sum()
        allowed = offer.may_add(plan) & (plan < self._upper) & (offer.cost(plan) + price <= self._most_cost)
        change = np.where(allowed, price + losses + self._weight * missed, np.inf)
        best = int(np.argmin(change))
        return [(merit, plan), (merit + change[best], plan + (np.arange(len(plan)) == best))]
