"""Assemble layers of terms into the objective and any choice of the constraints, as Ipopt asks for them."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import casadi as ca
import numpy as np

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.solvers.derivatives.chain_rule import Assembled, Evaluated, Placed, Weighted, places_in_z, upper_hessian
from pyomo_hpso.solvers.derivatives.layers import Layer
from pyomo_hpso.solvers.derivatives.matrices import dense, gather, joined, total
from pyomo_hpso.solvers.derivatives.shapes import differentiate
from pyomo_hpso.solvers.derivatives.terms import Terms

Pair = tuple[ca.MX, ca.MX]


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
        self._known: dict[bytes, Assembled] = {}
        self._evaluated: dict[bytes, Evaluated] = {}
        self._terms = joined([np.broadcast_to(group.terms, group.inputs.shape) for group in layer.groups])
        self._inputs = joined([places_in_z(group, x.numel()) for group in layer.groups])

    def with_rows(self, layer: Layer) -> "_Part":
        """Other sums of the same terms. Where both need the same ones, those are evaluated once."""
        other = copy.copy(self)
        other._layer, other._known = layer, {}
        return other

    def rows_using(self, variables: Mask) -> Mask:
        layer = self._layer
        inputs = np.concatenate([variables, self._inner.rows_using(variables)]) if self._inner else variables
        terms_using = np.bincount(self._terms, inputs[self._inputs], layer.term_count)
        return np.bincount(layer.rows, terms_using[layer.terms], layer.height) > 0

    def assembled(self, rows: Indices) -> Placed:
        places = np.flatnonzero(np.isin(rows, self._layer.rows))
        key = rows[places].tobytes()
        if key not in self._known:
            layer, needed, inner_rows = self._layer.of_rows(rows[places])
            if (terms := self._evaluated.get(needed.tobytes())) is None:
                inner = self._inner.assembled(inner_rows) if self._inner and len(inner_rows) else None
                terms = self._evaluated[needed.tobytes()] = Evaluated(layer.groups, self._x, self._p, inner)
            self._known[key] = Assembled(layer, terms)
        return Placed(self._known[key], places, len(rows))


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
        inner = None
        for layer in reversed(terms.layers[1:]):
            inner = _Part(layer, inner, self._x, p)
        self._parts.append(_Part(terms.layers[0].below(first), inner, self._x, p))
        if inner and terms.added:
            self._parts.append(inner.with_rows(terms.added.below(first)))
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
        f, g = (total(part.values for part in parts) for parts in (objective, constraints))
        gradient, jacobian = (total(part.jacobian for part in parts) for parts in (objective, constraints))
        weighted: Weighted = {}
        for parts, weights in ((objective, weight), (constraints, multipliers)):
            for part in parts:
                part.weigh(weights, weighted)
        hessian = upper_hessian(weighted)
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
        return ca.Function("values", [self._x, self._p], [total(part.values for part in parts) for parts in each])

    def _assembled(self, rows: Indices) -> list[Placed]:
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
            ca.Function("nlp", inputs[:2], list(map(dense, values)), ["x", "p"], ["f", "g"]),
            ca.Function("nlp_grad_f", inputs[:2], list(map(dense, gradient))),
            ca.Function("nlp_jac_g", inputs[:2], [dense(jacobian[0]), jacobian[1]]),
            ca.Function("nlp_hess_l", inputs, [hessian]),
        )
