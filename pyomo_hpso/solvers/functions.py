"""Assemble layers of terms into the objective, the constraints and their exact sparse derivatives.

A layer's rows are y = C t(z), with constant coefficients C and terms t. Its inputs z are the variables x, followed by
the rows u of the next layer. With Z = dz/dx, the chain rule gives

    dy/dx = C (dt/dz) Z,        d²(w'y)/dx² = Z' (d²(w'y)/dz²) Z + d²(v'u)/dx²,  where v = d(w'y)/du.
"""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Self

import casadi as ca
import numpy as np

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.solvers.layers import Group, Layer
from pyomo_hpso.solvers.matrices import constant, gather, sparsity_of, stacked, times
from pyomo_hpso.solvers.shapes import differentiate
from pyomo_hpso.solvers.terms import Terms

Pair = tuple[ca.MX, ca.MX]


def _joined(parts: list[Any], kind: type = int) -> Any:
    return np.concatenate([np.zeros(0, kind), *map(np.ravel, parts)])


def _total(parts: Iterable[ca.MX]) -> ca.MX:
    return reduce(operator.add, parts)


class _Assembled:
    """A layer's rows and their derivatives by x, as CasADi expressions. Derivatives are made when first wanted."""

    def __init__(self, layer: Layer, x: ca.MX, p: ca.MX, inner: "_Placed | None") -> None:
        z = x if inner is None else ca.vertcat(x, inner.values)
        self._inner, self._width, self._input_count = inner, x.numel(), z.numel()
        values, self._slopes, self._curvatures = [], [], []
        self._slope_places, self._curvature_places, count = [], [], 0
        for group in layer.groups:
            shape, size, inputs = differentiate(group.shape), len(group.terms), _inputs(group, self._width)
            terms, count = count + np.arange(size), count + size
            slots = [gather(z, slot) for slot in inputs]
            slots += [ca.MX(ca.DM(slot.tolist())) for slot in group.numbers]
            slots += [gather(p, slot) for slot in group.params]
            value, *partials = shape.kernel(slots, size)
            values.append(value)
            self._slopes += partials[: len(inputs)]
            self._slope_places += [(terms, slot) for slot in inputs]
            self._curvatures += partials[len(inputs) :]
            self._curvature_places += [(terms, inputs[i], inputs[j]) for i, j in shape.hessian_slots]
        place_of_term = np.argsort(_joined([group.terms for group in layer.groups]))
        self._coefficients = constant(layer.coefficients, layer.rows, place_of_term[layer.terms], layer.height, count)
        self.values = times(self._coefficients, stacked(values))

    @cached_property
    def jacobian(self) -> ca.MX:
        by_inputs = ca.mtimes(self._coefficients, self._term_slopes)
        return by_inputs if self._inner is None else ca.mtimes(by_inputs, self._input_slopes)

    def half_hessian(self, weights: ca.MX) -> ca.MX:
        """A matrix which, added to its transpose, is the Hessian of the weighted sum of the rows."""
        term_weights, half = times(self._coefficients.T, weights), ca.MX(self._input_count, self._input_count)
        if self._curvatures:
            terms, shares, pattern = self._curvature_shares
            half = ca.sparsity_cast(times(shares, gather(term_weights, terms) * stacked(self._curvatures)), pattern)
        if self._inner is None:
            return half
        inner_weights = times(self._term_slopes.T, term_weights)[self._width :]
        outer = ca.mtimes(self._input_slopes.T, ca.mtimes(half, self._input_slopes))
        return outer + self._inner.half_hessian(inner_weights)

    @cached_property
    def _term_slopes(self) -> ca.MX:
        terms, inputs = (_joined([place[k] for place in self._slope_places]) for k in range(2))
        pattern, nonzero = sparsity_of(terms, inputs, self._coefficients.size2(), self._input_count)
        return ca.sparsity_cast(gather(stacked(self._slopes), np.argsort(nonzero)), pattern)

    @cached_property
    def _input_slopes(self) -> ca.MX:
        assert self._inner is not None
        return ca.vertcat(ca.MX.eye(self._width), self._inner.jacobian)

    @cached_property
    def _curvature_shares(self) -> tuple[Indices, ca.DM, ca.Sparsity]:
        """The term of each curvature, and the matrix that adds them up into the nonzeros of a pattern."""
        terms, i, j = (_joined([place[k] for place in self._curvature_places]) for k in range(3))
        pattern, nonzero = sparsity_of(np.minimum(i, j), np.maximum(i, j), self._input_count, self._input_count)
        shares = constant(np.where(i == j, 0.5, 1), nonzero, np.arange(len(terms)), pattern.nnz(), len(terms))
        return terms, shares, pattern


