"""SolverFactory("hpso"): the hybrid, for mixed-integer nonlinear Pyomo models of one's own."""

import math
import secrets
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.errors import require_count, require_number
from pyomo_hpso.solvers.choices import Grid
from pyomo_hpso.solvers.compiled import CompiledModel
from pyomo_hpso.solvers.discrete import DiscreteSearch
from pyomo_hpso.solvers.model_refiner import ModelRefiner
from pyomo_hpso.solvers.nlp import Nlp
from pyomo_hpso.solvers.plugin import PyomoSolver
from pyomo_hpso.solvers.terms import UnsupportedModel
from pyomo_hpso.swarm.hybrid import Effort, hybrid

_TOLERANCE = 1e-6


class HybridSolver(PyomoSolver):
    """Options: seed, particles, iterations, max_evaluations, time_limit and solver. The rest go to Ipopt."""

    name = "hpso"

    def solve(
        self, model: Any, *, tee: bool = False, options: dict[str, Any] | None = None, **more_options: Any
    ) -> Any:
        chosen = dict(self.options) | (options or {}) | more_options
        seed = require_count("seed", chosen.pop("seed", secrets.randbelow(2**32)), least=0)
        seconds = chosen.pop("time_limit", None) or chosen.pop("timelimit", None)
        evaluations = chosen.pop("max_evaluations", None)
        budget = Budget(
            seconds and require_number("time_limit", seconds),
            evaluations and require_count("max_evaluations", evaluations),
            print if tee else None,
        )
        sizes = {name: require_count(name, chosen.pop(name)) for name in ("particles", "iterations") if name in chosen}
        binding = chosen.pop("solver", "casadi")

        original = CompiledModel(model)
        integers = [variable for variable in original.variables if not variable.fixed and not variable.is_continuous()]
        copy = model.clone()  # the search softens its model, and the user's must stay as it is
        twins = [copy.find_component(variable) for variable in original.variables]
        choices = [_grid(copy.find_component(variable)) for variable in integers]
        soft = list(copy.component_data_objects(pyo.Constraint, active=True))
        search = DiscreteSearch(ModelRefiner(copy, choices, soft, binding, budget, chosen), budget)
        message = "the search ended"
        try:
            hybrid(search, np.random.default_rng(seed), replace(Effort(), **sizes))
        except OutOfBudget as reason:
            message = f"stopped by {reason}"

        best = search.best
        if best is not None and best.feasible:
            for variable, value in zip(original.variables, best.detail.values(twins).tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            _fill_duals(model, integers, binding, chosen)
        if best is None or not best.feasible or not _satisfies_constraints(original):
            results = self._results(
                SolverStatus.warning, TerminationCondition.infeasible, "no feasible point was found", budget
            )
        else:
            condition = TerminationCondition.locallyOptimal if search.bound_is_met else TerminationCondition.feasible
            results = self._results(SolverStatus.ok, condition, message, budget)
            bounds = [min(search.bound or 0.0, best.objective) * original.sense, best.objective * original.sense]
            results.problem.lower_bound, results.problem.upper_bound = sorted(bounds)
        results.solver.seed = seed
        return results


def _grid(variable: Any) -> Grid:
    if not variable.is_integer():
        raise UnsupportedModel(f"'{variable.name}' has a domain that is neither real nor integer. Restate it.")
    low, high = variable.bounds
    variable.domain = pyo.Reals
    return Grid(variable, -math.inf if low is None else math.ceil(low), math.inf if high is None else math.floor(high))


def _fill_duals(model: Any, integers: list[Any], binding: str, options: dict[str, Any]) -> None:
    """Solve the model as it was given, with the integers held where the search left them."""
    for variable in integers:
        variable.fix(round(variable.value))
    try:
        found = [pyo.value(o) * float(o.sense) for o in model.component_data_objects(pyo.Objective, active=True)]
        solution = Nlp(model, binding, options={"mu_init": 1e-6, "bound_push": 1e-8} | options).solve()
        if solution.solved and solution.objective * solution.compiled.sense <= sum(found) + _TOLERANCE * (
            1 + abs(sum(found))
        ):
            solution.load()
    finally:
        for variable in integers:
            variable.unfix()


def _satisfies_constraints(compiled: CompiledModel) -> bool:
    """By Pyomo's own evaluation, which shares nothing with the bridge."""
    return all(row.slack() >= -_TOLERANCE * max(1, abs(pyo.value(row.body))) for row in compiled.constraints)
