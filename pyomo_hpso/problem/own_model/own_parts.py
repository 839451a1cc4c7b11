"""A user's own variables, constraints and objective: their values, their check and their duals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.errors import InputError
from pyomo_hpso.problem.answers.answer import Added
from pyomo_hpso.problem.answers.reading import binding_row, binding_side
from pyomo_hpso.problem.own_model.additions import Parts, every, require_own_variables
from pyomo_hpso.solvers.ipopt.compiled import Solution, values_kept
from pyomo_hpso.solvers.search.choices import Choice


@contextmanager
def values_of(solution: Solution) -> Iterator[None]:
    """With the solution in the variables, for Pyomo to evaluate expressions by itself."""
    with values_kept(solution.compiled.variables):
        for variable, value in solution.free_values():
            variable.set_value(value, skip_validation=True)
        yield


class _Stated(NamedTuple):
    """A constraint as the user stated it, without any slack that a search has since added."""

    constraint: pyo.Constraint
    low: Any
    body: Any
    high: Any

    def evaluated(self) -> tuple[float, float | None, float | None]:
        low, high = (None if side is None else float(pyo.value(side)) for side in (self.low, self.high))
        return float(pyo.value(self.body)), low, high

    def added(self) -> Added:
        body, low, high = self.evaluated()
        excess = max(-np.inf if low is None else low - body, -np.inf if high is None else body - high)
        return Added(self.constraint.name, excess, max(abs(body), 1))


@dataclass(eq=False)
class OwnParts:
    """Of a model or of its clone, listed before a search changes that."""

    variables: list[pyo.Var]
    stated: list[_Stated]
    objective: Any
    sense: float
    all_variables: list[pyo.Var]
    all_constraints: list[pyo.Constraint]
    integers: list[Choice] = field(default_factory=list)

    @classmethod
    def of(cls, model: pyo.ConcreteModel, known: Parts) -> "OwnParts":
        objectives = every(model, pyo.Objective, active=True)
        if len(objectives) != 1:
            names = ", ".join(objective.name for objective in objectives) or "none"
            raise InputError(f"The model needs one active objective, and has {names}. Activate just one.")
        constraints = known.added_constraints(model)
        for part in constraints:
            require_own_variables(model, [part.expr], f"'{part.name}'")
        return cls(
            known.added_variables(model),
            [_Stated(row, *row.to_bounded_expression()) for row in constraints],
            objectives[0].expr,
            float(objectives[0].sense),
            every(model, pyo.Var),
            every(model, pyo.Constraint),
        )

    @property
    def constraints(self) -> list[pyo.Constraint]:
        return [row.constraint for row in self.stated]

    def evaluated(self, solution: Solution) -> tuple[float, list[Added]]:
        """The objective and the constraints, by Pyomo, which shares nothing with the bridge to Ipopt."""
        with values_of(solution), values_kept(self.variables):
            for variable, value in zip(self.variables, solution.values(self.variables).tolist(), strict=True):
                variable.set_value(value, skip_validation=True)  # also those that this solve did not use
            return float(pyo.value(self.objective)), [row.added() for row in self.stated]

    def values(self, solution: Solution) -> dict[str, float]:
        return dict(zip((v.name for v in self.variables), solution.values(self.variables).tolist(), strict=True))

    def binding(self, solution: Solution, original: "OwnParts") -> Iterator[dict[str, Any]]:
        """`original` has the variables with the bounds that the user gave them, which a search may have narrowed."""
        sign = self.sense * solution.compiled.sense
        with values_of(solution):
            sides = [row.evaluated() for row in self.stated]
        for constraint, side, dual in zip(
            self.constraints, sides, sign * solution.duals(self.constraints), strict=True
        ):
            if found := binding_side(*side, dual):
                yield binding_row(f"constraint {constraint.name}", *found, "", dual, None)
        duals = sign * np.add(*solution.bound_duals(self.variables))
        for variable, value, dual in zip(original.variables, solution.values(self.variables), duals, strict=True):
            is_free = variable.is_continuous() and not variable.fixed
            if is_free and (found := binding_side(value, variable.lb, variable.ub, dual)):
                yield binding_row(f"variable {variable.name}", *found, "", dual, None)

    def copy_into(self, model: pyo.ConcreteModel, original: "OwnParts", solution: Solution) -> None:
        """Give the model that this one is a clone of the solution's values, and its duals if it asks for them."""
        for variable, value in zip(original.all_variables, solution.values(self.all_variables).tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value if variable.is_continuous() else round(value), skip_validation=True)
        if isinstance(dual := model.component("dual"), pyo.Suffix) and dual.import_enabled():
            duals = self.sense * solution.compiled.sense * solution.duals(self.all_constraints)
            dual.clear()
            dual.update(zip(original.all_constraints, duals.tolist(), strict=True))
