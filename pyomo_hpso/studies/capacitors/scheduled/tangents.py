"""What a failed power flow says about other settings of the banks."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.physics.sensitivity import Sensitivities
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.loadability.scheduled.conditions import WITHIN, Conditions, Flow, factor_of
from pyomo_hpso.studies.loadability.scheduled.largest import Loads

NO_SOLUTION = 10.0
"""The miss of a point that has no power flow at any load."""

_MOST_VOLTAGES = 6  # tangents from one power flow, on each side
_NEGLIGIBLE = 1e-3  # of the largest slope
_NOSE_ACCURACY = 1e-3
_LEAST_MISS = 1e-5


@dataclass(frozen=True, eq=False)
class Tangent:
    """A setting is thought to keep one limit if slopes · (setting - at) >= miss."""

    slopes: Floats
    at: Floats
    miss: float
    """In per unit of voltage, or of the loading factor."""

    def needed(self, optimism: float = 0.0) -> float:
        """The least value of slopes · setting. `optimism` is the share of the miss that is put down to curvature."""
        return float(self.slopes @ self.at) + max((1 - optimism) * self.miss, _LEAST_MISS)

    def admitting(self, valid: Floats) -> "Tangent | None":
        """Itself, corrected if it rules out a setting that has turned out valid."""
        gain = float(self.slopes @ (valid - self.at))
        if gain >= max(self.miss, _LEAST_MISS):
            return self
        return replace(self, miss=gain) if gain > _LEAST_MISS else None


def _tangent(slopes: Floats, at: Floats, miss: float) -> Tangent:
    return Tangent(np.where(np.abs(slopes) > _NEGLIGIBLE * np.abs(slopes).max(), slopes, 0.0), at, miss)


def of_voltages(flow: Flow, offer: Offer, on: Floats) -> list[Tangent]:
    """Of the voltages that are furthest beyond their limits."""
    assert flow.state is not None
    sensitivities, tangents = Sensitivities(flow.network, flow.state), []
    for sign, room in zip((1, -1), flow.room, strict=True):
        rows = np.argsort(room, kind="stable")[:_MOST_VOLTAGES]
        rows = rows[room[rows] < -WITHIN]
        slopes = sign * offer.per_bank(sensitivities.of_voltages(rows))
        tangents += [_tangent(own, on, -room[row]) for own, row in zip(slopes, rows, strict=True)]
    return tangents


def of_nose(conditions: Conditions, flow: Flow, offer: Offer, on: Floats) -> list[Tangent]:
    """For a point that has no solution, or none with the margin."""
    loads, wanted = Loads(conditions, flow.point, offer.shunts(on)), factor_of(conditions.with_margin(flow.point))
    nose = loads.nose(flow, below=wanted, accuracy=_NOSE_ACCURACY)
    if nose is None:
        return []
    miss = wanted - factor_of(nose.point)
    return [_tangent(offer.per_bank(loads.effect_of_shunts(nose)), on, max(miss - _NOSE_ACCURACY / 2, miss / 2))]
