"""A capacitor plan, as a question for a global bound."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.core.result import as_records, as_table
from pyomo_hpso.problem.answers.device_tables import bank_table
from pyomo_hpso.problem.solving.proof import Question
from pyomo_hpso.studies.capacitors.model import relaxed_plan
from pyomo_hpso.studies.capacitors.refiner import PlanRefiner


class PlanQuestion(Question):
    """The relaxation holds the outages that screening kept. Leaving out the others only lowers the bound."""

    def __init__(self, plans: PlanRefiner) -> None:
        self._plans = plans
        self._judge = plans.judge
        self.impossible = f"No plan of these banks reaches the target {self._judge.target:g}"

    def statement(self, semidefinite: bool) -> Statement:
        solver = self._judge.solver
        return relaxed_plan(self._judge.points(self._plans.screening.active), solver.devices, semidefinite)

    def offer(self, position: Floats, x: Floats) -> None:
        judge = self._judge
        for counts in self._plans.roundings(position):
            if judge.costs.of(counts) >= self.cutoff or not self.is_new(counts):
                continue
            if judge.assess(counts, self._plans.screening.active).is_valid and (plan := judge.assess(counts)).is_valid:
                self._plans.confirmed(plan)
                banks = as_records(bank_table(judge.solver.devices, counts))
                self.keep(plan.cost, as_table([bank for bank in banks if bank["count"]], [*banks[0]]))

    @property
    def cutoff(self) -> float:
        if not np.isfinite(self.best) or not self._judge.costs.step:
            return super().cutoff
        return self._judge.costs.just_above_next_below(self.best)

    def rounded_up(self, bound: float) -> float:
        return self._judge.costs.rounded_up(bound + 1e-6 * self._judge.costs.step)
