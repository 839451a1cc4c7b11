"""The relaxation of a model that a user has changed: that of its problem, with each addition carried over."""

import operator
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import native_types

from pyomo_hpso.bounds.relaxation import Relaxation
from pyomo_hpso.errors import CannotRelax
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import add_to_balance
from pyomo_hpso.problem.build import add_objective, blocks_of, build, relaxation_of
from pyomo_hpso.problem.choices import choices_in
from pyomo_hpso.problem.own_model.additions import every
from pyomo_hpso.problem.own_model.handout import Origin
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.search.choices import integer_grid

_POWERS = ("pg", "qg", "p_from", "q_from", "p_to", "q_to")
_ARITHMETIC: dict[type, Callable[..., Expression]] = {
    SumExpression: lambda *terms: sum(terms),
    ProductExpression: operator.mul,
    DivisionExpression: operator.truediv,
    PowExpression: operator.pow,
    NegationExpression: operator.neg,
}


def relaxed_with_additions(model: pyo.ConcreteModel, problem: Problem, semidefinite: bool) -> Relaxation:
    """`problem` is the model's, as it stands. Bounds are lower bounds, so a maximised objective changes its sign."""
    origin: Origin = model.hpso_origin
    lifted = relaxation_of(problem, semidefinite)
    relaxed = build(Problem.of(problem.points, problem.devices, None, problem.links), lifted)
    carrier = _Carrier(model, lifted)

    objective = problem.objective
    if objective is not None and origin.is_objective_of(model) and not objective.not_convex(problem.case):
        add_objective(relaxed, problem, objective, lifted)
        known = origin.whole
    else:
        (active,) = every(model, pyo.Objective, active=True)
        name = f"the objective '{active.name}'"
        relaxed.objective = pyo.Objective(
            expr=lifted.as_objective(int(active.sense) * carrier.over(active.expr, name), name)
        )
        known = origin.network  # so whatever the first objective added is carried over too

    relaxed.added = pyo.ConstraintList()
    for constraint in known.added_constraints(model):
        name = f"the constraint '{constraint.name}'"
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        if type(linear := lifted.stated(carrier.over(body, name), name)) not in native_types:
            relaxed.added.add(linear == low if low == high else (low, linear, high))
    for k, bus, *powers in origin.injections:
        block, name = blocks_of(relaxed)[k], f"the injection at bus {bus}"
        for balance, power in zip((block.p_balance, block.q_balance), powers, strict=True):
            if power is not None:
                add_to_balance(balance[bus], lifted.stated(carrier.over(power, name), name) * carrier.to_working_base)

    lifted.statement.choices[:0] = choices_in(relaxed, problem)
    return lifted


class _Carrier:
    """Restates the expressions of a user's model in the variables of its relaxation."""

    def __init__(self, model: pyo.ConcreteModel, lifted: Relaxation) -> None:
        self._lifted, relaxed = lifted, lifted.statement.model
        self.to_working_base = blocks_of(model)[0].base_mva / blocks_of(relaxed)[0].base_mva
        self._known = ComponentMap()
        self._voltages = ComponentMap()
        self._angles = ComponentSet()
        for block, twin in zip(blocks_of(model), blocks_of(relaxed), strict=True):
            self._pair(block, twin)
        for position, setting, low, step in model.hpso_origin.positions:
            self._known[position] = (self._known[setting] - low) / step

    def _pair(self, block: Any, twin: Any) -> None:
        """What the user has fixed or bounded in the model is narrowed in the relaxation too."""
        for name in _POWERS:
            for k, part in block.component(name).items():
                self._known[part] = twin.component(name)[k] / self.to_working_base
                if part.is_variable_type() and part.fixed:
                    twin.component(name)[k].bounds = (part.value * self.to_working_base,) * 2
                elif name == "p_from" and part.is_variable_type():  # as in DC
                    _narrow(twin.p_from[k], part)
        for bus, vm in block.vm.items():
            self._voltages[vm] = twin.w[bus]
            if vm.fixed:
                twin.w[bus].bounds = (vm.value**2,) * 2
        self._angles.update(block.va.values())
        factors = [(block.alpha, twin.alpha)] if block.component("alpha") is not None else []
        angles = [] if twin.component("va") is None else zip(block.va.values(), twin.va.values(), strict=True)
        for variable, same in (*zip(block.settings, twin.settings, strict=True), *factors, *angles):
            self._known[variable] = same
            same.unfix()
            same.bounds = (variable.value,) * 2 if variable.fixed else variable.bounds

    def over(self, expression: Expression, name: str) -> Expression:
        """`name` is that of the addition, for the reason if it cannot be relaxed."""
        if type(expression) in native_types or expression.is_fixed():
            return pyo.value(expression)
        if expression in self._known:
            return self._known[expression]
        if expression.is_variable_type():
            self._known[expression] = self._new(expression, name)
            return self._known[expression]
        if expression.is_named_expression_type():
            return self.over(expression.expr, name)
        arguments = expression.args
        if isinstance(expression, PowExpression) and arguments[0] in self._voltages and _is_two(arguments[1]):
            return self._voltages[arguments[0]]
        for kind, operation in _ARITHMETIC.items():
            if isinstance(expression, kind):
                parts = [self.over(part, name) for part in arguments]
                is_scaling = kind is ProductExpression and any(type(part) in native_types for part in parts)
                if kind in (ProductExpression, PowExpression) and not is_scaling:
                    parts = [self._as_factor(part, name) for part in parts]
                return operation(*parts)
        raise CannotRelax(f"{name} uses {expression.getname()}, and only sums, products and squares can be relaxed")

    def _as_factor(self, expression: Expression, name: str) -> Expression:
        """A sum becomes one variable before it is multiplied, so that its square stays convex."""
        is_simple = type(expression) in native_types or isinstance(expression, MonomialTermExpression)
        return expression if is_simple else self._lifted.as_variable(expression, name)

    def _new(self, variable: pyo.Var, name: str) -> Expression:
        if variable in self._voltages:
            return self._lifted.root_of(self._voltages[variable], name)
        if variable in self._angles:
            raise CannotRelax(f"{name} uses the angle {variable.name}, and the relaxation has no angles")
        twin = self._lifted.new_variable(variable.name, *variable.bounds)
        if not variable.is_continuous() and None not in variable.bounds:  # else it is merely relaxed
            twin.domain = pyo.Integers
            self._lifted.statement.choices.append(integer_grid(twin))
        return twin


def _narrow(twin: pyo.Var, variable: pyo.Var) -> None:
    twin.setlb(max((low for low in (twin.lb, variable.lb) if low is not None), default=None))
    twin.setub(min((high for high in (twin.ub, variable.ub) if high is not None), default=None))


def _is_two(exponent: Expression) -> bool:
    return (type(exponent) in native_types or exponent.is_fixed()) and pyo.value(exponent) == 2
