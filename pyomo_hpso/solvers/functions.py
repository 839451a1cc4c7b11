"""Assemble grouped terms into the objective, the constraints and their exact sparse derivatives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.solvers.shapes import Differentiated, differentiate
from pyomo_hpso.solvers.terms import Group, Shape, Terms

OBJECTIVE_ROW = -1


def _gather(vector: Any, rows: Indices) -> Any:
    return ca.vec(vector[rows.tolist()])  # indexing a vector of length one would give a row


@dataclass
class _Sum:
    """Vectors of contributions, each entry of which is added to one place of a sparse matrix."""

    vectors: list[Any] = field(default_factory=list)
    rows: list[Indices] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)
    weights: list[Floats] = field(default_factory=list)

    def add(self, vector: Any, rows: Indices, columns: Indices, weights: Floats) -> None:
        self.vectors.append(vector)
        self.rows.append(rows)
        self.columns.append(columns)
        self.weights.append(weights)

    def matrix(self, height: int, width: int) -> Any:
        if not self.vectors:
            return ca.MX(height, width)
        places, target = np.unique(
            np.concatenate(self.columns) * height + np.concatenate(self.rows), return_inverse=True
        )
        starts = np.searchsorted(places // height, np.arange(width + 1))
        pattern = ca.Sparsity(height, width, starts.tolist(), (places % height).tolist())
        scatter = ca.Sparsity(len(places), len(target), list(range(len(target) + 1)), target.tolist())
        values = ca.mtimes(ca.DM(scatter, np.concatenate(self.weights).tolist()), ca.vertcat(*self.vectors))
        return ca.sparsity_cast(ca.densify(values), pattern)


class _Arrays(NamedTuple):
    """A group's terms along the last axis, with one row for each slot."""

    shape: Differentiated
    rows: Indices
    coefficients: Floats
    columns: Indices
    numbers: Floats
    params: Indices

    @classmethod
    def of(cls, shape: Shape, group: Group) -> "_Arrays":
        def by_slot(values: list[Any], kind: type) -> Any:
            return np.array(values, kind).reshape(len(group.rows), len(values) // len(group.rows)).T

        slots = by_slot(group.variables, int), by_slot(group.numbers, float), by_slot(group.params, int)
        return cls(differentiate(shape), np.array(group.rows), np.array(group.coefficients, float), *slots)


class Assembler:
    def __init__(self, terms: Terms, row_count: int) -> None:
        self._width, self._param_count, self._row_count = len(terms.variables), len(terms.params), row_count
        self._groups = [_Arrays.of(shape, group) for shape, group in terms.groups.items()]

    def incidence(self) -> tuple[Indices, Indices]:
        """The row and column of every appearance of a variable in a constraint."""
        pairs = [(group.rows, column) for group in self._groups for column in group.columns]
        rows, columns = np.hstack([np.zeros((2, 0), dtype=int), *map(np.array, pairs)])
        return rows[rows != OBJECTIVE_ROW], columns[rows != OBJECTIVE_ROW]

    def functions(self, rows: Indices, derivatives: bool = True) -> "NlpFunctions":
        """The problem that has only these rows as its constraints."""
        x, p = ca.MX.sym("x", self._width), ca.MX.sym("p", self._param_count)
        objective_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(rows))
        weights = ca.vertcat(multipliers, objective_weight)
        position = np.full(self._row_count + 1, -1)
        position[[*rows, OBJECTIVE_ROW]] = np.arange(len(rows) + 1)

        objective, gradient, constraints, jacobian, hessian = _Sum(), _Sum(), _Sum(), _Sum(), _Sum()
        for shape, term_rows, all_coefficients, all_columns, numbers, params in self._groups:
            in_objective = term_rows == OBJECTIVE_ROW
            for kept, values, slopes in (
                (in_objective, objective, gradient),
                (~in_objective & (position[term_rows] >= 0), constraints, jacobian),
            ):
                count = int(kept.sum())
                if not count:
                    continue
                columns, coefficients = all_columns[:, kept], all_coefficients[kept]
                zeros = np.zeros(count, dtype=int)
                into = zeros if values is objective else position[term_rows[kept]]
                slots = [_gather(x, column) for column in columns]
                slots += [ca.MX(ca.DM(column.tolist())) for column in numbers[:, kept]]
                slots += [_gather(p, column) for column in params[:, kept]]
                values.add(shape.value(slots, count)[0], into, zeros, coefficients)
                if not derivatives:
                    continue
                for column, slope in zip(columns, shape.gradient(slots, count), strict=True):
                    slopes.add(slope, into, column, coefficients)
                weight = _gather(weights, position[term_rows[kept]]) if shape.hessian_slots else None
                for pair, curvature in zip(shape.hessian_slots, shape.hessian(slots, count), strict=True):
                    both = columns[list(pair)]
                    hessian.add(weight * curvature, both.min(axis=0), both.max(axis=0), coefficients)

        f, g = ca.densify(objective.matrix(1, 1)), ca.densify(constraints.matrix(len(rows), 1))
        return NlpFunctions(
            ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
            ca.Function("nlp_grad_f", [x, p], [f, ca.densify(gradient.matrix(1, self._width)).T]),
            ca.Function("nlp_jac_g", [x, p], [g, jacobian.matrix(len(rows), self._width)]),
            ca.Function(
                "nlp_hess_l", [x, p, objective_weight, multipliers], [hessian.matrix(self._width, self._width)]
            ),
        )


@dataclass(frozen=True)
class NlpFunctions:
    """CasADi functions of the variables and Params, in the form that its Ipopt interface asks for."""

    values: Any
    gradient: Any
    jacobian: Any
    hessian: Any
    """The upper triangle, of the Lagrangian."""
