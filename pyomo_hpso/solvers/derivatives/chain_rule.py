"""One layer's rows and their exact sparse derivatives, as CasADi expressions.

A layer's rows are y = C t(z), with constant coefficients C and terms t. Its inputs z are the variables x, followed by
the rows u of the next layer. With Z = dz/dx, the chain rule gives

    dy/dx = C (dt/dz) Z,        d²(w'y)/dx² = Z' (d²(w'y)/dz²) Z + d²(v'u)/dx²,  where v = d(w'y)/du.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from pyomo_hpso.arrays import Indices
from pyomo_hpso.solvers.derivatives.layers import Group, Layer
from pyomo_hpso.solvers.derivatives.matrices import (
    added_up,
    dense,
    gather,
    joined,
    product,
    sorted_sparsity,
    sparsity_of,
    stacked,
    total,
)
from pyomo_hpso.solvers.derivatives.shapes import differentiate


class Evaluated:
    """Terms and their derivatives, as CasADi expressions. Derivatives are made when first wanted."""

    def __init__(self, groups: list[Group], x: ca.MX, p: ca.MX, inner: "Placed | None") -> None:
        z = x if inner is None else ca.vertcat(x, inner.values)
        self.inner, self._width, self._input_count = inner, x.numel(), z.numel()
        values, self._slopes, self._curvatures = [], [], []
        self._slope_places, self._curvature_places, count = [], [], 0
        taken: dict[bytes, ca.MX] = {}  # a cosine and its sine have the same inputs
        for group in groups:
            shape, size, inputs = differentiate(group.shape), len(group.terms), places_in_z(group, self._width)
            terms, count = count + np.arange(size), count + size
            taken |= {key: gather(z, slot) for slot in inputs if (key := slot.tobytes()) not in taken}
            slots = [taken[slot.tobytes()] for slot in inputs]
            slots += [ca.MX(ca.DM(slot.tolist())) for slot in group.numbers]
            slots += [gather(p, slot) for slot in group.params]
            value, *partials = shape.kernel(slots, size)
            values.append(value)
            self._slopes += partials[: len(inputs)]
            self._slope_places += [(terms, slot) for slot in inputs]
            self._curvatures.append((terms, partials[len(inputs) :]))
            self._curvature_places += [(inputs[i], inputs[j]) for i, j in shape.hessian_slots]
        self.values = stacked(values)
        self.place_of_term: Indices = np.argsort(joined([group.terms for group in groups]))

    @cached_property
    def slopes(self) -> ca.MX:
        """By the inputs z."""
        terms, inputs = (joined([place[k] for place in self._slope_places]) for k in range(2))
        pattern, nonzero = sparsity_of(terms, inputs, len(self.place_of_term), self._input_count)
        return ca.sparsity_cast(gather(stacked(self._slopes), np.argsort(nonzero)), pattern)

    @cached_property
    def input_slopes(self) -> ca.MX:
        assert self.inner is not None
        return ca.vertcat(ca.MX.eye(self._width), self.inner.jacobian)

    def pass_on(self, weights: ca.MX, weighted: "Weighted") -> ca.MX:
        """The upper Hessian of the weighted sum of the terms, but for what the next layer adds, which gets weights."""
        products = []
        for terms, curvatures in self._curvatures:
            own = gather(weights, terms) if curvatures else None
            products += [product(own, curvature) for curvature in curvatures]
        upper = ca.MX(self._input_count, self._input_count)
        if products:
            pattern, nonzero = self._curvature_pattern
            upper = ca.sparsity_cast(added_up(stacked(products), nonzero, pattern.nnz()), pattern)
        if self.inner is None:
            return upper
        self.inner.weigh(dense(ca.mtimes(weights.T, self.slopes).T)[self._width :], weighted)
        return ca.triu(ca.mtimes(self.input_slopes.T, ca.mtimes(ca.triu2symm(upper), self.input_slopes)))

    @cached_property
    def _curvature_pattern(self) -> tuple[ca.Sparsity, Indices]:
        """Of the upper triangle, with the nonzero that each curvature adds to."""
        i, j = (joined([place[k] for place in self._curvature_places]) for k in range(2))
        return sparsity_of(np.minimum(i, j), np.maximum(i, j), self._input_count, self._input_count)


Weighted = dict[Evaluated, ca.MX]
"""The weight of each term in the Lagrangian."""


def upper_hessian(weighted: Weighted) -> ca.MX:
    """The upper triangle. Outer terms go first, so that those they share with a row have all their weight."""
    parts = []
    while weighted:
        terms = next((terms for terms in weighted if terms.inner), next(iter(weighted)))
        parts.append(terms.pass_on(weighted.pop(terms), weighted))
    return total(sorted(parts, key=ca.MX.nnz))  # the largest is then copied only once


class Assembled:
    """A layer's rows, as sums of its terms."""

    def __init__(self, layer: Layer, terms: Evaluated) -> None:
        self.terms = terms
        height, width = layer.height, layer.term_count
        places, use = np.unique(terms.place_of_term[layer.terms] * height + layer.rows, return_inverse=True)
        self._columns, self._rows = np.divmod(places, max(height, 1))
        self._shape = height, width
        self._coefficients = ca.DM(np.bincount(use, layer.coefficients).tolist())
        self.values = self._times(terms.values, self._columns, self._rows, height)

    def term_weights(self, weights: ca.MX) -> ca.MX:
        """What these weights of the rows mean for their terms."""
        return self._times(weights, self._rows, self._columns, self._shape[1])

    def _times(self, vector: ca.MX, sources: Indices, targets: Indices, height: int) -> ca.MX:
        if not len(sources):
            return ca.MX.zeros(height)
        return added_up(product(ca.MX(self._coefficients), gather(vector, sources)), targets, height)

    @cached_property
    def jacobian(self) -> ca.MX:
        coefficients = ca.DM(sorted_sparsity(self._rows, self._columns, *self._shape), self._coefficients)
        by_inputs = ca.mtimes(coefficients, self.terms.slopes)
        return by_inputs if self.terms.inner is None else ca.mtimes(by_inputs, self.terms.input_slopes)


class Placed:
    """Assembled rows, at their places among rows of zeros."""

    def __init__(self, rows: Assembled, places: Indices, height: int) -> None:
        self._rows, self.places, self._height = rows, places, height
        self.values: ca.MX = dense(self._placed(rows.values))

    @property
    def jacobian(self) -> ca.MX:
        return self._placed(self._rows.jacobian)

    def weigh(self, weights: ca.MX, weighted: Weighted) -> None:
        """Add what these weights of the rows mean for their terms."""
        own = weights if len(self.places) == self._height else gather(weights, self.places)
        terms, added = self._rows.terms, self._rows.term_weights(own)
        weighted[terms] = dense(total([weighted[terms], added])) if terms in weighted else added

    def _placed(self, matrix: ca.MX) -> ca.MX:
        if len(self.places) == self._height:
            return matrix
        if not matrix.nnz():
            return ca.MX(self._height, matrix.size2())
        pattern = ca.Sparsity(matrix.sparsity())
        pattern.enlargeRows(self._height, self.places.tolist())
        return ca.sparsity_cast(matrix, pattern)


def places_in_z(group: Group, width: int) -> Indices:
    """Of a group's inputs, given the number of variables."""
    return np.where(group.inputs < 0, width + ~group.inputs, group.inputs)
