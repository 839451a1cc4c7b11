"""The refiner that suits a problem's model."""

from typing import Any

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.run import Run
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.radial.refiner import SwitchingRefiner
from pyomo_hpso.problem.security.screened import narrowed
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.problem.solving.other_starts import position_of
from pyomo_hpso.problem.solving.restart import on_upper_branch
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner


def refiner_for(run: Run, problem: Problem, models: Models, model: Any, choices: list[Any]) -> ModelRefiner:
    """`problem` is the whole one. `models` may lack some of its outages."""
    kind = SwitchingRefiner if models.is_radial or problem.devices.switches else ModelRefiner
    refiner = kind(model, choices, models.soft(model), run.solver, run.budget, models.scaling, models.lazy(model))
    if isinstance(refiner, SwitchingRefiner):
        refiner.know(problem)
        if models.is_radial and not (models.is_changed or problem.is_dc):
            refiner.guide(run.budget, models.plans_sites)
    refiner.first_solve = lambda: on_upper_branch(models, refiner.nlp, models.cold_solve(refiner.nlp))
    return refiner


def position_in(refiner: ModelRefiner, models: Models, whole: Answer) -> Floats:
    """The choices of an answer to the whole problem."""
    return position_of(narrowed(whole, models.problem), refiner.model, refiner.choices)