class _Placed:
    """Assembled rows, at their places among rows of zeros."""

    def __init__(self, rows: _Assembled, places: Indices, height: int) -> None:
        self._rows, self.places, self._height = rows, places, height
        self.values: ca.MX = ca.densify(self._placed(rows.values))

    @property
    def jacobian(self) -> ca.MX:
        return self._placed(self._rows.jacobian)

    def half_hessian(self, weights: ca.MX) -> ca.MX:
        return self._rows.half_hessian(weights if len(self.places) == self._height else gather(weights, self.places))

    def _placed(self, matrix: ca.MX) -> ca.MX:
        if len(self.places) == self._height:
            return matrix
        if not matrix.nnz():
            return ca.MX(self._height, matrix.size2())
        pattern = ca.Sparsity(matrix.sparsity())
        pattern.enlargeRows(self._height, self.places.tolist())
        return ca.sparsity_cast(matrix, pattern)


def _inputs(group: Group, width: int) -> Indices:
    """As places in z."""
    return np.where(group.inputs < 0, width + ~group.inputs, group.inputs)


def _finite_unless_free(derivatives: ca.MX, rows_free: ca.MX, columns_free: ca.MX) -> ca.MX:
    """Ipopt has no use for a derivative by a fixed variable, so where there is none, zero will do."""
    pattern = derivatives.sparsity()
    if not pattern.nnz():
        return derivatives
    rows, columns = map(np.array, pattern.get_triplet())
    entries = gather(derivatives, np.arange(len(rows)))
    kept = ca.logic_or(gather(rows_free, rows) * gather(columns_free, columns), ca.fabs(entries) < np.inf)
    return ca.sparsity_cast(ca.MX.binary(ca.OP_IF_ELSE_ZERO, kept, entries), pattern)


class _Part:
    """A layer, and the one whose rows are inputs to it. Any choice of its rows is assembled only once."""

    def __init__(self, layer: Layer, inner: "_Part | None", x: ca.MX, p: ca.MX) -> None:
        self._layer, self._inner, self._x, self._p = layer, inner, x, p
        self._known: dict[bytes, _Assembled] = {}
        self._terms = _joined([np.broadcast_to(group.terms, group.inputs.shape) for group in layer.groups])
        self._inputs = _joined([_inputs(group, x.numel()) for group in layer.groups])

    def rows_using(self, variables: Mask) -> Mask:
        layer = self._layer
        inputs = np.concatenate([variables, self._inner.rows_using(variables)]) if self._inner else variables
        terms_using = np.bincount(self._terms, inputs[self._inputs], layer.term_count)
        return np.bincount(layer.rows, terms_using[layer.terms], layer.height) > 0

    def assembled(self, rows: Indices) -> _Placed:
        places = np.flatnonzero(np.isin(rows, self._layer.rows))
        key = rows[places].tobytes()
        if key not in self._known:
            layer, inner_rows = self._layer.of_rows(rows[places])
            inner = self._inner.assembled(inner_rows) if self._inner and len(inner_rows) else None
            self._known[key] = _Assembled(layer, self._x, self._p, inner)
        return _Placed(self._known[key], places, len(rows))


