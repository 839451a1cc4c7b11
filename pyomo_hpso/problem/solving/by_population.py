"""The ways in which a population method searches a problem."""

from dataclasses import dataclass

from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.core.run import Run
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.security.screened import narrowed, widened
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.problem.solving.other_starts import FlowRefiner
from pyomo_hpso.problem.solving.refiner import position_in, refiner_for
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.solvers.search.refined import HeldVariables
from pyomo_hpso.swarm.methods import Parameters


@dataclass(frozen=True)
class ByPopulation:
    run: Run
    problem: Problem
    models: Models
    """Of the periods, and of the outages that have entered so far."""
    paper: Parameters

    def by_power_flows(self, has_ipopt_failed: bool) -> Answer | None:
        from pyomo_hpso.problem.solving.population import FlowSearch  # imports SciPy

        run = self.run
        flows = FlowSearch(self.problem, penalty_weight=run.flow_penalty())
        refiner = FlowRefiner(self.models.of(self.problem), flows, run.solver, run.budget)
        found = run.search_population(flows, self.paper, refiner.improved)
        if has_ipopt_failed and (found is None or found.violation[0] > 0):
            return None  # neither found a solution, and the diagnosis says more than an infeasible point
        return flows.answer(found)

    def by_held_variables(self) -> Answer | None:
        """No power flow knows what a user has added, so Ipopt completes each particle."""
        run, models = self.run, self.models
        with run.budget.aside(), run.budget.unlimited():
            model = models.exact()
            ranges = [Grid(v, 0, 1, v.lb, v.ub - v.lb) for v in models.free_controls(model)]
            refiner = refiner_for(run, self.problem, models, model, ranges)
            if not refiner.relax(refiner.lower, refiner.upper, None).feasible:
                return None
        held = HeldVariables(refiner)
        run.search_population(held, self.paper)
        if held.best is None or not held.best.feasible:
            return None
        return models.priced(models.read(held.best.detail), held.best.detail)

    def with_prices(self, answer: Answer, refiner: ModelRefiner) -> tuple[Answer, str]:
        """A swarm's point has no duals of its own, so take those of the best state at its settings, and say so."""
        run, models = self.run, self.models
        position = position_in(refiner, models, answer)
        try:
            with run.budget.aside(), run.budget.in_overtime():
                point = refiner.refine(position, None)
        except OutOfBudget:
            run.warnings.append("The time limit left no time to work out the duals.")
            return answer, ""
        if not point.feasible:
            return answer, ""
        note = f"The duals are Ipopt's at the swarm's discrete settings, where it reaches {point.objective:.8g}."
        part = answer if answer.problem is models.problem else narrowed(answer, models.problem)
        return widened(models.priced(part, point.detail), answer), note
