"""A margin, as a question for a global bound."""

from functools import cached_property

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.devices import Devices
from pyomo_hpso.physics.flows import State
from pyomo_hpso.problem.answers.device_tables import control_table
from pyomo_hpso.problem.solving.proof import Question
from pyomo_hpso.studies.loadability.margin import Margin, MarginSolver
from pyomo_hpso.studies.loadability.model import relaxed_loadability
from pyomo_hpso.studies.loadability.rules import Loading

_NO_BANKS = np.zeros(0)


class MarginQuestion(Question):
    """The margin over all outages is at most that of the worst one found, so that one alone is relaxed."""

    least_size = 1.0
    found: Margin
    """That of the relaxed outage at the better point."""

    def __init__(self, run: Run, loading: Loading, outages: list[Outage], result: Result) -> None:
        self._run, self._loading, label = run, loading, result.details.get("worst_outage") or INTACT.label
        self._outage = next(outage for outage in outages if outage.label == label)
        others = [row["loadability"] or 0 for row in result.records("outages") if row["outage"] != label]
        self._next_worst = min(others, default=np.inf)
        self.impossible = f"No load factor gives {self._outage} a state within the limits"

    def statement(self, semidefinite: bool) -> Statement:
        loading = self._loading
        self._relaxed = relaxed_loadability(loading.point(self._outage), semidefinite)
        return self._relaxed

    @cached_property
    def _solver(self) -> MarginSolver:
        return MarginSolver(self._loading, Devices(), bool(self._outage), self._run.solver, self._run.budget)

    def offer(self, position: Floats, x: Floats) -> None:
        from pyomo_hpso.bounds.recovery import recovered

        model, network = self._relaxed.model, self._loading.network
        start = State(*recovered(self.program, model, network, x))
        found = self._solver.near(self._outage, _NO_BANKS, float(x[self.program.columns([model.alpha])[0]]), start)
        if found.state is not None and self._next_worst > 0:
            controls = control_table(network, Devices(), found.state, _NO_BANKS)
            if (objective := -min(found.alpha, self._next_worst)) < self.cutoff:
                self.keep(objective, controls)
                self.found = self._solver.with_duals(found)
