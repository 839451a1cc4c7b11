"""Best-first branch and bound over warm-started relaxations.

Ipopt solves each relaxation only locally, so the bound is a proof only where they are convex.
"""

import heapq
from itertools import count

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch

_NODES_BETWEEN_DIVES = 50


class _PseudoCosts:
    """What moving each choice down or up by one position has cost on average."""

    def __init__(self, size: int) -> None:
        self._total, self._count = np.zeros((2, size)), np.zeros((2, size))

    def observe(self, side: int, choice: int, rise: float, distance: float) -> None:
        self._total[side, choice] += max(rise, 0) / distance
        self._count[side, choice] += 1

    def best_branch(self, point: Candidate, free: Mask) -> int:
        if not point.fractional.any():
            return int(np.argmax(np.where(free, np.abs(point.position - np.round(point.position)), -1)))
        typical = self._total.sum() / self._count.sum() if self._total.any() else 1.0
        cost = np.where(self._count > 0, self._total / np.maximum(self._count, 1), typical)
        fraction = point.position - np.floor(point.position)
        score = np.maximum(cost * [fraction, 1 - fraction], 1e-3 * typical).prod(axis=0)
        return int(np.argmax(np.where(point.fractional, score, -1)))


def branch_and_bound(search: DiscreteSearch, max_nodes: float, relative_gap: float = 0.0, probe: bool = False) -> None:
    """Leave the best point and the bound in `search`, also when the budget ends the search early.

    With `probe`, it then looks at the far ends of each choice for a valley that the relaxations missed.
    """
    search.round()
    root = search.relax_all()
    if not root.feasible:
        return
    tree = Tree(search, relative_gap)
    tree.exhaust(max_nodes)
    if probe and search.best is not None and search.best.feasible:
        tree.probe(search.best, max_nodes)


class Tree:
    """It keeps the bound of its search up to date, and can be grown a little at a time."""

    def __init__(self, search: DiscreteSearch, relative_gap: float = 0.0) -> None:
        self._search, self._gap = search, relative_gap
        self._costs = _PseudoCosts(len(search.refiner.lower))
        self._waiting: list[tuple[float, int, Candidate, Floats, Floats]] = []
        self._order, self._opened = count(), 0
        self._dropped = np.inf  # the least bound among the nodes that were never opened
        self._is_decided = True
        root = search.relax_all()
        self.add(root, search.refiner.lower, search.refiner.upper, root.merit)

    @property
    def _cutoff(self) -> float:
        cutoff = self._search.cutoff
        return cutoff - self._gap * abs(cutoff) if np.isfinite(cutoff) else cutoff

    def add(self, point: Candidate, lower: Floats, upper: Floats, bound: float) -> None:
        if point.undecided:
            self._is_decided = False
            self._dropped = min(self._dropped, bound)
        elif point.merit >= self._cutoff:
            self._dropped = min(self._dropped, point.merit)
        elif point.feasible or np.isfinite(self._cutoff):
            heapq.heappush(self._waiting, (max(point.merit, bound), -next(self._order), point, lower, upper))

    def exhaust(self, max_nodes: float) -> None:
        while self._has_open_nodes():
            if self._opened >= max_nodes:
                raise OutOfBudget(f"the default limit of {max_nodes} nodes (set --time-limit to go on)")
            self._open_best()

    def grow(self, evaluations: float) -> None:
        until = self._search.budget.evaluations + evaluations
        while self._has_open_nodes() and self._search.budget.evaluations < until and not self._search.is_over:
            self._open_best()

    def _has_open_nodes(self) -> bool:
        search = self._search
        while self._waiting and self._waiting[0][0] >= self._cutoff:
            self._dropped = min(self._dropped, heapq.heappop(self._waiting)[0])
        if self._waiting:
            search.bound = min(self._waiting[0][0], self._dropped)
            return True
        search.is_exhausted = self._is_decided
        if search.best is not None and search.best.feasible:
            search.bound = min(search.best.objective, self._dropped)
        return False

    def _open_best(self) -> None:
        search = self._search
        bound, _, point, lower, upper = heapq.heappop(self._waiting)
        if not point.fractional.any():
            search.refine(point.position, point)
            if bound >= self._cutoff:
                self._dropped = min(self._dropped, bound)
                return
            # Nearly whole was not enough: 3.00004 banks can reach a target that 3 miss.
            if not point.feasible or not (lower < upper).any():
                return
        elif self._opened % _NODES_BETWEEN_DIVES == 0:
            search.dive(point, lower, upper, np.zeros(len(lower)), self._cutoff)
        self._opened += 1
        self._branch(point, lower, upper, bound)

    def _branch(self, point: Candidate, lower: Floats, upper: Floats, bound: float) -> None:
        choice = self._costs.best_branch(point, lower < upper)
        value = point.position[choice]
        below = min(np.floor(value), upper[choice] - 1)
        for side in (0, 1):
            low, high = lower.copy(), upper.copy()
            (low if side else high)[choice] = edge = below + side
            child = self._search.relax(low, high, point)
            rise = min(child.merit, self._cutoff, 2 * abs(bound) + 1) - bound
            self._costs.observe(side, choice, rise, max(abs(edge - value), 1e-4))
            self.add(child, low, high, bound)

    def probe(self, best: Candidate, max_nodes: float) -> None:
        """Parallel transformers, for one, can be set against each other either way round."""
        refiner = self._search.refiner
        for end in (refiner.lower, refiner.upper):
            for choice in np.flatnonzero(np.isfinite(end) & (np.abs(end - best.position) > 2)):
                low, high = refiner.lower.copy(), refiner.upper.copy()
                low[choice] = high[choice] = end[choice]
                far = self._search.relax(low, high, best)
                if far.merit < self._cutoff:
                    stays = np.abs(far.position - best.position) < 2
                    low, high = np.where(stays, best.position, low), np.where(stays, best.position, high)
                    if (valley := self._search.relax(low, high, far)).feasible:
                        self.add(valley, low, high, -np.inf)
                    self.exhaust(max_nodes)
