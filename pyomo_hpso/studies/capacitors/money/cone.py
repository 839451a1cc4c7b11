"""Prove a yearly plan on a radial network: SCIP on the branch-flow cone model, judged on the true equations."""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.bounds.branch_flow import BranchFlow
from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.data.point import Point
from pyomo_hpso.problem.solving.proof import PROVEN_GAP
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.scip import search_below
from pyomo_hpso.studies.capacitors.money.model import relaxed_yearly_plan
from pyomo_hpso.studies.capacitors.money.problem import Placement, YearlyProblem

_MOST_ROUNDS = 20
_NODES_TIMES_VARIABLES = 4e6  # what is spent when there is no time limit


def build_cone_model(problem: YearlyProblem, points: list[Point]) -> pyo.ConcreteModel:
    buses = problem.network.buses
    base = float(np.hypot(buses.pd, buses.qd).sum())  # on a far larger one, losses would drown in SCIP's tolerance
    statement = relaxed_yearly_plan(problem, points, BranchFlow(problem.network, base=base))
    model = statement.model
    model.takes.domain = model.is_site.domain = pyo.Binary
    model.ties = pyo.ConstraintList()
    for value, share, w in statement.products:
        model.ties.add(value == share * w)
    for limit, *flows in statement.cones:
        model.ties.add(sum(flow**2 for flow in flows) <= limit**2)
    model.is_on = pyo.Var(
        [k for k, point in enumerate(points) if problem.may_switch(point)], model.sites, domain=pyo.Binary
    )
    for (k, i), is_on in model.is_on.items():
        model.ties.add(is_on <= model.is_site[i])
        model.ties.add(model.point[k + 1].banks[i] <= is_on)
        model.ties.add(model.point[k + 1].off[i] <= 1 - is_on)
    return model


def prove_on_feeder(problem: YearlyProblem, points: list[Point], search: DiscreteSearch, budget: Budget) -> bool:
    """Leave a global bound in `search`. False if the cone was seen to promise what the true equations do not give."""
    model, is_exact, search.bound = build_cone_model(problem, points), True, None
    binaries = [*model.takes.values(), *model.is_on.values()]
    nodes = None if budget.time_limit else int(_NODES_TIMES_VARIABLES / model.nvariables())
    unsettled = (
        np.inf
    )  # the least that the cone promised for an excluded plan whose true cost may be lower than was found
    for _ in range(_MOST_ROUNDS):
        budget.check_time()
        budget.report("SCIP is searching the cone model")
        best = search.best.objective if search.best and search.best.feasible else np.inf
        cutoff = best * (1 - 0.1 * PROVEN_GAP)
        outcome = search_below(model, cutoff, list(model.is_site.values()), budget.seconds_left, nodes)
        bound = min(outcome.bound, cutoff, unsettled)
        if bound >= 0:  # before its first relaxation, SCIP knows less than the local bound
            search.bound = max(bound, -np.inf if search.bound is None else search.bound)
        if outcome.found:
            point = search.refine(problem.position(_placement(problem, model)), None)
            promised = model.objective() + 100 * PROVEN_GAP * abs(point.objective)
            if not (point.feasible and point.objective <= promised):
                is_exact = False
                if np.isinf(point.violation) or _has_controls(problem):  # Ipopt failed, or may have missed a state
                    unsettled = min(unsettled, outcome.bound)
        if not outcome.is_complete:
            raise OutOfBudget(budget.time_reason if budget.time_limit else f"{nodes} nodes (set --time-limit to go on)")
        if not outcome.found or (point.feasible and point.objective * (1 - PROVEN_GAP) <= outcome.bound):
            break
        # Its true cost is now known, so the cone need not speak for this plan again.
        model.ties.add(sum(1 - z if z.value > 0.5 else z for z in binaries) >= 1)
    return is_exact


def _has_controls(problem: YearlyProblem) -> bool:
    """Whether some generator besides the substations is free, so that the banks alone do not fix the state."""
    network, limits = problem.network, problem.loading.limits
    return bool((network.topology.gen_on & ~network.balancing & (limits.qmin < limits.qmax)).any())


def _placement(problem: YearlyProblem, model: pyo.ConcreteModel) -> Placement:
    choices = np.array([round(sum(k * model.takes[i, k].value for k in model.sizes)) for i in model.sites])
    plan = problem.all_on(choices)
    for (level, i), is_on in model.is_on.items():
        plan.on[level, i - 1] = is_on.value > 0.5 or not choices[i - 1]
    return plan
