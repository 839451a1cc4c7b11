"""Prove an answer on a radial network: SCIP on the branch-flow cone model, judged on the true equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.branch_flow import BranchFlow
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.data.network import Network
from pyomo_hpso.problem.solving.proof import PROVEN_GAP
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.scip import STRICT_TOLERANCE, USUAL_TOLERANCE, search_below

NOT_EXACT = "The cone model is not exact here: some of its plans cost more on the true equations."
_MOST_ROUNDS = 20


def branch_flow_of(network: Network) -> BranchFlow:
    """On a base far above the load, losses would drown in SCIP's tolerance."""
    return BranchFlow(network, base=float(np.hypot(network.buses.pd, network.buses.qd).sum()) or network.base_mva)


def add_ties(statement: Statement) -> None:
    """State its products and cones as the constraints `ties`. Make its whole numbers so first."""
    model = statement.model
    model.ties = pyo.ConstraintList()
    for value, factor, w in statement.products:
        if factor.is_binary() and None not in w.bounds:  # four lines are then exact
            model.ties.add(value >= w.lb * factor)
            model.ties.add(value <= w.ub * factor)
            model.ties.add(w - value >= w.lb * (1 - factor))
            model.ties.add(w - value <= w.ub * (1 - factor))
        else:
            model.ties.add(value == factor * w)
    for limit, *flows in statement.cones:
        model.ties.add(sum(flow**2 for flow in flows) <= limit**2)


@dataclass(frozen=True)
class ConeModel:
    model: pyo.ConcreteModel
    choices: Sequence[pyo.Var]
    """The whole numbers that make a plan."""
    first: Sequence[pyo.Var]
    """Those to branch on first."""
    position: Callable[[], Floats]
    """Of the plan that the model holds, among the search's choices."""
    has_controls: bool
    """Something continuous is free, so that a plan alone does not fix the state."""
    nodes_times_variables: float = 4e6
    """What is spent when there is no time limit."""


def prove(cone: ConeModel, search: DiscreteSearch, budget: Budget) -> bool:
    """Leave a global bound in `search`. False if the cone was seen to promise what the true equations do not give."""
    model, is_exact = cone.model, True
    search.bound = None
    nodes = None if budget.time_limit else int(cone.nodes_times_variables / model.nvariables())
    unsettled = np.inf  # the least that the cone promised for an excluded plan, which may cost less than was found
    tolerance = USUAL_TOLERANCE
    for _ in range(_MOST_ROUNDS):
        budget.check_time()
        budget.report("SCIP is searching the cone model")
        best = search.best.objective if search.best and search.best.feasible else np.inf
        cutoff = best * (1 - 0.1 * PROVEN_GAP)
        outcome = search_below(model, cutoff, cone.first, budget.seconds_left, nodes, tolerance)
        bound = min(outcome.bound, cutoff, unsettled)
        if bound >= 0:  # before its first relaxation, SCIP knows less than the local bound
            search.bound = max(bound, -np.inf if search.bound is None else search.bound)
        if outcome.found:
            with budget.unlimited():
                point = search.refine(cone.position(), None)
            promised = model.objective() + 100 * PROVEN_GAP * abs(point.objective)
            if not (point.feasible and point.objective <= promised):
                is_exact = False
            elif tolerance == USUAL_TOLERANCE and outcome.is_complete and not _proves(outcome.bound, point):
                tolerance = STRICT_TOLERANCE  # so small a gap may be of SCIP's own making
                continue
            if np.isinf(point.violation) or cone.has_controls:  # Ipopt failed, or may have missed a state
                unsettled = min(unsettled, outcome.bound)
        if not outcome.is_complete:
            raise OutOfBudget(budget.time_reason if budget.time_limit else f"{nodes} nodes (set --time-limit to go on)")
        if not outcome.found or _proves(outcome.bound, point):
            break
        if not cone.choices or not all(z.is_binary() for z in cone.choices):
            break
        # Its true cost is now known, so the cone need not speak for this plan again.
        model.ties.add(sum(1 - z if z.value > 0.5 else z for z in cone.choices) >= 1)
    return is_exact


def _proves(bound: float, point: Candidate) -> bool:
    return point.feasible and point.objective * (1 - PROVEN_GAP) <= bound
