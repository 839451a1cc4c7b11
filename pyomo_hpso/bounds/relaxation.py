"""What the relaxations share: w in place of V², and products of two variables lifted into new ones."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.numvalue import native_types
from pyomo.repn import generate_standard_repn

from pyomo_hpso.bounds.statement import Product, Statement
from pyomo_hpso.bounds.working_base import on_base, working_base
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.errors import CannotRelax
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.formulation import Formulation
from pyomo_hpso.formulations.growth import add_loading_factor, add_schedule
from pyomo_hpso.formulations.network import (
    add_generators,
    add_power_balance,
    add_sets_and_data,
    branch_ends,
    by_row,
    device_outputs,
    rated_flows,
)


class Relaxation(Formulation):
    """One serves for one model, which it leaves in `statement`."""

    is_relaxation = True

    def __init__(self, case: Network, semidefinite: bool = False, base: float | None = None) -> None:
        self.base = base or working_base(case)
        model = pyo.ConcreteModel(name="relaxation")
        model.lifted, model.lifting = pyo.VarList(), pyo.ConstraintList()
        model.own = pyo.Block()
        self.statement = Statement(model, semidefinite)
        self._products: dict[frozenset[int], pyo.Var] = {}
        self._roots = ComponentMap()

    def new_model(self) -> pyo.ConcreteModel:
        return self.statement.model

    def network_of(self, point: Point) -> Network:
        return on_base(point.network, self.base)

    def voltage(self, block: Any, bus: int) -> Expression:
        return block.w[bus]

    @abstractmethod
    def add_flows(self, block: Any, network: Network, limits: Limits, changes: Changes) -> None:
        """Add `w`, and the four flows of each branch."""

    def finish(self) -> None:
        """Once all that feeds the buses is stated."""

    def add_point(self, block: Any, point: Point, changes: Changes) -> None:
        network = self.network_of(point)
        loading_factors = add_loading_factor(block, network, point)
        add_sets_and_data(block, network)
        add_generators(block, network, point.limits)
        self.add_flows(block, network, point.limits, changes)
        p_added, q_added = device_outputs(network, changes, block.w, self.stated)
        add_power_balance(block, network, block.w, p_added, q_added, loading_factors)
        add_ratings(self.statement, block, network, point.limits)
        add_schedule(block, network, point)

    def stated(self, expression: Expression, name: str) -> Expression:
        """Linear, with a new variable for each product or square."""
        return self._lifted(expression, name, keeps_squares=False)

    def as_objective(self, expression: Expression, name: str) -> Expression:
        """The same, but the squares that are added stay, since a program takes those as they are."""
        return self._lifted(expression, name, keeps_squares=True)

    def _lifted(self, expression: Expression, name: str, keeps_squares: bool) -> Expression:
        if type(expression) in native_types:
            return expression
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise CannotRelax(f"{name} is more than a sum of variables, their products and their squares")
        if form.is_linear():
            return expression
        terms = [weight * variable for weight, variable in zip(form.linear_coefs, form.linear_vars, strict=True)]
        for weight, (one, other) in zip(form.quadratic_coefs, form.quadratic_vars, strict=True):
            is_kept = keeps_squares and one is other and weight >= 0
            terms.append(weight * (one**2 if is_kept else self.product(one, other, name)))
        return form.constant + sum(terms)

    def new_variable(self, name: str, low: float | None, high: float | None) -> pyo.Var:
        """For a user's variable. It keeps its name, which a reason for having no bound can then give."""
        self.statement.model.own.add_component(f"'{name}'", variable := pyo.Var(bounds=(low, high)))
        return variable

    def as_variable(self, expression: Expression, name: str) -> pyo.Var:
        """A variable that equals a linear expression, with the range that follows from it."""
        if type(expression) not in native_types and expression.is_variable_type():
            return expression
        linear, model = self.stated(expression, name), self.statement.model
        form = generate_standard_repn(linear, quadratic=False)
        low = high = form.constant
        for weight, part in zip(form.linear_coefs, form.linear_vars, strict=True):
            least, most = sorted(weight * end for end in self._implied_range(part))
            low, high = low + least, high + most
        variable = model.lifted.add()
        variable.bounds = low, high
        model.lifting.add(variable == linear)
        return variable

    def while_closed(self, changes: Changes, k: int, *quantities: pyo.Var) -> list[pyo.Var]:
        """Each quantity times the switch of branch k, which is 0 or 1; or itself, if the branch has no switch."""
        if (closed := changes.amounts["closed"].get(k - 1)) is None:
            return list(quantities)
        name = changes.described("closed", k - 1)
        closed = self.as_variable(closed, name)
        for quantity in quantities:
            quantity.bounds = self._implied_range(quantity) if None in quantity.bounds else quantity.bounds
        return [self.product(closed, quantity, name) for quantity in quantities]

    def _implied_range(self, variable: pyo.Var) -> tuple[float, float]:
        """Its bounds; or for a product of two voltages, or one behind a transformer, what the voltage limits imply."""
        if variable.parent_component().local_name in ("wr", "wi"):
            most = math.sqrt(math.prod(self._implied_range(variable.parent_block().w[i])[1] for i in variable.index()))
            return -most, most
        for ratio, before, behind, _ in self.statement.transformers:
            if variable is behind:
                return 0, self._implied_range(before)[1] / ratio.lb**2
        return -math.inf if variable.lb is None else variable.lb, math.inf if variable.ub is None else variable.ub

    def product(self, one: pyo.Var, other: pyo.Var, name: str) -> pyo.Var:
        key = frozenset((id(one), id(other)))
        if key not in self._products:
            self._products[key] = self._square(one, name) if one is other else self._bilinear(one, other, name)
        return self._products[key]

    def _bilinear(self, one: pyo.Var, other: pyo.Var, name: str) -> pyo.Var:
        """Splitting the range of the factor makes the product exact, so a whole number is best as that."""
        is_choice = any(choice.variable is other for choice in self.statement.choices)
        factor, w = (other, one) if _is_voltage(one) or is_choice else (one, other)
        value = self.statement.model.lifted.add()
        _range(factor, name)
        if not _is_voltage(w):
            corners = [a * b for a in _range(factor, name) for b in _range(w, name)]
            value.bounds = min(corners), max(corners)
        self.statement.products.append(Product(value, factor, w))
        return value

    def _square(self, variable: pyo.Var, name: str) -> pyo.Var:
        square = self.statement.model.lifted.add()
        low, high = _range(variable, name)
        square.bounds = 0, max(low**2, high**2)
        self._enclose(variable, square)
        return square

    def root_of(self, w: pyo.Var, name: str) -> pyo.Var:
        """A variable that stands for the voltage whose square is `w`."""
        if w not in self._roots:
            self._roots[w] = root = self.statement.model.lifted.add()
            root.bounds = tuple(map(math.sqrt, _range(w, name)))
            self._enclose(root, w)
        return self._roots[w]

    def _enclose(self, x: pyo.Var, square: pyo.Var) -> None:
        """A square lies above the parabola x², and below its chord."""
        low, high = x.bounds
        size = max(abs(low), abs(high), 1e-6)
        self.statement.cones.append((square / size + size, square / size - size, 2 * x))
        self.statement.model.lifting.add(square <= (low + high) * x - low * high)


