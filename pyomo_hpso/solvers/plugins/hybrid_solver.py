"""SolverFactory("hpso"): the hybrid, for Pyomo models of one's own with integers or with many optima."""

import secrets
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.errors import require_count
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel
from pyomo_hpso.solvers.ipopt.options import Options, Route
from pyomo_hpso.solvers.plugins.ipopt_solver import CONDITIONS, Finding, PyomoSolver
from pyomo_hpso.solvers.search.any_model import EFFORT, FIRST_STARTS, AnyModel, satisfies_constraints
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.hybrid import hybrid
from pyomo_hpso.solvers.search.starts import (
    StartSwarm,
    at_best_choices,
    count_of_starts,
    searched_variables,
    with_a_range,
)


class HybridSolver(PyomoSolver):
    """Its options are `keywords`, time_limit and solver. The rest go to Ipopt."""

    name = "hpso"
    keywords = ("seed", "particles", "iterations", "max_evaluations", "max_nlp_solves", "search", "starts")

    def _solve(
        self, model: pyo.Block, route: Route, for_ipopt: Options, own: Options, budget: Budget, verbose: bool
    ) -> Finding:
        seed = require_count("seed", own.get("seed", secrets.randbelow(2**32)), least=0)
        evaluations = own.get("max_evaluations")
        budget.max_evaluations = evaluations and require_count("max_evaluations", evaluations)
        if own.get("max_nlp_solves") is not None:
            budget.max_nlp_solves = require_count("max_nlp_solves", own["max_nlp_solves"])
        budget.progress = print if verbose else None
        sizes = {key: require_count(key, own[key]) for key in ("particles", "iterations") if key in own}

        original = CompiledModel(model)
        searched = [] if own.get("search") is None else searched_variables(model, own["search"])
        asked = None if own.get("starts") is None else require_count("starts", own["starts"])
        if asked and not searched:
            searched = searched_variables(model, with_a_range(original.variables))
        copy = AnyModel(original, route, for_ipopt, budget, searched)
        if copy.contradiction:
            return Finding(TerminationCondition.infeasible, copy.contradiction, details={"seed": seed})
        rng = np.random.default_rng(seed)
        refiner = copy.refiner(rng)
        search = DiscreteSearch(refiner, budget)
        ending, message = TerminationCondition.noSolution, "the search ended"
        try:
            hybrid(search, rng, replace(EFFORT, **sizes))
            if copy.continuous:
                count = count_of_starts(asked, budget, **sizes)
                with at_best_choices(search, copy.starts) as starts:
                    StartSwarm.for_count(count, sizes.get("particles"))(starts, rng, count)
            if refiner.first_failure and (search.best is None or not search.best.feasible):
                ending = CONDITIONS[refiner.first_failure.status]
                message = f"nor did the relaxation from {FIRST_STARTS} starts (Ipopt: {refiner.first_failure.message})"
            elif search.is_exhausted:
                ending, message = CONDITIONS["infeasible"], "branch and bound has ruled on every setting"
        except OutOfBudget as reason:
            out_of_time = budget.seconds_left == 0
            ending = TerminationCondition.maxTimeLimit if out_of_time else TerminationCondition.maxEvaluations
            message = f"stopped by {reason}"

        best, details = search.best, {"seed": seed, "swarm_moves": budget.swarm_moves}
        last = (best and best.detail) or refiner.nlp.last_iterate
        solution = last and copy.carried_over(last)
        if best is not None and best.feasible and solution:
            solution = copy.answer(best) if best.detail else solution
            if satisfies_constraints(solution):
                ending = TerminationCondition.locallyOptimal if search.bound_is_met else TerminationCondition.feasible
                bound = None if search.bound is None else search.bound * original.sense
                return Finding(ending, message, solution, details | {"local_bound": bound})
        return Finding(ending, f"no feasible point was found; {message}", solution, details)
