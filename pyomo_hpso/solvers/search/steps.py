"""The hybrid's local steps. Each asks a cheap estimate of the model for whole choices, and has Ipopt judge them."""

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch

_PAIRED_MOVES = 40  # in each direction
_MISSES = 5  # neighbours in a row that turn out no better
_CURVED_MISSES = 2
_CURVED_REACH = 2  # steps
# Nodes of a linear program, tangents taken in one step, and evaluations that take about as long as one program
_QUICK, _THOROUGH = (300, 3, 12), (3000, 3, 30)
_PROPOSALS_TRIED = 2
_CURVED_WORK = 3
_LEAST_GAIN = 1e-8  # as a share of the merit


class Steps:
    def __init__(self, search: DiscreteSearch, rng: np.random.Generator) -> None:
        self._search, self._refiner, self._rng = search, search.refiner, rng
        self._first, self._estimates = search.budget.evaluations, 0
        self.tangents_mislead = False
        """Whether the last linear step ended with nothing but proposals that turned out infeasible."""

    @property
    def work(self) -> int:
        """What has been spent, in evaluations. Unlike seconds, it is the same on every machine."""
        return self._search.budget.evaluations - self._first + self._estimates

    def descend(self, point: Candidate) -> Candidate:
        """Go downhill until no estimate promises more."""
        if self._refiner.exchange:
            return point
        return self.by_curvature(self.by_duals(point))

    def by_duals(self, point: Candidate) -> Candidate:
        """Try the neighbours that the duals favour, until they promise nothing or keep being wrong."""
        misses = 0
        while misses < _MISSES and not self._search.is_over and (move := self._most_promising(point)) is not None:
            neighbour = self._search.refine(move, point)
            point, misses = (neighbour, 0) if neighbour.merit < point.merit else (point, misses + 1)
        return point

    def _most_promising(self, point: Candidate) -> Floats | None:
        """The untried step of one or two choices that is lowest on the recent tangent planes."""
        if not np.isfinite(point.merit):
            return None
        planes = np.vstack([point.planes, *self._search.planes])
        slopes = planes[:, :-1]
        # The merit is not quite convex, so a plane from elsewhere may pass above this point.
        level = np.minimum(slopes @ point.position + planes[:, -1], point.merit)[:, None]

        steps = [np.zeros((1, len(point.position)))]
        for direction, room in ((1, self._refiner.upper - point.position), (-1, point.position - self._refiner.lower)):
            movable = np.flatnonzero(room >= 1)
            alone = (level + direction * slopes[:, movable]).max(axis=0)
            kept = movable[np.argsort(alone, kind="stable")[:_PAIRED_MOVES]]
            steps.append(direction * (kept[:, None] == np.arange(len(room))))
        singles = np.vstack(steps)
        first, second = np.triu_indices(len(singles), 1)
        effect = slopes @ singles.T
        predicted = (level + effect[:, first] + effect[:, second]).max(axis=0)

        for pair in np.argsort(predicted, kind="stable"):
            if predicted[pair] >= point.merit - _LEAST_GAIN * abs(point.merit):
                break
            move = point.position + singles[first[pair]] + singles[second[pair]]
            if not self._search.knows(move):
                return move
        return None

    def by_curvature(self, point: Candidate) -> Candidate:
        """Move many choices at once to the least of a quadratic estimate, and estimate again there."""
        search, refiner = self._search, self._refiner
        while point.feasible and not search.is_over and (curved := refiner.curved(point)) is not None:
            self._estimates += _CURVED_WORK
            least = np.maximum(refiner.lower - point.position, -_CURVED_REACH)
            most = np.minimum(refiner.upper - point.position, _CURVED_REACH)
            moves = curved.best_moves(least, most, self._rng)
            promising = [point.position + move for rise, move in moves if rise < -_LEAST_GAIN * abs(point.merit)]
            untried = [position for position in promising if not search.knows(position)]
            # If the boldest move fails, the one that gains half as much stays nearer to what is known.
            tried = (
                search.refine(position, point) for position in untried[:: max(len(untried) // 2, 1)][:_CURVED_MISSES]
            )
            better = next((other for other in tried if other.merit < point.merit), None)
            if better is None:
                break
            point = better
        return point

    def by_linear_program(
        self, near: Candidate, lower: Floats, upper: Floats, cutoff: float, is_thorough: bool = False
    ) -> Candidate | None:
        """The best whole choices in a box by the model's tangent at `near`; None if none is feasible below `cutoff`.

        A proposal that turns out infeasible is where the next tangent is taken.
        """
        search, cuts = self._search, list[Floats]()
        nodes, rounds, work = _THOROUGH if is_thorough else _QUICK
        for _ in range(rounds):
            if search.is_over or (linear := self._refiner.linearised(near)) is None:
                break
            self._estimates += work
            search.budget.check_time()
            seed, seconds = int(self._rng.integers(2**31)), search.budget.seconds_left
            proposals = linear.best_whole(lower, upper, cutoff, cuts, nodes, seed, seconds)
            if not proposals:
                break
            tried = []
            for proposal in [position for position in proposals if not search.knows(position)][:_PROPOSALS_TRIED]:
                point = search.refine(proposal, near)
                if point.feasible and point.objective < cutoff:
                    self.tangents_mislead = False
                    return point
                if search.is_over:
                    return None
                tried += [point] if not point.feasible and np.isfinite(point.merit) else []
            if not tried:
                break
            cuts += [linear.cut(plane, point.position, point.objective) for point in tried for plane in point.planes]
            near, self.tangents_mislead = tried[0], True
        return None

    def box(self, centres: list[Floats], freed: Mask) -> tuple[Floats, Floats]:
        """One step beyond all the centres for the freed choices; the others stay as in the first."""
        low, high = np.floor(np.min(centres, axis=0) + 1e-4) - 1, np.ceil(np.max(centres, axis=0) - 1e-4) + 1
        held = np.round(centres[0])
        lower, upper = self._refiner.lower, self._refiner.upper
        return np.clip(np.where(freed, low, held), lower, upper), np.clip(np.where(freed, high, held), lower, upper)
