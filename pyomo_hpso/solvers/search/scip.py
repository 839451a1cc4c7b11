"""Global solution of mixed-integer quadratic models, by SCIP through Pyomo's own interface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.repn import generate_standard_repn

from pyomo_hpso.budget import Budget, stop_if_overdue

# The models are small, so branching is quicker than cutting planes, restarts and sub-searches.
_OPTIONS = {"display/verblevel": 0, "nlp/disable": True, "separating/maxrounds": 1, "presolving/maxrestarts": 0}
_OPTIONS |= {f"heuristics/{name}/freq": -1 for name in ("alns", "rens", "rins", "gins", "crossover", "undercover")}
_GLOBALLY = {"separating/maxroundsroot": 3}  # with losses that are not convex, hundreds of rounds would gain little
USUAL_TOLERANCE, STRICT_TOLERANCE = 1e-7, 1e-8  # by which a constraint may be broken
_NEXT_TO_ZERO = 1e-9  # of the objective's largest coefficient
_OBJECTIVE_SIZE = 1e4  # what SCIP sees, whatever the unit of money


@dataclass(frozen=True)
class GlobalOutcome:
    bound: float
    """No solution is below this; infinite if there is none at all."""
    found: bool
    """Whether the model now holds a solution."""
    is_complete: bool = True


def solve_globally(model: pyo.ConcreteModel, absolute_gap: float, seconds: float | None) -> GlobalOutcome:
    try:
        results = ScipDirect().solve(
            model,
            abs_gap=absolute_gap,
            rel_gap=0.0,
            time_limit=seconds,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=_OPTIONS | _GLOBALLY,
        )
    except Exception as error:
        if not str(error).startswith("SCIP:"):  # PySCIPOpt has no exception type of its own
            raise
        return GlobalOutcome(float("-inf"), False)
    if results.termination_condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return GlobalOutcome(float("inf"), False)
    found = results.solution_status != SolutionStatus.noSolution
    if found:
        results.solution_loader.load_vars()
    return GlobalOutcome(results.objective_bound, found)


def _type_of(variable: pyo.Var) -> str:
    return "B" if variable.is_binary() else "I" if variable.is_integer() else "C"


def search_below(
    model: pyo.ConcreteModel,
    cutoff: float,
    first: Sequence[pyo.Var],
    seconds: float | None,
    nodes: int | None,
    tolerance: float = USUAL_TOLERANCE,
) -> GlobalOutcome:
    """Look only for solutions below `cutoff`, branching on `first` first. Pyomo's interface offers neither."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    clock = Budget(seconds)
    scip.setParams(_OPTIONS | {"numerics/feastol": tolerance, "limits/nodes": nodes or -1})
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    own = {id(v): scip.addVar(vtype=_type_of(v), lb=v.lb, ub=v.ub) for v in variables}

    def translated(expression: Any) -> Any:
        form = generate_standard_repn(expression)
        linear = (c * own[id(v)] for c, v in zip(form.linear_coefs, form.linear_vars, strict=True))
        pairs = (
            c * own[id(u)] * own[id(v)] for c, (u, v) in zip(form.quadratic_coefs, form.quadratic_vars, strict=True)
        )
        return pyscipopt.quicksum([*linear, *pairs]) + form.constant

    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        stop_if_overdue()
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        scip.addCons(pyscipopt.ExprCons(translated(body), lhs=low, rhs=high))
    objective = translated(model.objective.expr)
    largest = max(map(abs, objective.terms.values()), default=0.0) or 1.0
    size = abs(cutoff) if _NEXT_TO_ZERO * largest < abs(cutoff) < math.inf else largest
    scale = _OBJECTIVE_SIZE / size
    scip.setObjective(scale * objective)
    scip.setObjlimit(min(scale * cutoff, scip.infinity()))
    for variable in first:
        scip.chgVarBranchPriority(own[id(variable)], 1)
    if (left := clock.seconds_left) is not None:
        scip.setParam("limits/time", min(left, scip.infinity()))
    try:
        scip.optimize()
    except Exception as error:
        if not str(error).startswith("SCIP:"):
            raise
        return GlobalOutcome(float("-inf"), False, False)
    if (status := scip.getStatus()) == "userinterrupt":
        raise KeyboardInterrupt
    found = scip.getNSols() > 0 and scip.getSolObjVal(scip.getBestSol()) < scale * cutoff
    for variable in variables if found else ():
        variable.set_value(scip.getVal(own[id(variable)]), skip_validation=True)
    bound = float("inf") if status == "infeasible" else scip.getDualbound()
    return GlobalOutcome(
        bound / scale if bound > -scip.infinity() else float("-inf"), found, status in ("optimal", "infeasible")
    )
