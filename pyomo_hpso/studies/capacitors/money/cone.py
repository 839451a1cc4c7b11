"""A yearly plan on a radial network as a cone model, for its proof."""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.budget import Budget
from pyomo_hpso.data.point import Point
from pyomo_hpso.problem.radial.proof import ConeModel, add_ties, branch_flow_of, prove
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.studies.capacitors.money.model import relaxed_yearly_plan
from pyomo_hpso.studies.capacitors.money.problem import Placement, YearlyProblem


def build_cone_model(problem: YearlyProblem, points: list[Point]) -> pyo.ConcreteModel:
    statement = relaxed_yearly_plan(problem, points, branch_flow_of(problem.network))
    model = statement.model
    model.takes.domain = model.is_site.domain = pyo.Binary
    add_ties(statement)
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
    model = build_cone_model(problem, points)
    cone = ConeModel(
        model,
        choices=[*model.takes.values(), *model.is_on.values()],
        first=list(model.is_site.values()),
        position=lambda: problem.position(_placement(problem, model)),
        has_controls=_has_controls(problem),
    )
    return prove(cone, search, budget)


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
