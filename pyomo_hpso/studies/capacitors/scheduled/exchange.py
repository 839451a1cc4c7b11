"""Improve a plan with no power flow: add, remove or move one bank at a time, by the tangents and the loss estimate."""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.studies.capacitors.scheduled.losses import LossEstimate
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.capacitors.scheduled.tangents import Tangent

_MOST_MOVES = 60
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

    def improved(self, plan: Floats) -> Floats:
        offer = self._offer
        while plan.any() and (offer.excess(plan) or offer.cost(plan) > self._most_cost):
            fewer = self._with_one_fewer(plan)
            plan = min(fewer, key=lambda other: (offer.excess(other), self._merit(other)[0]))
        merit = self._merit(plan)[0]
        for _ in range(_MOST_MOVES):
            moves = [move for start in (plan, *self._with_one_fewer(plan)) for move in self._from(start)]
            promised, other = min(moves, key=lambda move: move[0])
            if not max(promised, reached := self._merit(other)[0]) < merit - 1e-9 * abs(merit):
                break
            plan, merit = other, reached
        return plan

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
