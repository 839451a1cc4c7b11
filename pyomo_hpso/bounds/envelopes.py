"""Linear rows that enclose what is not convex. They depend on the box, and are exact where it shrinks to a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.bounds.conic import Box, Cones
from pyomo_hpso.formulations.below import Underestimate

Term = tuple[Floats | float, Indices]
"""Coefficients, and the columns that they multiply."""


def _rows(width: int, kept: Mask, offset: Floats | float, *terms: Term, equal: bool = False) -> Cones:
    """offset + the sum of the terms >= 0, for each of the kept elements."""
    count = int(kept.sum())
    entries = np.column_stack([np.broadcast_to(a, kept.shape)[kept] for a, _ in terms]).ravel()
    columns = np.column_stack([column[kept] for _, column in terms]).ravel()
    matrix = sparse.csr_matrix((entries, columns, len(terms) * np.arange(count + 1)), shape=(count, width))
    return Cones("zero" if equal else "nonnegative", matrix, np.broadcast_to(offset, kept.shape)[kept])


@dataclass(frozen=True, eq=False)
class Products:
    """value = factor × w, by McCormick's envelope: (factor - one of its limits)(w - one of its limits) has a sign."""

    value: Indices
    factor: Indices
    w: Indices

    def rows(self, box: Box) -> list[Cones]:
        low, high, width = *box, len(box.low)
        fixed = low[self.factor] == high[self.factor]
        held = (low[self.w] == high[self.w]) & ~fixed
        rows = [
            _rows(width, fixed, 0.0, (1.0, self.value), (-low[self.factor], self.w), equal=True),
            _rows(width, held, 0.0, (1.0, self.value), (-low[self.w], self.factor), equal=True),
        ]
        for factors, ws, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
            n, w = factors[self.factor], ws[self.w]
            terms = (sign, self.value), (-sign * n, self.w), (-sign * w, self.factor)
            rows.append(_rows(width, ~fixed & ~held, sign * n * w, *terms))
        return rows

    def errors(self, x: Floats) -> Floats:
        """In units of the factor."""
        return np.abs(x[self.value] - x[self.factor] * x[self.w]) / np.maximum(np.abs(x[self.w]), 1e-6)


@dataclass(frozen=True, eq=False)
class Transformers:
    """With t = 1/ratio in [a, b], V² (t - a)(t - b) <= 0. That is linear in V², t V² and t² V²."""

    ratio: Indices
    before: Indices
    behind: Indices
    between: Indices

    def rows(self, box: Box) -> list[Cones]:
        a, b = 1 / box.high[self.ratio], 1 / box.low[self.ratio]
        terms = (a + b, self.between), (-a * b, self.before), (-1.0, self.behind)
        return [_rows(len(box.low), np.ones(len(a), dtype=bool), 0.0, *terms)]

    def narrowed(self, box: Box) -> Box:
        """With the limits that follow for the voltage behind each."""
        low, high = box.copy()
        low[self.behind] = np.maximum(low[self.behind], low[self.before] / high[self.ratio] ** 2)
        high[self.behind] = np.minimum(high[self.behind], high[self.before] / low[self.ratio] ** 2)
        return Box(low, high)

    def ratios(self, x: Floats) -> Floats:
        return np.maximum(x[self.before], 1e-6) / np.maximum(x[self.between], 1e-6)

    def spreads(self, x: Floats) -> Floats:
        """A relaxed point acts as a mixture of several ratios; this is their standard deviation, nearly."""
        return np.sqrt(np.maximum(x[self.behind] / np.maximum(x[self.before], 1e-6) - self.ratios(x) ** -2.0, 0))


@dataclass(frozen=True, eq=False)
class Pairs:
    """wr + j wi = V1 V2 (cos θ + j sin θ), with θ from `least` to `most`."""

    w1: Indices
    w2: Indices
    wr: Indices
    wi: Indices
    least: Floats
    most: Floats

    def _ranges(self, box: Box) -> tuple[Floats, Floats, Floats, Floats, Mask]:
        """The least and the most of V1 V2 and of θ, and where θ is known to stay within a right angle."""
        small, large = (np.sqrt(side[self.w1] * side[self.w2]) for side in box)
        is_stated = (-np.pi / 2 < self.least) & (self.least <= self.most) & (self.most < np.pi / 2)
        least, most = np.where(is_stated, self.least, -np.pi / 2), np.where(is_stated, self.most, np.pi / 2)
        sines = [side[self.wi] / np.maximum(size, 1e-9) for side in box for size in (small, large)]
        least = np.maximum(least, np.arcsin(np.clip(np.minimum(*sines[:2]), -1, 1)))
        most = np.minimum(most, np.arcsin(np.clip(np.maximum(*sines[2:]), -1, 1)))
        is_acute = (is_stated | (box.low[self.wr] >= 0)) & (-np.pi / 2 < least) & (least <= most) & (most < np.pi / 2)
        return small, large, least, most, is_acute

    def rows(self, box: Box) -> list[Cones]:
        small, large, least, most, is_acute = self._ranges(box)
        width, middle, spread = len(box.low), (most + least) / 2, np.cos((most - least) / 2)
        rows = [
            _rows(width, is_acute, 0.0, (np.cos(least), self.wi), (-np.sin(least), self.wr)),
            _rows(width, is_acute, 0.0, (np.sin(most), self.wr), (-np.cos(most), self.wi)),
        ]
        # The "lifted nonlinear cuts" of PGLib's SOC baseline, which tie voltage limits to angle limits.
        first, second = ([np.sqrt(side[w]) for side in box] for w in (self.w1, self.w2))
        sum1, sum2 = first[0] + first[1], second[0] + second[1]
        along = (sum1 * sum2 * np.cos(middle), self.wr), (sum1 * sum2 * np.sin(middle), self.wi)
        for v1, v2, gap in ((first[1], second[1], small - large), (first[0], second[0], large - small)):
            across = (-spread * v2 * sum2, self.w1), (-spread * v1 * sum1, self.w2)
            rows.append(_rows(width, is_acute, -spread * v1 * v2 * gap, *along, *across))
        return rows

    def shortfalls(self, x: Floats) -> Floats:
        """How far |wr + j wi|² is below w1 w2, which it equals in a true state."""
        return np.maximum(x[self.w1] * x[self.w2] - x[self.wr] ** 2 - x[self.wi] ** 2, 0)


@dataclass(frozen=True, eq=False)
class Curves:
    """Each height lies above lines that suit its variable's present range."""

    variable: Indices
    height: Indices
    known: Sequence[Underestimate]

    def rows(self, box: Box, root: Box) -> list[Cones]:
        """Only for the ranges that have shrunk, since the statement has the lines of the others."""
        rows = []
        for column, height, curve in zip(self.variable, self.height, self.known, strict=True):
            if (box.low[column], box.high[column]) != (root.low[column], root.high[column]):
                slopes, intercepts = np.array(curve.lines(float(box.low[column]), float(box.high[column]))).T
                terms = (1.0, np.full(len(slopes), height)), (-slopes, np.full(len(slopes), column))
                rows.append(_rows(len(box.low), np.ones(len(slopes), dtype=bool), -intercepts, *terms))
        return rows

    def errors(self, x: Floats) -> Floats:
        return np.array([curve.true(x[k]) for k, curve in zip(self.variable, self.known, strict=True)]) - x[self.height]