class Assembler:
    """The last row of the terms is the objective, and the others are the constraints."""

    def __init__(self, terms: Terms) -> None:
        self._x = ca.MX.sym("x", len(terms.variables.objects))
        self._is_free = ca.MX.sym("free", self._x.numel())
        self._params: list[ca.MX] = []
        self._parts: list[_Part] = []
        self._has_steep_terms, self._height = False, 0
        self.extend(terms)
        self._objective_row = self._height - 1

    def extend(self, terms: Terms) -> None:
        """Add constraints, which must bring no new variables."""
        assert len(terms.variables.objects) == self._x.numel()
        p, first = ca.MX.sym("p", len(terms.params.objects)), self._height
        inner: list[Any] = [None, None]
        for layer in reversed(terms.layers[1:]):
            inner.insert(0, _Part(layer, inner[0], self._x, p))
        self._parts.append(_Part(terms.layers[0].below(first), inner[0], self._x, p))
        if terms.added:
            self._parts.append(_Part(terms.added.below(first), inner[1], self._x, p))
        self._params.append(p)
        self._height += terms.layers[0].height
        groups = (group for layer in terms.layers for group in layer.groups)
        self._has_steep_terms |= any(differentiate(group.shape).is_steep for group in groups)
        vars(self).pop("values", None)

    @property
    def _p(self) -> ca.MX:
        return ca.vertcat(*self._params, *[self._is_free] * self._has_steep_terms)

    @property
    def _constraint_rows(self) -> Indices:
        return np.delete(np.arange(self._height), self._objective_row)

    def parameters(self, params: Floats, is_free: Mask) -> Floats:
        """What the functions take besides x: the Params, and which variables are free if any term needs that."""
        return np.concatenate([params, is_free]) if self._has_steep_terms else params

    def rows_using(self, variables: Mask) -> Mask:
        """The constraints in which any of these variables appears."""
        using = np.zeros(self._height, dtype=bool)
        for part in self._parts:
            using[np.flatnonzero(part.rows_using(variables))] = True
        return using[self._constraint_rows]

    def functions(self, rows: Indices) -> "NlpFunctions":
        """The problem that has only these rows, in their order in the model, as its constraints."""
        weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(rows))
        objective, constraints = map(self._assembled, (np.array([self._objective_row]), self._constraint_rows[rows]))
        f, g = (_total(part.values for part in parts) for parts in (objective, constraints))
        gradient, jacobian = (_total(part.jacobian for part in parts) for parts in (objective, constraints))
        halves = [part.half_hessian(weight) for part in objective]
        half = _total(halves + [part.half_hessian(multipliers) for part in constraints])
        hessian = ca.triu(half + half.T)
        if self._has_steep_terms:
            is_free = self._is_free
            gradient = _finite_unless_free(gradient, ca.MX.ones(1), is_free)
            jacobian = _finite_unless_free(jacobian, ca.MX.ones(len(rows)), is_free)
            hessian = _finite_unless_free(hessian, is_free, is_free)
        return NlpFunctions.of([self._x, self._p, weight, multipliers], (f, g), (f, gradient.T), (g, jacobian), hessian)

    @cached_property
    def values(self) -> ca.Function:
        """The objective and all the constraints, with no derivatives."""
        each = map(self._assembled, (np.array([self._objective_row]), self._constraint_rows))
        return ca.Function("values", [self._x, self._p], [_total(part.values for part in parts) for parts in each])

    def _assembled(self, rows: Indices) -> list[_Placed]:
        found = [part.assembled(rows) for part in self._parts]
        return [placed for placed in found if len(placed.places)] or found[:1]


@dataclass(frozen=True)
class NlpFunctions:
    """CasADi functions of the variables and Params, in the form that its Ipopt interface asks for."""

    values: ca.Function
    gradient: ca.Function
    jacobian: ca.Function
    hessian: ca.Function
    """The upper triangle, of the Lagrangian."""

    @classmethod
    def of(cls, inputs: list[ca.MX], values: Pair, gradient: Pair, jacobian: Pair, hessian: ca.MX) -> Self:
        """`inputs` are the variables, the Params, and the multipliers of the objective and of the constraints."""
        return cls(
            ca.Function("nlp", inputs[:2], list(map(ca.densify, values)), ["x", "p"], ["f", "g"]),
            ca.Function("nlp_grad_f", inputs[:2], list(map(ca.densify, gradient))),
            ca.Function("nlp_jac_g", inputs[:2], [ca.densify(jacobian[0]), jacobian[1]]),
            ca.Function("nlp_hess_l", inputs, [hessian]),
        )
