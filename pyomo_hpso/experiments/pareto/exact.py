"""The exact front by the epsilon-constraint method: minimise one objective, with a cap on the other.

Unlike a weighted sum, a cap reaches into a dent of the front. Weighted sums give the bounds: if f + λ g is never
below B, then no point with g ≤ ε has an f below B − λ ε.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.core.result import Result
from pyomo_hpso.experiments.pareto.trade_off import Checked, TradeOff
from pyomo_hpso.problem.solving.proof import NoBound
from pyomo_hpso.studies.toolkit import OwnProblem

_SAME = 1e-6  # of an objective's size: the solvers cannot tell nearer values apart
_SOLVES_FOR_EACH_POINT = 2  # a cap inside a gap of the front finds no new point
_LEAST_GAIN = 0.01  # of the front's span: what a second solve must gain to replace an end
_POINTS_SHARE = 0.7  # of a time limit; the rest is for the bounds
_CAP = "pareto_cap"


@dataclass(eq=False)
class FrontPoint:
    checked: Checked
    f: float
    """The objective that is minimised."""
    g: float
    """The objective that is capped."""
    price: float | None = None
    """The cap's dual: what f gains for one more unit of g."""
    searched_to: float = -np.inf
    """The highest cap that gave nothing better than this point."""
    bound: float | None = None
    """No point whose g is as low has a lower f."""
    gap: float | None = None
    """No point beats it by more than this fraction in both objectives."""


class _Line(NamedTuple):
    """A global bound on a weighted sum of f and g."""

    f_weight: float
    g_weight: float
    bound: float

    def gap(self, point: FrontPoint) -> float:
        above = self.f_weight * point.f + self.g_weight * point.g - self.bound
        return max(above, 0) / max(self.f_weight * abs(point.f) + self.g_weight * abs(point.g), 1e-9)


