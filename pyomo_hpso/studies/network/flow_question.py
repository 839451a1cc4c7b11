"""An optimal power flow, as a question for a global bound."""

from functools import cached_property

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.lifted import Statement
from pyomo_hpso.bounds.problems import relaxed_opf
from pyomo_hpso.bounds.working_base import on_working_base, working_base
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.devices import Devices, with_settings
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.opf import build_opf
from pyomo_hpso.physics.check import Check, check_state
from pyomo_hpso.physics.flows import SolvedFlow, State
from pyomo_hpso.physics.operating_branch import operating_state
from pyomo_hpso.solvers.choices import Segments
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.nlp import Nlp
from pyomo_hpso.studies.network.device_tables import control_table, device_choices
from pyomo_hpso.studies.network.duals import read_state
from pyomo_hpso.studies.network.proof import Question
from pyomo_hpso.studies.network.starting import solutions_near


class FlowQuestion(Question):
    found: Solution
    """Ipopt's solution at the better point."""

    def __init__(
        self, run: Run, network: Network, limits: Limits, devices: Devices, goal: Objective, stepped: bool
    ) -> None:
        self._run, self._network, self._limits, self._devices = run, network, limits, devices
        self._goal, self._stepped = goal, stepped
        self._tried: set[bytes] = set()

    def statement(self, semidefinite: bool) -> Statement:
        objective = self._goal.relaxed or self._goal.expression
        self._relaxed = statement = relaxed_opf(self._network, self._limits, self._devices, objective, semidefinite)
        network = on_working_base(self._network)
        statement.choices += device_choices(statement.model, network, self._limits, self._devices, self._stepped)
        return statement

    @cached_property
    def _nlp(self) -> Nlp:
        model = build_opf(self._network, self._limits, self._devices, self._goal.expression)
        # Ipopt's tolerance is absolute, and would leave a small objective short of the accuracy of a proof.
        size = max(abs(self.best), self.least_size * self.unit) if np.isfinite(self.best) else self.unit
        return Nlp(model, self._run.solver, self._run.budget, {"obj_scaling_factor": max(1 / size, self._goal.scale)})

    def offer(self, position: Floats, x: Floats) -> None:
        from pyomo_hpso.bounds.recovery import recovered

        whole, network, devices, model = np.round(position), self._network, self._devices, self._nlp.compiled.model
        if len(whole) and whole.tobytes() in self._tried:
            return
        self._tried.add(whole.tobytes())
        relaxed = self._relaxed.model
        to_own_base = working_base(network) / network.base_mva
        for choice in device_choices(model, network, self._limits, devices, self._stepped):
            (column,) = self.program.columns([relaxed.find_component(choice.variable)])
            value = x[column] * (to_own_base if isinstance(choice, Segments) else 1)
            nearest = np.clip(np.round(choice.position(value)), choice.first, choice.last)
            choice.confine(nearest, nearest)
        start = State(*recovered(self.program, relaxed, network, x))
        if not (solution := next(solutions_near(self._nlp, model, network, start))).solved:
            return
        ratios, counts = (np.round(solution.values(part.values()), 12) for part in (model.tap, model.banks))
        solved, state = with_settings(network, devices, ratios, counts), read_state(network, model, solution)
        check_state(check := Check(), solved, self._limits, state)
        objective = float(self._goal.value(SolvedFlow.of(solved, state)))
        if check.passed and objective < self.cutoff and operating_state(solved, self._limits, state) is state:
            self.keep(objective, control_table(network, devices, state, ratios, counts))
            self.found = solution
