"""Best-first branch and bound over warm-started relaxations.

Ipopt solves each relaxation only locally, so the bound is a proof only where they are convex.
"""

import heapq
from itertools import count

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.solvers.discrete import DiscreteSearch, Point


class _PseudoCosts:
    """What moving each choice down or up by one position has cost on average."""

    def __init__(self, size: int) -> None:
        self._total, self._count = np.zeros((2, size)), np.zeros((2, size))

    def observe(self, side: int, choice: int, rise: float, distance: float) -> None:
        self._total[side, choice] += max(rise, 0) / distance
        self._count[side, choice] += 1

    def best_branch(self, point: Point) -> int:
        typical = self._total.sum() / self._count.sum() if self._total.any() else 1.0
        cost = np.where(self._count > 0, self._total / np.maximum(self._count, 1), typical)
        fraction = point.position - np.floor(point.position)
        score = np.maximum(cost * [fraction, 1 - fraction], 1e-3 * typical).prod(axis=0)
        return int(np.argmax(np.where(point.fractional, score, -1)))


def branch_and_bound(search: DiscreteSearch, max_nodes: int, relative_gap: float = 0.0) -> None:
    """Leave the best point and the bound in `search`, also when the budget ends the search early."""
    search.round()
    root, refiner = search.relax_all(), search.refiner
    if not root.feasible:
        return

    def cutoff() -> float:
        return search.cutoff - (relative_gap * abs(search.cutoff) if np.isfinite(search.cutoff) else 0)

    costs, order = _PseudoCosts(len(root.position)), count()
    waiting: list[tuple[float, int, Point, Floats, Floats]] = [(root.merit, 0, root, refiner.lower, refiner.upper)]
    dropped = np.inf  # the least bound among the nodes that were not opened

    for node in count():
        if not waiting or waiting[0][0] >= cutoff():
            break
        bound, _, point, lower, upper = heapq.heappop(waiting)
        search.bound = min(bound, dropped)
        if node >= max_nodes:
            raise OutOfBudget(f"the default limit of {max_nodes} nodes (set --time-limit to go on)")
        if not point.fractional.any():
            search.refine(point.position, point)
            continue
        if node % 50 == 0:
            search.dive(point, lower, upper, np.zeros(len(lower)), cutoff())
        choice = costs.best_branch(point)
        value = point.position[choice]
        for side in (0, 1):
            low, high = lower.copy(), upper.copy()
            (low if side else high)[choice] = edge = np.floor(value) + side
            child = search.relax(low, high, point)
            if not np.isfinite(child.merit):
                continue
            costs.observe(side, choice, min(child.merit, cutoff(), 2 * abs(bound) + 1) - bound, abs(edge - value))
            if child.merit >= cutoff():
                dropped = min(dropped, child.merit)
            elif child.feasible or np.isfinite(search.cutoff):
                heapq.heappush(waiting, (max(child.merit, bound), -next(order) - 1, child, low, high))

    if search.best and search.best.feasible:
        remaining = min(dropped, waiting[0][0] if waiting else np.inf)
        search.bound = search.best.objective if remaining >= search.cutoff else remaining
