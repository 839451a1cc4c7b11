"""A problem, as a question for a global bound."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.core.result import Table
from pyomo_hpso.core.run import Run
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.audit import check_answer
from pyomo_hpso.problem.answers.device_tables import control_table
from pyomo_hpso.problem.answers.tables import tables_of
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.problem.solving.proof import Question
from pyomo_hpso.problem.solving.starting import Start, solutions_from
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.solvers.search.choices import Choice, Segments


class ProblemQuestion(Question):
    found: Answer
    """The better point."""

    def __init__(self, run: Run, models: Models, completed: Callable[[Answer], Answer]) -> None:
        """`models` may lack outages, since fewer constraints still give a bound. `completed` adds their states."""
        self._completed = completed
        self._run, self._models, self._problem = run, models, models.problem
        self.is_dc = self._problem.is_dc

    def statement(self, semidefinite: bool) -> Statement:
        relaxation = self._models.relaxed(semidefinite)
        relaxation.finish()
        return relaxation.statement

    @cached_property
    def _exact(self) -> tuple[Nlp, list[Choice]]:
        model = self._models.exact()
        # Ipopt's tolerance is absolute, and would leave a small objective short of the accuracy of a proof.
        size = max(abs(self.best), self.least_size * self.unit) if np.isfinite(self.best) else self.unit
        scale = max(1 / size, float(self._models.scaling.get("obj_scaling_factor", 1)))
        return Nlp(model, self._run.solver, self._run.budget, {"obj_scaling_factor": scale}), self._models.choices(
            model
        )

    def _relaxed_value(self, variable: pyo.Var, x: Floats) -> float:
        relaxed = self.relaxed.model
        twin = relaxed.own.component(f"'{variable.name}'")
        return self.value_of(relaxed.find_component(variable) if twin is None else twin, x)

    def offer(self, position: Floats, x: Floats) -> None:
        if len(position) and not self.is_new(np.round(position)):
            return
        nlp, choices = self._exact
        blocks, twins = blocks_of(nlp.compiled.model), blocks_of(self.relaxed.model)
        for choice in choices:
            to_own_base = twins[0].base_mva / blocks[0].base_mva if isinstance(choice, Segments) else 1
            value = self._relaxed_value(choice.variable, x) * to_own_base
            nearest = np.clip(np.round(choice.position(value)), choice.first, choice.last)
            choice.confine(nearest, nearest)
        starts = [
            Start(block, point.network, self.state_near(twin, point.network, x))
            for block, twin, point in zip(blocks, twins, self._problem.points, strict=True)
            if not self.is_dc
        ]
        if not (solution := next(solutions_from(nlp, starts))).solved:
            return
        answer = self._models.read(solution)
        objective = self._models.sense * self._models.objective(answer)
        if not objective < self.cutoff:
            return
        check_answer(check := Check(), self._completed(answer))
        if check.passed and answer.is_on_upper_branch:
            self.keep(objective, self._settings_of(answer))
            self.found = answer

    def _settings_of(self, answer: Answer) -> Table:
        problem, tables = self._problem, tables_of(answer)
        if len(problem.periods) == 1 and "devices" not in tables:
            return control_table(problem.points[0].intact, problem.devices, answer.states[0], answer.settings[0])
        return tables.get("controls") or tables.get("devices") or tables["generators"]
