"""Close the gap between a relaxation and the best answer: shrink the box, then split it, best bound first.

Only states that would beat the answer matter, so each variable is minimised and maximised over the relaxed points
that cost no more than that. A smaller box has tighter envelopes, which shrink it further. If nothing is left of the
box, or of any of its parts, the answer is optimal.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from typing import Protocol

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.conic import Box, Certificate
from pyomo_hpso.bounds.program import Program
from pyomo_hpso.bounds.splitting import Splitting
from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.presentation.text import bound_for
from pyomo_hpso.solvers.search.choices import Choice

_USEFUL_ROUND = 0.1  # the share of the gap that a round of shrinking must close, to be followed by another
_TIGHTENING_SHARE = 0.5  # of the effort
_FIRST_TOLERANCE = 2e-5
_AT_LIMIT = 1e-4  # of a range
_TRIED_SPLITS = 4  # at a node, among those never tried before
_NODES_BETWEEN_OFFERS = 25


class Incumbent(Protocol):
    @property
    def cutoff(self) -> float:
        """A box whose bound reaches this holds nothing worth having. Infinite while there is no answer."""

    def offer(self, position: Floats, x: Floats) -> None:
        """Look for a better answer near a relaxed point."""


@dataclass(order=True)
class _Node:
    bound: float
    order: int
    box: Box = field(compare=False)
    x: Floats = field(compare=False)


class SpatialBranching:
    def __init__(
        self,
        program: Program,
        choices: Sequence[Choice],
        incumbent: Incumbent,
        budget: Budget,
        most_solves: float,
        threads: int = 1,
    ) -> None:
        self._program, self._splitting, self._incumbent = program, Splitting(program, choices), incumbent
        self._budget, self._most_solves, self._threads = budget, most_solves, threads
        self._open: list[_Node] = []
        self._order = count()
        self._dropped = np.inf  # the least bound of all that has been ruled out or given up
        self._gains: dict[int, list[float]] = defaultdict(list)  # of past splits, for each step of error
        self._started = budget.seconds
        self.first_bound, self.solves = -np.inf, 0
        self.stopped_by: str | None = None

    @property
    def bound(self) -> float:
        """Valid at every moment, since a node leaves the open ones only once its parts have joined them."""
        return min([self._dropped, *(node.bound for node in self._open[:1])]) if self.solves else -np.inf

    def run(self, known: float = -np.inf) -> None:
        """`known` is a bound from elsewhere, below which this one never falls."""
        with ThreadPoolExecutor(self._threads) as self._pool:
            try:
                self._run(known)
            except OutOfBudget as reason:
                self.stopped_by = str(reason)

    def _run(self, known: float) -> None:
        if (root := self._splitting.snapped(self._program.root)) is None:
            root = self._program.root
        (first,) = self._all([partial(self._program.solve, root, tolerance=_FIRST_TOLERANCE)])
        self.first_bound = max(first.bound, known)
        self._keep(root, first, known)
        if self._is_open():
            self._offer(self._open[0])
        for targets in (self._device_targets, self._voltage_targets):
            while self._is_open() and self._spent < _TIGHTENING_SHARE and self._tighten(targets):
                pass
        for opened in count(1):
            if not self._is_open():
                return
            self._split_best(offer=opened % _NODES_BETWEEN_OFFERS == 0)

    @property
    def _spent(self) -> float:
        """As a share of the effort, or of the time."""
        left, used = self._budget.seconds_left, self._budget.seconds - self._started
        return max(self.solves / self._most_solves, 0 if left is None else used / (used + left))

    def _is_open(self) -> bool:
        if self._open and self._open[0].bound >= self._incumbent.cutoff:
            self._dropped, self._open = self.bound, []
        return bool(self._open)

    def _all(self, jobs: Sequence[Callable[..., Certificate]]) -> list[Certificate]:
        if self.solves + len(jobs) > self._most_solves:
            raise OutOfBudget(f"the limit of {self._most_solves:g} relaxation{'s' * (self._most_solves != 1)}")
        self._budget.check_time()
        shown = bound_for(self._budget.sense * self.bound, self._budget.sense)
        self._budget.report(f"{self.solves} relaxations, bound {shown:.8g}" if self.solves else "relaxing")
        each = self._pool.map if self._threads > 1 else map
        found = list(each(lambda job: job(seconds=self._budget.seconds_left), jobs))
        self.solves += len(jobs)
        return found

    def _bounds_of(self, boxes: Sequence[Box]) -> list[Certificate]:
        return self._all([partial(self._program.solve, box) for box in boxes])

    def _keep(self, box: Box, found: Certificate, at_least: float) -> None:
        bound = max(found.bound, at_least)
        if bound >= self._incumbent.cutoff:
            self._dropped = min(self._dropped, bound)
        else:
            heapq.heappush(self._open, _Node(bound, -next(self._order), box, found.x))

    def _offer(self, node: _Node) -> None:
        if np.isfinite(node.x).all() and self._most_solves > 1:
            self._incumbent.offer(self._splitting.positions(node.x), self._splitting.values(node.x))

    def _device_targets(self, node: _Node) -> list[tuple[int, int]]:
        """A bank's envelope depends on the limits of its count and of its voltage."""
        products, (low, high) = self._program.products, node.box
        free = low[products.factor] < high[products.factor]
        devices = np.setdiff1d(self._splitting.devices, self._program.transformers.ratio)
        columns = dict.fromkeys([*products.w[free].tolist(), *devices.tolist()])
        return [(column, sign) for column in columns for sign in (-1, 1)]

    def _voltage_targets(self, node: _Node) -> list[tuple[int, int]]:
        """Only where no device is left to blame, since splitting on those is the quicker cure."""
        if self._splitting.device_errors(node.x, node.box):
            return []
        pairs = self._program.pairs
        worst = np.argsort(-pairs.shortfalls(node.x), kind="stable").tolist()
        targets = []
        for k in worst:
            targets += [(pairs.wr[k], 1)] * bool(node.box.low[pairs.wr[k]] < 0 and np.isinf(pairs.most[k]))
            targets += [(column[k], sign) for column in (pairs.w1, pairs.w2, pairs.wi) for sign in (1, -1)]
        return list(dict.fromkeys(targets))

    def _tighten(self, targets: Callable[[_Node], list[tuple[int, int]]]) -> bool:
        """One round over the only open node. True if it was worth the effort."""
        (node,), cutoff, program = self._open, self._incumbent.cutoff, self._program
        box: Box | None = node.box
        seen, solves = [node.x], self.solves

        def movable() -> Iterator[tuple[int, int]]:
            """A limit that some relaxed point has reached cannot move."""
            for column, sign in targets(node):
                assert box is not None
                low, high = (side[column] for side in box.within(program.implied))
                nearest = min(sign * self._splitting.values(x)[column] for x in seen)
                if low < high and not nearest - sign * (low if sign > 0 else high) <= _AT_LIMIT * (high - low):
                    yield column, sign

        waiting = movable()
        while box is not None and self._spent < _TIGHTENING_SHARE and (batch := list(islice(waiting, self._threads))):
            found = self._all([partial(program.least, column, sign, box, cutoff) for column, sign in batch])
            low, high = box.copy()
            for (column, sign), certificate in zip(batch, found, strict=True):
                if sign > 0:
                    low[column] = max(low[column], certificate.bound)
                else:
                    high[column] = min(high[column], -certificate.bound)
            seen += [certificate.x for certificate in found]
            box = None if (low > high).any() else self._splitting.snapped(Box(low, high))
        if self.solves == solves:
            return False
        shrunk = [] if box is None else self._bounds_of([box])
        self._dropped, self._open = min(self._dropped, cutoff), []
        if box is not None:
            self._keep(box, shrunk[0], node.bound)
        if self._is_open():
            self._offer(self._open[0])
        gap = cutoff - node.bound if np.isfinite(cutoff) else abs(node.bound)
        return self.bound - node.bound > _USEFUL_ROUND * gap

    def _split_best(self, offer: bool) -> None:
        node, splitting = self._open[0], self._splitting
        x = np.where(np.isfinite(node.x), node.x, np.add(*node.box.within(self._program.implied)) / 2)
        errors = splitting.device_errors(x, node.box)
        if offer or not errors:
            self._offer(node)
            if node.bound >= self._incumbent.cutoff:
                return
        errors = errors or splitting.voltage_errors(x, node.box)
        if not errors:  # a true state as far as can be told, or a solve too poor to say more
            self._dropped = min(self._dropped, heapq.heappop(self._open).bound)
            return
        untried = sorted((k for k in errors if k not in self._gains), key=errors.__getitem__, reverse=True)
        likeliest = max(errors.keys() - set(untried), key=lambda k: errors[k] * np.mean(self._gains[k]), default=None)
        columns = [*untried[:_TRIED_SPLITS], *([] if likeliest is None else [likeliest])]
        columns = columns[: max(int(min(self._most_solves - self.solves, 2 * len(columns))) // 2, 1)]
        halves = [half for column in columns for half in splitting.halves(column, x, node.box)]
        found = self._bounds_of(halves)

        room = min(self._incumbent.cutoff - node.bound, abs(node.bound) + 1)
        rises = np.clip([certificate.bound - node.bound for certificate in found], 1e-3 * room, room).reshape(-1, 2)
        merits = np.sqrt(rises.prod(axis=1)) / room
        for column, merit in zip(columns, merits, strict=True):
            self._gains[column].append(merit / errors[column])
        best = 2 * int(np.argmax(merits))
        heapq.heappop(self._open)
        for half, certificate in zip(halves[best : best + 2], found[best : best + 2], strict=True):
            self._keep(half, certificate, node.bound)