class ExactFront:
    def __init__(
        self, trade_off: TradeOff, budget: Budget, options: Mapping[str, Any], bounding: Mapping[str, Any] | None
    ) -> None:
        """`options` go to every solve. `bounding` are those that give a bound; None if none is wanted."""
        self._trade_off = trade_off
        self._budget = budget
        self._options = options
        self._bounding = bounding
        self._lines: list[_Line] = []
        self.points: list[FrontPoint] = []
        """In the order of rising g."""
        self.ends: list[Result] = []
        self.warnings: list[str] = []
        self.stopped_by: str | None = None

    def trace(self, count: int) -> None:
        try:
            with self._budget.within_share(1.0 if self._bounding is None else _POINTS_SHARE):
                self._find_ends()
                self._fill(count)
        except OutOfBudget as reason:
            self.stopped_by = str(reason)
        if self.points and self._bounding is not None and self._trade_off.can_weigh:
            try:
                self._bound()
            except OutOfBudget as reason:
                self.stopped_by = str(reason)
        for point in self.points:
            point.gap = min((line.gap(point) for line in self._lines), default=None)
            bounds = [line.bound - line.g_weight * point.g for line in self._lines if line.f_weight]
            point.bound = min(max(bounds), point.f) if bounds else None

    def _limited(self, share: float) -> dict[str, Any]:
        self._budget.check_time()
        left = self._budget.seconds_left
        return {**self._options, "time_limit": left and share * left}

    def _point_of(self, result: Result) -> FrontPoint | None:
        self._budget.nlp_solves += result.nlp_solves
        self._budget.evaluations += result.evaluations
        if result.message.startswith("Stopped by") and self._budget.time_limit:  # it had a share of the time left
            self.stopped_by = self._budget.time_reason
        if (checked := self._trade_off.checked(result)) is None:
            return None
        values = checked.values.tolist()
        return FrontPoint(checked, values[self._trade_off.minimised], values[self._trade_off.capped])

    def _covers(self, one: FrontPoint, other: FrontPoint) -> bool:
        """Whether it is as good in both objectives, as far as the solvers can tell."""
        return one.f <= other.f + _SAME * abs(other.f) and one.g <= other.g + _SAME * abs(other.g)

    def _admit(self, point: FrontPoint | None) -> bool:
        if point is None or any(self._covers(known, point) for known in self.points):
            return False
        kept = [known for known in self.points if not self._covers(point, known)]
        self.points = sorted([*kept, point], key=lambda known: known.g)
        return True

    def _find_ends(self) -> None:
        for place in (self._trade_off.minimised, self._trade_off.capped):
            self._budget.report(f"the least {self._trade_off.quantities[place].name}")
            self.ends.append(self._trade_off.least(self._trade_off.goal(place), **self._limited(0.5)))
            self._admit(self._point_of(self.ends[-1]))
            if not self.ends[-1].feasible:
                return

    def _capped_at(self, cap: float, wanted: int) -> FrontPoint | None:
        """`wanted` is the number of points that are still to be found, which share the time that is left."""
        span = self.points[-1].g - self.points[0].g
        model, capped = self._trade_off.model()
        model.add_component(_CAP, pyo.Constraint(expr=(capped - cap) / span <= 0))
        own = OwnProblem(model)
        result = own.study(own, **self._limited(1 / wanted))
        if point := self._point_of(result):
            duals = [row["dual"] for row in result.records("binding") if _CAP in row["element"]]
            point.price = abs(duals[0]) / span if duals and duals[0] else None
        return point

    def _fill(self, count: int) -> None:
        """Put each cap in the middle of the longest stretch that has no point yet."""
        if len(self.points) < 2:
            return
        self._settle_end(count)
        failures = 0
        for _ in range(_SOLVES_FOR_EACH_POINT * count):
            if not 1 < len(self.points) < count:
                break
            self._budget.report(f"{len(self.points)} of {count} points")
            low, high = max(pairwise(self.points), key=lambda pair: self._unexplored(*pair))
            cap = (max(low.g, low.searched_to) + high.g) / 2
            point = self._capped_at(cap, count - len(self.points))
            failures += point is None
            if not self._admit(point):
                low.searched_to = cap
            elif point is not None:
                point.searched_to = cap
        if failures:
            self.warnings.append(f"{failures} of the capped solves found no point, so the front may lack some.")

    def _settle_end(self, count: int) -> None:
        """Many points may share the least g, and the end is the one among them with the least f."""
        end, other = self.points[0], self.points[-1]
        point = self._capped_at(end.g + _SAME * abs(end.g) / 10, count)
        if point is not None and end.f - point.f > _LEAST_GAIN * (end.f - other.f):
            self._admit(point)

    def _unexplored(self, low: FrontPoint, high: FrontPoint) -> float:
        first, last = self.points[0], self.points[-1]
        length = np.hypot((low.f - high.f) / (first.f - last.f), (high.g - low.g) / (last.g - first.g))
        return float(length * (high.g - max(low.g, low.searched_to)) / (high.g - low.g))

    def _bound(self) -> None:
        """By each objective alone, and by a weighted sum at each point's price. A better point replaces a worse."""
        trade_off = self._trade_off
        sums = [(1.0, 0.0, trade_off.goal(trade_off.minimised)), (0.0, 1.0, trade_off.goal(trade_off.capped))]
        for low, high in pairwise(self.points):
            price = float(f"{low.price or (low.f - high.f) / (high.g - low.g):.12g}")  # as the sum is written
            sums.append((1.0, price, trade_off.weighted(price)))
        for done, (f_weight, g_weight, goal) in enumerate(sums):
            self._budget.report(f"{done} of {len(sums)} bounds")
            try:
                result = trade_off.least(goal, **self._limited(0.5), **(self._bounding or {}))
            except NoBound as reason:
                self.warnings.append(f"The front lacks bounds. {reason}")
                return
            if result.bound is not None and result.bound_kind == "global":
                self._lines.append(_Line(f_weight, g_weight, result.bound))
            point = self._point_of(result)
            if point is not None and any(self._covers(point, known) for known in self.points):
                self._admit(point)
