"""A statement as matrices, which are built once and then solved over many boxes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.bounds.boxes import derived_box, with_twins_merged
from pyomo_hpso.bounds.conic import Box, Certificate, Cones, solve_conic, triangle_rows
from pyomo_hpso.bounds.envelopes import Curves, Pairs, Products, Transformers
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.errors import CannotRelax
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.below import underestimates

_CURVE_SAMPLES = 50


class Program:
    """Minimise offset + cost·x. `root` is the box that the statement gives."""

    def __init__(self, statement: Statement, typical: float | None = None) -> None:
        """`typical` is the objective of some answer, for scaling."""
        model = statement.model
        objective = generate_standard_repn(model.objective.expr, quadratic=True)
        squares = _squares(objective)
        self._variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
        self._column = {id(variable): k for k, variable in enumerate(self._variables)}
        self.width = len(self._variables) + len(squares)
        self.offset, self.cost = float(objective.constant), np.zeros(self.width)
        self.cost[self.columns(objective.linear_vars)] = objective.linear_coefs

        self.products = Products(*self._table(statement.products, 3))
        self.transformers = Transformers(*self._table(statement.transformers, 4))
        curves = underestimates(model)
        variables, heights = self._table([curve[:2] for curve in curves], 2)
        self.curves = Curves(variables, heights, curves)
        angles = np.array([pair[4:] for pair in statement.pairs]).reshape(-1, 2).T
        self.pairs = Pairs(*self._table([pair[:4] for pair in statement.pairs], 4), *angles)
        bounds = np.array(
            [*(variable.bounds for variable in self._variables), *[(0, None)] * len(squares)], dtype=float
        )
        self.root = Box(*np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T)

        linear, others = self._linear_rows(model), [*self._second_order(statement.cones), *self._blocks(statement)]
        self.cost[len(self._variables) :] = [weight for weight, _ in squares]
        self._squared = self.columns(variable for _, variable in squares)
        self.implied = self._finite_box(statement, linear, others)
        self._unpin_heights()
        self._cones = [*linear, *others, self._heights()]
        self.largest_cost = largest = np.abs(self.cost).max(initial=0) or 1.0
        self.typical = largest if typical is None else max(abs(typical), abs(typical - self.offset), 1e-6 * largest)
        self.weight = sum(part.matrix.nnz + len(part.offset) * part.size for part in self._cones)
        """What one iteration of the solver costs, roughly."""

    def columns(self, variables: Iterable[pyo.Var]) -> Indices:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def _table(self, records: Sequence[Sequence[pyo.Var]], size: int) -> Indices:
        return self.columns(variable for record in records for variable in record).reshape(-1, size).T

    def _affine(self, expressions: Iterable[Expression]) -> tuple[sparse.csr_matrix, Floats]:
        starts, columns, entries, offsets = [0], [], [], []
        for expression in expressions:
            form = generate_standard_repn(expression, quadratic=False)
            if not form.is_linear():
                raise CannotRelax("a constraint is not linear in the lifted variables")
            columns += [self._column[id(variable)] for variable in form.linear_vars]
            entries += form.linear_coefs
            starts.append(len(columns))
            offsets.append(form.constant)
        matrix = sparse.csr_matrix((entries, columns, starts), shape=(len(offsets), self.width), dtype=float)
        matrix.eliminate_zeros()
        return matrix, np.array(offsets, dtype=float)

    def _linear_rows(self, model: pyo.ConcreteModel) -> list[Cones]:
        equal, above = [], []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            if low == high:
                equal.append(body - low)
            else:
                above += [sign * (body - side) for sign, side in ((1, low), (-1, high)) if side is not None]
        return [Cones("zero", *self._affine(equal)), Cones("nonnegative", *self._affine(above))]

    def _second_order(self, cones: list[tuple[Expression, ...]]) -> list[Cones]:
        by_size: dict[int, list[Expression]] = defaultdict(list)
        for cone in cones:
            by_size[len(cone)] += cone
        return [Cones("second-order", *self._affine(rows), size) for size, rows in by_size.items()]

    def _blocks(self, statement: Statement) -> list[Cones]:
        by_size = defaultdict(list)
        for diagonal, pairs in statement.cliques:
            by_size[len(diagonal)].append([*diagonal, *(pair.wr for pair in pairs), *(pair.wi for pair in pairs)])
        blocks = []
        for nodes, cliques in by_size.items():
            pattern, chosen = _real_form(nodes), self._table(cliques, nodes**2).T.ravel()
            matrix = sparse.kron(sparse.identity(len(cliques)), pattern) @ sparse.identity(self.width).tocsr()[chosen]
            kind: Any = "semidefinite" if nodes > 2 else "second-order"
            blocks.append(Cones(kind, matrix.tocsr(), np.zeros(matrix.shape[0]), pattern.shape[0]))
        return blocks

    def _heights(self) -> Cones:
        """A square x² in the objective is the least h >= x². As a cone: (h/s + s)² >= (h/s - s)² + 4x²."""
        count, heights = len(self._squared), np.arange(len(self._variables), self.width)
        size = np.clip(np.abs(self.implied).max(axis=0)[self._squared] / 2, 0.1, 10)
        entries = np.column_stack([1 / size, 1 / size, np.full(count, 2.0)]).ravel()
        columns = np.column_stack([heights, heights, self._squared]).ravel()
        matrix = sparse.csr_matrix((entries, columns, np.arange(3 * count + 1)), shape=(3 * count, self.width))
        return Cones("second-order", matrix, np.column_stack([size, -size, 0 * size]).ravel(), 3)

    def _finite_box(self, statement: Statement, linear: list[Cones], others: list[Cones]) -> Box:
        """A box that holds a best true state. It also merges twins in `root`."""
        low, high = self.transformers.narrowed(self.root)
        w1, w2, wr, wi = self._table([pair[:4] for _, pairs in statement.cliques for pair in pairs], 4)
        if np.isinf(high[np.r_[w1, w2, self.products.w]]).any():
            raise CannotRelax("some bus has no upper voltage limit (give one with --vmax or in the case)")
        most = np.sqrt(high[w1] * high[w2])
        for part in (wr, wi):
            low[part], high[part] = np.maximum(low[part], -most), np.minimum(high[part], most)
        corners = [n[self.products.factor] * w[self.products.w] for n in (low, high) for w in (low, high)]
        low[self.products.value], high[self.products.value] = np.min(corners, axis=0), np.max(corners, axis=0)

        is_tied = self._tied(statement, others)
        equal, above = linear
        matrix = sparse.vstack([equal.matrix, -equal.matrix, above.matrix], format="csr")
        merged = with_twins_merged(matrix, self.cost, Box(low, high), is_tied)
        changed = (merged.low != low) | (merged.high != high)
        self.root = Box(*np.where(changed, merged, self.root))
        low, high = derived_box(matrix, np.r_[equal.offset, -equal.offset, above.offset], self.cost, merged, is_tied)
        high[len(self._variables) :] = np.maximum(low[self._squared] ** 2, high[self._squared] ** 2)
        if len(unlimited := np.flatnonzero(np.isinf(low) | np.isinf(high))):
            raise CannotRelax(f"no finite range can be derived for {self._variables[unlimited[0]].local_name}")
        return Box(low, high)

    def _tied(self, statement: Statement, cones: list[Cones]) -> Mask:
        """The variables that something besides the linear rows constrains: a cone, a choice, a product or a curve."""
        columns = [
            self._squared,
            *(part.matrix.indices for part in cones),
            self.columns(choice.variable for choice in statement.choices),
            self.columns(variable for record in (*statement.products, *statement.transformers) for variable in record),
            self.curves.variable,
        ]
        return np.isin(np.arange(self.width), np.concatenate(columns))

    def _unpin_heights(self) -> None:
        """A true state has each height on its curve, which may lie above all the lines of the whole range."""
        low, high = self.implied
        for column, height, curve in zip(self.curves.variable, self.curves.height, self.curves.known, strict=True):
            highest = max(map(curve.true, np.linspace(low[column], high[column], _CURVE_SAMPLES).tolist()))
            high[height] = max(high[height], highest) + 10 * (abs(highest) + 1)

    def solve(self, box: Box, **limits: Any) -> Certificate:
        """A bound on the objective of every true state in the box."""
        found = self._solve(self.cost, box, [], limits | {"typical": self.typical})
        return replace(found, bound=found.bound + self.offset)

    def least(self, column: int, sign: float, box: Box, cutoff: float, **limits: Any) -> Certificate:
        """A bound on sign × x[column], over the true states in the box whose objective is at most `cutoff`."""
        scale = self.typical
        capped = Cones("nonnegative", sparse.csr_matrix(-self.cost / scale), np.array([(cutoff - self.offset) / scale]))
        return self._solve(sign * (np.arange(self.width) == column), box, [capped] * bool(np.isfinite(cutoff)), limits)

    def _solve(self, cost: Floats, box: Box, more: list[Cones], limits: dict[str, Any]) -> Certificate:
        known = self.transformers.narrowed(box.within(self.implied))
        if (known.low > known.high + 1e-12).any():
            return Certificate(np.inf, known.low)
        envelopes = [*self.products.rows(known), *self.transformers.rows(known), *self.pairs.rows(known)]
        envelopes += self.curves.rows(known, self.implied)
        return solve_conic(cost, [*self._cones, *envelopes, *more], box, known, **limits)


def _squares(objective: Any) -> list[tuple[float, pyo.Var]]:
    terms = list(zip(objective.quadratic_coefs, objective.quadratic_vars, strict=True))
    if objective.nonlinear_expr is not None or any(weight < 0 or one is not other for weight, (one, other) in terms):
        raise CannotRelax("the objective is not a sum of linear terms and squares of the lifted variables")
    return [(weight, variable) for weight, (variable, _) in terms if weight]


def _real_form(nodes: int) -> sparse.csr_matrix:
    """From a block's w, wr and wi to the rows of a real cone that holds just when the block is semidefinite."""
    if nodes == 2:  # wr² + wi² <= w1 w2
        return sparse.csr_matrix([[1.0, 1, 0, 0], [1, -1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]])
    above, count = np.triu_indices(nodes, 1), nodes * (nodes - 1) // 2
    real, imaginary = np.diag(np.arange(1, nodes + 1)), np.zeros((nodes, nodes), dtype=int)
    real[above] = real.T[above] = nodes + 1 + np.arange(count)
    imaginary[above] = nodes + count + 1 + np.arange(count)
    imaginary -= imaginary.T
    return triangle_rows(np.block([[real, -imaginary], [imaginary, real]]))