def _is_voltage(variable: pyo.Var) -> bool:
    return bool(variable.parent_component().local_name == "w")


def _range(variable: pyo.Var, name: str) -> tuple[float, float]:
    if None in variable.bounds:
        if _is_voltage(variable):
            raise CannotRelax("some bus has no upper voltage limit (give one with --vmax or in the case)")
        known = variable.parent_component().local_name
        factor = "a sum" if known == "lifted" else known
        raise CannotRelax(f"{name} multiplies {factor}, which has no finite range (give its variables bounds)")
    return variable.bounds


def add_ratings(statement: Statement, block: pyo.Block, network: Network, limits: Limits) -> None:
    ends = branch_ends(network)
    ratings = by_row(network.topology.branch_on & np.isfinite(limits.rating), limits.rating / network.base_mva)
    block.rating_weights = network.rating_weights(limits.flow_limit)
    for k, rating in ratings.items():
        for end, bus in enumerate(ends[k]):
            p, q = rated_flows(block, k, end)
            if limits.flow_limit == "current":  # p² + q² <= rating² w
                statement.cones.append((rating * (block.w[bus] + 1), rating * (block.w[bus] - 1), 2 * p, 2 * q))
            else:
                statement.cones.append((rating, p) if limits.flow_limit == "mw" else (rating, p, q))
