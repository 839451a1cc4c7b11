"""Finite limits for variables that have none, derived from the linear rows. A bound from duals needs them."""

import numpy as np
from scipy import sparse

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.bounds.conic import Box

_OUTWARD = 1e-9  # a derived limit is widened by this share, against round-off


def derived_box(matrix: sparse.csr_matrix, offset: Floats, cost: Floats, box: Box, is_tied: Mask) -> Box:
    """A box that holds a best point of: minimise cost·x, with matrix x + offset >= 0, in `box`.

    A variable that `is_tied` has other constraints too. Limits that cannot be derived stay infinite.
    """
    entries = matrix.tocoo()
    row, column, a = entries.row, entries.col, entries.data
    # Nothing is lost by lowering such a variable until some row holds it up: the height of a cost curve, say.
    may_sink = (cost >= 0) & ~is_tied & (np.bincount(column, a < 0, len(cost)) == 0)
    low, high = box.copy()
    while True:
        unknown = np.isinf(low).sum() + np.isinf(high).sum()
        most, least = (np.where(a > 0, a * up[column], a * down[column]) for up, down in ((high, low), (low, high)))
        needed = -(offset[row] + _sum_of_others(most, row, np.inf)) / a
        enough = -(offset[row] + _sum_of_others(least, row, -np.inf)) / a
        floor, ceiling, resting = low.copy(), high.copy(), low.copy()
        np.maximum.at(floor, column[a > 0], needed[a > 0])
        np.minimum.at(ceiling, column[a < 0], needed[a < 0])
        np.maximum.at(resting, column[a > 0], enough[a > 0])
        ceiling = np.where(may_sink & np.isfinite(resting), np.minimum(ceiling, resting), ceiling)
        low = np.where(np.isinf(low), floor - _OUTWARD * (1 + np.abs(floor)), low)
        high = np.where(np.isinf(high), ceiling + _OUTWARD * (1 + np.abs(ceiling)), high)
        if np.isinf(low).sum() + np.isinf(high).sum() == unknown:
            return Box(low, high)


def _sum_of_others(terms: Floats, row: np.ndarray, infinity: float) -> Floats:
    """For each term, the sum of the other terms of its row."""
    is_infinite = np.isinf(terms)
    finite = np.where(is_infinite, 0, terms)
    others_infinite = np.bincount(row, is_infinite)[row] - is_infinite
    return np.where(others_infinite > 0, infinity, np.bincount(row, finite)[row] - finite)


def with_twins_merged(matrix: sparse.spmatrix, cost: Floats, box: Box, is_tied: Mask) -> Box:
    """Unlimited variables that only ever appear as their sum, such as two outputs at one bus, become one.

    One that `is_tied` appears alone elsewhere, as an output with zones does, and so is nobody's twin.
    """
    columns, (low, high) = matrix.tocsc(), box.copy()
    columns.sort_indices()
    first_of: dict[tuple[bytes, bytes, float], int] = {}
    for k in np.flatnonzero((np.isinf(low) | np.isinf(high)) & ~is_tied).tolist():
        span = slice(columns.indptr[k], columns.indptr[k + 1])
        first = first_of.setdefault((columns.indices[span].tobytes(), columns.data[span].tobytes(), cost[k]), k)
        if first != k and span.start < span.stop:
            low[first], high[first] = low[first] + low[k], high[first] + high[k]
            low[k] = high[k] = 0
    return Box(low, high)
