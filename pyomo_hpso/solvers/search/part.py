"""Some of a search's choices as a problem of their own, with the others held."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.solvers.search.curved import Curved
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch, Refiner
from pyomo_hpso.solvers.search.linearised import Linearised


class Part(Refiner):
    """What it refines is also recorded in the whole search."""

    def __init__(self, search: DiscreteSearch, lower: Floats, upper: Floats) -> None:
        self._search, self._whole = search, search.refiner
        self._held = lower
        self._free: Mask = lower < upper
        self.lower, self.upper = lower[self._free], upper[self._free]
        self.size = self._whole.size
        self.has_linear_objective = self._whole.has_linear_objective
        self.doubts_bound = self._whole.doubts_bound
        if exchange := self._whole.exchange:
            self.exchange = lambda position, rng: exchange(self._filled(position), rng)[self._free]

    def _filled(self, position: Floats) -> Floats:
        whole = self._held.copy()
        whole[self._free] = position
        return whole

    def _of_whole(self, point: Candidate) -> Candidate:
        return replace(point, position=self._filled(point.position))

    def of_part(self, point: Candidate) -> Candidate:
        slopes = point.planes[:, :-1]
        intercepts = point.planes[:, -1] + slopes[:, ~self._free] @ self._held[~self._free]
        planes = np.column_stack([slopes[:, self._free], intercepts])
        return replace(point, position=point.position[self._free], planes=planes, pull=None)

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        return self.of_part(self._whole.relax(self._filled(lower), self._filled(upper), near and self._of_whole(near)))

    def refine(self, position: Floats, near: Candidate | None) -> Candidate:
        return self.of_part(self._search.refine(self._filled(position), near and self._of_whole(near), counted=True))

    def roundings(self, position: Floats) -> list[Floats]:
        return [whole[self._free] for whole in self._whole.roundings(self._filled(position))]

    def cutoff(self, objective: float) -> float:
        return self._whole.cutoff(objective)

    def curved(self, point: Candidate) -> Curved | None:
        if (curved := self._whole.curved(self._of_whole(point))) is None:
            return None
        free = self._free
        hessian = curved.hessian[np.ix_(free, free)]
        return replace(curved, slope=curved.slope[free], hessian=hessian, approach=curved.approach[:, free])

    def linearised(self, point: Candidate) -> Linearised | None:
        if (linear := self._whole.linearised(self._of_whole(point))) is None:
            return None
        held = ~self._free & (linear.columns >= 0)
        low, high = linear.x_low.copy(), linear.x_high.copy()
        low[linear.columns[held]] = high[linear.columns[held]] = self._held[held]
        return replace(linear, x_low=low, x_high=high, columns=linear.columns[self._free], position=point.position)
