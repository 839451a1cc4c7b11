"""What the losses of the priced periods cost, and a quadratic estimate of how the banks change that."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import Point
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.physics.sensitivity import Sensitivities
from pyomo_hpso.studies.capacitors.scheduled.switching import Switching

_LEAST_GAIN = 1e-6  # $/year
_TRIED = 3  # switchings that are promising, before a setting is taken as the best


@dataclass(frozen=True, eq=False)
class LossEstimate:
    """In $/year, up to a constant. Its arrays have a row for each priced period, and a column for each kind of bank."""

    prices: Floats
    at: Floats
    slopes: Floats
    curvature: Floats
    """In MW, between any two kinds."""

    @classmethod
    def around(cls, switching: Switching, prices: Mapping[Point, float], on: Mapping[Point, Floats]) -> "LossEstimate":
        offer = switching.offer
        slopes, curvature = np.zeros((len(prices), len(offer))), np.zeros((len(offer), len(offer)))
        for row, (point, price) in enumerate(prices.items()):
            if (flow := switching.flow(point, on[point])).state is not None:
                sensitivities = Sensitivities(flow.network, flow.state)
                slopes[row] = price * offer.per_bank(sensitivities.of_losses())
                if not curvature.any():
                    by_site = sensitivities.loss_curvature(np.unique(offer.rows))
                    curvature = by_site[np.ix_(offer.site, offer.site)] * np.outer(offer.mvar, offer.mvar)
        at = np.array([on[point] for point in prices]).reshape(slopes.shape)
        return cls(np.array(list(prices.values()))[:, None], at, slopes, curvature)

    def _slopes_at(self, on: Floats) -> Floats:
        moved = np.flatnonzero((on != self.at).any(axis=0))
        return self.slopes + self.prices * ((on - self.at)[:, moved] @ self.curvature[moved])

    def cost(self, on: Floats) -> float:
        return float(((self.slopes + self._slopes_at(on)) * (on - self.at)).sum() / 2)

    def rises(self, on: Floats) -> Floats:
        """What one bank fewer would add to the cost, and in a second layer, what one more would."""
        slopes, bend = self._slopes_at(on), self.prices * np.diag(self.curvature) / 2
        return np.array([bend - slopes, bend + slopes])

    def best_settings(self, on: Floats, low: Floats, high: Floats) -> Floats:
        on = np.clip(on, low, high)
        while (low < high).any() and len(on):
            rises = np.hstack(tuple(np.where([on > low, on < high], self.rises(on), np.inf)))
            if not len(periods := np.flatnonzero(rises.min(axis=1) < -_LEAST_GAIN)):
                break
            way, kind = np.divmod(rises[periods].argmin(axis=1), len(low))
            on[periods, kind] += 2 * way - 1
        return on


def loss_mw(switching: Switching, point: Point, on: Floats) -> float:
    flow = switching.flow(point, on)
    return np.nan if flow.state is None else branch_losses(flow.network, flow.state)


def least_losses(switching: Switching, point: Point, low: Floats, high: Floats, valid: Floats) -> Floats:
    """From a valid setting, switch one bank at a time while that stays valid and lowers the losses."""
    on = valid
    while (low < high).any():
        rises = LossEstimate.around(switching, {point: 1.0}, {point: on}).rises(on[None])[:, 0]
        rises = np.where([on > low, on < high], rises, np.inf).ravel()
        promising = [divmod(int(move), len(on)) for move in np.argsort(rises)[:_TRIED] if rises[move] < 0]
        others = (on + (2 * way - 1) * (np.arange(len(on)) == kind) for way, kind in promising)
        now = loss_mw(switching, point, on)
        better = (other for other in others if loss_mw(switching, point, other) < now and switching.holds(point, other))
        if (other := next(better, None)) is None:
            break
        on = other
    return on
