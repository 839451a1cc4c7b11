"""Any Pyomo model as a study. It has no network to check and no bound: Pyomo's own evaluation tests its answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from pyomo_hpso.core.methods import HYBRID, Hints
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import NO_STARTS, Run
from pyomo_hpso.core.study import Parts
from pyomo_hpso.core.view import Quantity, Section, View, section
from pyomo_hpso.errors import InputError
from pyomo_hpso.physics.check import Check
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel, Solution, values_kept
from pyomo_hpso.solvers.search.any_model import EFFORT, AnyModel, set_values
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.solvers.search.refined import HeldVariables
from pyomo_hpso.solvers.search.starts import at_best_choices
from pyomo_hpso.swarm.methods import Parameters

_NO_POINT = "No point that keeps the model's constraints was found."
_UNFINISHED = (
    "Ipopt ran out of iterations. Give other starting values, or a larger max_iter in a file for --ipopt-options."
)
_UNBOUNDED = "The objective seems to improve without limit: Ipopt's iterates diverge. Give the variables bounds."


@dataclass(frozen=True)
class ModelCase:
    """It stands where a study has its network or fleet."""

    name: str
    fingerprint: str | None
    source: None = None


def solve_any_model(run: Run, model: pyo.ConcreteModel, case: Any, search: Sequence[str]) -> Result:
    """`search` has the names of variables. The model gets the values of an answer that passes the check."""
    original = CompiledModel(model)
    if not original.objectives:
        raise InputError("The model has no active objective, so there is nothing to search for. Add one.")
    run.begin(case, HYBRID, own_model=True, search=list(search), maximised=original.sense < 0)
    copy = AnyModel(original, run.solver, {}, run.budget, [model.find_component(name) for name in search])
    if copy.contradiction:
        return run.finish("infeasible", message=f"The model has no solution: {copy.contradiction}.")
    if run.settings.get("starts") and run.tries_starts and not copy.continuous:
        run.warnings.append(f"{NO_STARTS} a search with no continuous variable.")
    ranges = _held_ranges(run, copy) if run.swarm else None
    refiner = copy.refiner(np.random.default_rng(0 if run.swarm else run.seed or 0), ranges)
    best = _by_population(run, copy, refiner) if run.swarm else _by_model(run, copy, refiner)
    if best is None or not best.feasible:
        return run.finish("failed", message=_why_no_point(refiner.first_failure, run))

    solution = copy.answer(best)
    objective, excesses = _evaluated(solution)

    def audit(check: Check, *_: object) -> None:
        for name, excess, size in excesses:
            check.add_one("broken", name, excess, base=size)

    values = solution.free_values()
    table = {"variable": [variable.name for variable, _ in values], "value": [value for _, value in values]}
    result = run.finish("feasible", audit, objective, tables={"variables": table})
    result.loaded = None
    if result.feasible:
        solution.load()
    return result


def _why_no_point(failure: Solution | None, run: Run) -> str:
    if failure is not None and failure.status == "unbounded":
        return _UNBOUNDED
    if failure is not None and failure.status == "limit" and not run.stopped_by:
        return _UNFINISHED
    return _NO_POINT


def _by_model(run: Run, copy: AnyModel, refiner: ModelRefiner) -> Candidate | None:
    search = DiscreteSearch(refiner, run.budget)
    with run.within_budget():
        run.search_choices(search, Hints(EFFORT))
        if search.best is None and not copy.choices:
            search.refine(search.relax_all().position, search.root)
        if run.tries_starts and copy.continuous:
            with at_best_choices(search, copy.starts) as starts:
                run.search_starts(starts)
    root = search.root
    return search.best or (root if root is not None and not copy.choices else None)


def _held_ranges(run: Run, copy: AnyModel) -> list[Grid]:
    """A particle holds every integer variable and the searched ones, and Ipopt settles the others."""
    for choice in copy.choices:
        if not np.isfinite([choice.first, choice.last]).all():
            raise InputError(f"{choice.variable.name} has no finite range for {run.method.name}. Give it both bounds.")
    whole = [Grid(c.variable, 0, 1, c.first, c.last - c.first) for c in copy.choices if c.first < c.last]
    ranges = [Grid(v, 0, 1, v.lb, v.ub - v.lb) for v in copy.continuous]
    if not whole and not ranges:
        raise InputError(f"The searched variables leave {run.method.name} nothing to choose. Widen their bounds.")
    return [*whole, *ranges]


def _by_population(run: Run, copy: AnyModel, refiner: ModelRefiner) -> Candidate | None:
    with run.exact_work():
        refiner.relax(refiner.lower, refiner.upper, None)  # its duals price a broken constraint
    held = HeldVariables(refiner, whole=len(refiner.choices) - len(copy.continuous))
    run.search_population(held, Parameters())
    return held.best


def _evaluated(solution: Solution) -> tuple[float | None, list[tuple[str, float, float]]]:
    """The objective; and each limit's name, excess and size. Pyomo shares nothing with the bridge to Ipopt."""
    compiled = solution.compiled
    with values_kept(compiled.variables), LoggingIntercept(module="pyomo"):
        set_values(solution)
        try:
            limited = [(f"constraint {row.name}", float(row()), row.lb, row.ub) for row in compiled.constraints]
            objective = float(compiled.objectives[0]())
        except (ValueError, ArithmeticError, TypeError):  # such as the logarithm of zero, or a complex power
            return None, [("the domain of a function", np.inf, 1.0)]
        limited += [(f"the range of {v.name}", v.value, v.lb, v.ub) for v in compiled.variables]
    return objective, [
        (
            name,
            max(-np.inf if low is None else low - value, -np.inf if high is None else value - high),
            max(abs(value), 1),
        )
        for name, value, low, high in limited
    ]


def _sections(result: Result) -> Iterator[Section]:
    yield from section("Variables", result.records("variables"))


def _needs_a_model(options: object) -> Result:
    raise InputError("A Pyomo model is solved from Python. Call solve on it.")


PARTS = Parts(
    _needs_a_model, None, View(lambda result: Quantity("objective"), sections=_sections, title="A Pyomo model")
)
