"""Conic programs, solved by Clarabel, and bounds on them that do not rest on its word.

The program is: minimise c·x, with G x + h in a product of cones K, and x in a box. Each of these cones is its own
dual, so for any z in K, z·(G x + h) >= 0 at every feasible x. Therefore

    c·x  >=  -h·z + (c - G'z)·x  >=  -h·z + (the least of (c - G'z)·x over the box).

That holds for any z in K whatever. A poor z, from a solve that stalled or was cut short, only gives a weaker bound.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from pyomo_hpso.arrays import Floats

_ROUND_OFF = 1e-14  # of the sum of the sizes of the terms; some fifty times that of one operation
MOST_ITERATIONS = 120
_OPTIONS = {"verbose": False, "max_threads": 1, "chordal_decomposition_enable": False, "presolve_enable": False}
# What to try in turn: the size that the objective is scaled to, and the regularisation of the linear systems.
_SEMIDEFINITE, _SECOND_ORDER = ((3.0, 5e-7), (30.0, 1e-7)), ((1e4, 1e-8), (100.0, 1e-7))


class Box(NamedTuple):
    low: Floats
    high: Floats

    def within(self, other: "Box") -> "Box":
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def copy(self) -> "Box":
        return Box(self.low.copy(), self.high.copy())


@dataclass(frozen=True, eq=False)
class Cones:
    """Rows G x + h, which taken `size` at a time lie in cones of one kind.

    A second-order cone is t >= |u|, with t first. A semidefinite cone holds the upper triangle of a matrix by columns,
    with the entries off the diagonal times √2.
    """

    kind: Literal["zero", "nonnegative", "second-order", "semidefinite"]
    matrix: sparse.csr_matrix
    offset: Floats
    size: int = 1

    def for_clarabel(self) -> list[object]:
        count = len(self.offset) // self.size
        if self.kind == "semidefinite":
            return [clarabel.PSDTriangleConeT(side_of(self.size))] * count
        if self.kind == "second-order":
            return [clarabel.SecondOrderConeT(self.size)] * count
        return [clarabel.ZeroConeT(count) if self.kind == "zero" else clarabel.NonnegativeConeT(count)]

    @cached_property
    def spare(self) -> sparse.spmatrix:
        """Further columns, which let the solver add [[S, T], [T, -S]] to each semidefinite block.

        The block [[Re W, -Im W], [Im W, Re W]] can be made semidefinite so only if it already is. Without this
        freedom every eigenvalue is double, and the solver stalls some digits earlier.
        """
        if self.kind != "semidefinite":
            return sparse.csr_matrix((len(self.offset), 0))
        rows, columns = triangle(nodes := side_of(self.size) // 2)
        s = np.zeros((nodes, nodes), dtype=int)
        s[rows, columns] = s[columns, rows] = 1 + np.arange(len(rows))
        t = s + len(rows)
        return sparse.kron(sparse.identity(len(self.offset) // self.size), triangle_rows(np.block([[s, t], [t, -s]])))

    def inside(self, z: Floats) -> Floats:
        """The same multipliers, moved into the dual cone if they lie outside it."""
        if self.kind in ("zero", "nonnegative"):
            return z if self.kind == "zero" else np.maximum(z, 0)
        z = z.reshape(-1, self.size).copy()
        margin = _ROUND_OFF * np.abs(z).sum(axis=1)
        if self.kind == "second-order":
            z[:, 0] = np.maximum(z[:, 0], np.linalg.norm(z[:, 1:], axis=1) + margin)
            return z.ravel()
        rows, columns = triangle(side := side_of(self.size))
        matrices = np.zeros((len(z), side, side))
        matrices[:, rows, columns] = z / np.where(rows == columns, 1, np.sqrt(2))
        lowest = np.linalg.eigvalsh(matrices, UPLO="U")[:, 0]
        z[:, rows == columns] += np.maximum(margin - lowest, 0)[:, None]
        return z.ravel()


def side_of(entries: int) -> int:
    return int(np.sqrt(2 * entries))


@cache
def triangle(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of an upper triangle, by columns."""
    columns, rows = np.tril_indices(side)
    return rows, columns


def triangle_rows(numbered: np.ndarray) -> sparse.csr_matrix:
    """The rows of a semidefinite cone, for a matrix whose entry ±k is ± the k-th variable, counted from 1."""
    rows, columns = triangle(len(numbered))
    signed = numbered[rows, columns]
    entries, used = np.sign(signed) * np.where(rows == columns, 1, np.sqrt(2)), np.flatnonzero(signed)
    return sparse.csr_matrix((entries[used], (used, np.abs(signed[used]) - 1)), shape=(len(rows), np.abs(signed).max()))


