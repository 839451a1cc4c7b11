"""CasADi's sparse matrices from NumPy's arrays. These go in as lists, which it reads ten times as fast."""

from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np

from pyomo_hpso.arrays import Indices

_LONG = 100  # more places take CasADi longer to read than it takes to see whether they are a slice


def joined(parts: list[Any]) -> Indices:
    return np.concatenate([np.zeros(0, int), *map(np.ravel, parts)])


def total(parts: Iterable[ca.MX]) -> ca.MX:
    """Of matrices that have the same shape."""
    return reduce(partial(ca.MX.binary, ca.OP_ADD), parts)


def dense(matrix: ca.MX) -> ca.MX:
    """CasADi leaves out entries that it sees to be zero, which would shift the places of the others."""
    return matrix if matrix.is_dense() else ca.densify(matrix)


def repeated(scalar: ca.MX, count: int) -> ca.MX:
    """`repmat` would take fifteen times as long."""
    return ca.MX(ca.Sparsity.dense(count), scalar)


def stacked(vectors: list[ca.MX]) -> ca.MX:
    return dense(vectors[0] if len(vectors) == 1 else ca.vertcat(ca.MX(0, 1), *vectors))


def product(left: ca.MX, right: ca.MX) -> ca.MX:
    """Of dense vectors, entry by entry. The operator would spend ten times as long on looking at their types."""
    return ca.MX.binary(ca.OP_MUL, left, right)


def gather(matrix: ca.MX, nonzeros: Indices) -> ca.MX:
    is_run = len(nonzeros) > _LONG and (np.diff(nonzeros) == 1).all()
    places = slice(int(nonzeros[0]), int(nonzeros[-1]) + 1) if is_run else tuple(nonzeros.tolist())
    taken = matrix.get_nz(False, places)
    return taken if taken.size2() == 1 else ca.vec(taken)  # from a row or a scalar comes a row


def sparsity_of(rows: Indices, columns: Indices, height: int, width: int) -> tuple[ca.Sparsity, Indices]:
    """The sparsity that has these entries, and the nonzero that each of them belongs to."""
    places, nonzero = np.unique(columns * height + rows, return_inverse=True)
    columns, rows = np.divmod(places, max(height, 1))
    return sorted_sparsity(rows, columns, height, width), nonzero


def sorted_sparsity(rows: Indices, columns: Indices, height: int, width: int) -> ca.Sparsity:
    """Of entries that are given once each, a column at a time."""
    starts = np.cumsum(np.bincount(columns + 1, minlength=width + 1))
    return ca.Sparsity.compressed([height, width, *starts.tolist(), *rows.tolist()])


def added_up(vector: ca.MX, places: Indices, height: int) -> ca.MX:
    """The dense vector to whose entry `places[k]` entry k is added.

    That is the adjoint of a gather, which CasADi makes and evaluates three times as fast as a sparse product.
    """
    if not len(places):
        return ca.MX.zeros(height)
    target = ca.MX.sym("target", height)
    return dense(ca.jtimes(gather(target, places), target, vector, True))
