"""A yearly plan, as a question for a global bound."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.lifted import Lifted
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.problem.solving.proof import Question
from pyomo_hpso.studies.capacitors.money.model import relaxed_yearly_plan
from pyomo_hpso.studies.capacitors.money.refiner import YearlyRefiner
from pyomo_hpso.studies.capacitors.money.tables import placed_banks


class YearlyQuestion(Question):
    """A switched bank may give any part of its MVAr in the relaxation."""

    impossible = "No plan of these banks keeps the limits"

    def __init__(self, plans: YearlyRefiner) -> None:
        self._plans, self._problem = plans, plans.problem

    def statement(self, semidefinite: bool) -> Statement:
        return relaxed_yearly_plan(self._problem, self._plans.points, Lifted(self._problem.network, semidefinite))

    def offer(self, position: Floats, x: Floats) -> None:
        problem = self._problem
        installed = position[len(problem.rows) :].reshape(len(problem.rows), -1) @ problem.shares[1:]
        nearest = np.abs(installed[:, None] - problem.shares).argmin(axis=1)
        assert self._plans.exchange is not None
        found = self._plans.exchange(problem.position(problem.all_on(nearest)), np.random.default_rng(0))
        self._plans.refine(found, None)
        if (best := self._plans.best) is not None and not best.violation:
            self.keep(best.cost, placed_banks(problem, best.plan))