@dataclass(frozen=True, eq=False)
class Certificate:
    bound: float
    """No feasible point has a lower c·x. Infinite if there is no feasible point."""
    x: Floats
    """The solver's last point, as a guide and no more."""


def solve_conic(
    cost: Floats,
    cones: Sequence[Cones],
    imposed: Box,
    implied: Box,
    typical: float = 1.0,
    tolerance: float = 2e-3,
    seconds: float | None = None,
) -> Certificate:
    """`imposed` is a constraint. `implied` is finite, and holds a best point anyway; the solver is not told of it.

    `typical` is the size of c·x. A bound that is more than `tolerance` of that below the solver's own value is
    sought again with other settings.
    """
    cones = [part for part in cones if len(part.offset)]
    matrix = sparse.vstack([part.matrix for part in cones], format="csr")
    offset, box = np.concatenate([part.offset for part in cones]), imposed.within(implied)
    deadline = time.perf_counter() + (np.inf if seconds is None else seconds)
    ends = np.cumsum([len(part.offset) for part in cones])
    best = Certificate(dual_bound(cost, matrix, offset, 0 * offset, box), np.full(len(cost), np.nan))
    attempts = _SEMIDEFINITE if any(part.kind == "semidefinite" for part in cones) else _SECOND_ORDER
    for size, regularisation in attempts:
        if (seconds := deadline - time.perf_counter()) <= 0:
            break
        limits = {"static_regularization_constant": regularisation, "time_limit": seconds, "max_iter": MOST_ITERATIONS}
        x, z = _by_clarabel(cost * size / typical, [*cones, *_rows_of(imposed)], limits)
        z = np.concatenate(
            [part.inside(own * typical / size) for part, own in zip(cones, np.split(z, ends), strict=False)]
        )
        if dual_bound(0 * cost, matrix, offset, z, box) > 0:  # 0 >= a positive number: no x is feasible
            return Certificate(np.inf, x)
        bound = dual_bound(cost, matrix, offset, z, box)
        if bound >= best.bound or np.isnan(best.x).any():
            best = Certificate(max(bound, best.bound), x)
        if abs(cost @ x - best.bound) <= tolerance * typical:
            break
    return best


def _by_clarabel(cost: Floats, cones: list[Cones], limits: dict[str, float]) -> tuple[Floats, Floats]:
    """The last x and z, however the solve ended."""
    settings = clarabel.DefaultSettings()
    for name, value in (_OPTIONS | limits).items():
        setattr(settings, name, value)
    own, spare = sparse.vstack([part.matrix for part in cones]), sparse.block_diag([part.spare for part in cones])
    matrix, offset = sparse.hstack([own, spare], format="csc"), np.concatenate([part.offset for part in cones])
    padded, kinds = np.r_[cost, np.zeros(spare.shape[1])], [cone for part in cones for cone in part.for_clarabel()]
    try:
        no_curvature = sparse.csc_matrix((len(padded), len(padded)))
        solution = clarabel.DefaultSolver(no_curvature, padded, -matrix, offset, kinds, settings).solve()
    except BaseException as error:  # a failed factorisation ends in Rust's PanicException, which cannot be imported
        if type(error).__name__ != "PanicException":
            raise
        return np.full(len(cost), np.nan), 0 * offset
    return np.array(solution.x)[: len(cost)], np.array(solution.z) if np.isfinite(solution.z).all() else 0 * offset


def dual_bound(cost: Floats, matrix: sparse.csr_matrix, offset: Floats, z: Floats, box: Box) -> float:
    """The bound at the top of this file, less what round-off could add to it."""
    reduced = cost - matrix.T @ z
    sizes = np.abs(offset) @ np.abs(z) + (np.abs(cost) + abs(matrix).T @ np.abs(z)) @ np.abs(box).max(axis=0)
    bound = -offset @ z + np.minimum(reduced * box.low, reduced * box.high).sum() - _ROUND_OFF * sizes
    return float(bound) if np.isfinite(bound) else -np.inf


def _rows_of(box: Box) -> list[Cones]:
    identity, fixed = sparse.identity(len(box.low), format="csr"), box.low == box.high
    above, below = np.isfinite(box.low) & ~fixed, np.isfinite(box.high) & ~fixed
    sides = sparse.vstack([identity[above], -identity[below]], format="csr")
    return [
        Cones("zero", identity[fixed], -box.low[fixed]),
        Cones("nonnegative", sides, np.r_[-box.low[above], box.high[below]]),
    ]
