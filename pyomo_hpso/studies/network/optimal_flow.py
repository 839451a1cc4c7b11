"""What `opf` and `orpd` share: minimise something over a network and its devices, by any method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.methods import Hints
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Audit, Run
from pyomo_hpso.data.devices import Devices, with_settings
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.network import branch_limits
from pyomo_hpso.formulations.opf import build_opf
from pyomo_hpso.objectives import every_value
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.flows import SolvedFlow, State
from pyomo_hpso.physics.operating_branch import OFF_BRANCH, operating_state
from pyomo_hpso.solvers.choices import Segments
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.discrete import DiscreteSearch
from pyomo_hpso.solvers.model_refiner import ModelRefiner
from pyomo_hpso.solvers.nlp import Nlp
from pyomo_hpso.solvers.options import Options
from pyomo_hpso.studies.network.causes import real_power_causes
from pyomo_hpso.studies.network.device_tables import (
    audit_devices,
    bank_table,
    control_table,
    device_choices,
    devices_for,
    tap_table,
)
from pyomo_hpso.studies.network.diagnosis import explain, plain_causes, solve_elastic
from pyomo_hpso.studies.network.duals import Duals, read_duals, read_state, with_zone_edges
from pyomo_hpso.studies.network.flow_question import FlowQuestion
from pyomo_hpso.studies.network.proof import NoBound, afresh, prepare_bound, with_bound
from pyomo_hpso.studies.network.starting import flat_state, solutions_near, with_start
from pyomo_hpso.studies.network.tables import audit_figure, audit_network, network_tables
from pyomo_hpso.studies.network.unbuilt_limits import UnbuiltLimits
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.refined import RefinedProblem

_EXACT_GAP = 5e-7  # branch and bound stops within this fraction of its bound


@dataclass(frozen=True, eq=False)
class Answer:
    status: str
    state: State
    ratios: Floats
    counts: Floats
    duals: Duals | None = None


def has_choices(devices: Devices, goal: Objective, stepped: bool) -> bool:
    return bool(devices.zones or goal.has_pieces or (stepped and devices))


class OptimalFlow:
    def __init__(
        self,
        run: Run,
        network: Network,
        limits: Limits,
        devices: Devices,
        goal: Objective,
        paper: Parameters,
        stepped: bool = True,
    ) -> None:
        self.run, self.network, self.limits, self.devices, self.goal = run, network, limits, devices, goal
        self._paper, self._stepped = paper, stepped
        self.discrete = has_choices(devices, goal, stepped)
        self.bound: float | None = None
        self._failure: str | None = None
        """What Ipopt said, if even the continuous model has no solution."""
        self._note = ""
        self._scaling: Options = {"obj_scaling_factor": goal.scale} if goal.scale != 1 else {}
        self._is_exhausted = False

    def result(self, audit: Audit, **details: Any) -> Result:
        run = self.run
        prepare_bound(run, self.network, self.devices, self.discrete)
        if not run.settings["bound"]:
            return self._local_result(audit, details)
        if reason := self.goal.not_convex(self.network):
            raise NoBound(f"{self.network.name}: no bound on {self.goal.name}, since {reason}. Leave out --bound.")
        question = FlowQuestion(run, self.network, self.limits, self.devices, self.goal, self._stepped)
        at_better = afresh(run, lambda: self._better_result(question.found, audit, details))
        return with_bound(run, self._local_result(audit, details), question, at_better)

    def _better_result(self, solution: Solution, audit: Audit, details: dict[str, Any]) -> Result:
        """At a point that the bound met, which overturns what the search concluded."""
        self.bound = self._failure = None
        self._note = ""
        status = "feasible" if self.discrete else "locally_optimal"
        return self._finish(self._read(solution.compiled.model, solution, status), status, audit, details)

    def _local_result(self, audit: Audit, details: dict[str, Any]) -> Result:
        run = self.run
        if causes := plain_causes(self.network, self.limits):
            return run.finish("infeasible", message=" ".join(causes), **details)
        answer = self.solve()
        if self._failure is not None:
            if answer is None:
                return self._diagnosed(audit, details)
            run.warn_of_no_bound(f"Ipopt ended with {self._failure}")
        if answer is None:
            nothing = "No solved power flow was found." if run.swarm else "No solution was found."
            return run.finish("failed", message=nothing, bound=self.bound, **details)
        if answer.status != "infeasible" and self._operating_state(answer) is not answer.state:
            return run.finish("failed", message=f"No solution was found: {OFF_BRANCH}.", **details)
        status = "failed" if answer.status == "infeasible" and not self._is_exhausted else answer.status
        return self._finish(answer, status, audit, details)

    def _finish(self, answer: Answer, status: str, audit: Audit, details: dict[str, Any]) -> Result:
        shown: dict[str, Any] = {"bound": self.bound, "message": self._note, "tables": self._tables(answer)}
        shown["objectives"] = every_value(self._solved(answer))
        return self.run.finish(status, audit, self.objective(answer), **shown, **details)

    def _solved(self, answer: Answer) -> SolvedFlow:
        return SolvedFlow.of(with_settings(self.network, self.devices, answer.ratios, answer.counts), answer.state)

    def objective(self, answer: Answer) -> float:
        return float(self.goal.value(self._solved(answer)))

    def solve(self) -> Answer | None:
        self.run.budget.report("solving the continuous model")
        return self._solve_discrete() if self.discrete else self._solve_continuous()

    def _build(self, limits: Limits) -> pyo.ConcreteModel:
        return build_opf(with_start(self.network, limits), limits, self.devices, self.goal.expression)

    def _solve_continuous(self) -> Answer | None:
        answer = None
        with self.run.exact_work(), PauseGC():  # the collector would pass over the model again and again
            answer = self._by_ipopt()
        if not self.run.swarm:
            return answer
        self.bound = None if answer is None else self.objective(answer)
        return self._by_power_flows()

    def _by_ipopt(self) -> Answer | None:
        model = self._build(self.limits.without_ratings().without_angle_limits())
        lazy = UnbuiltLimits(model, self.network, self.limits)
        nlp = Nlp(model, self.run.solver, self.run.budget, self._scaling, lazy)
        solution = self._on_operating_branch(nlp, nlp.solve())
        self._failure = None if solution.solved else solution.message
        answer = self._read(model, solution, "locally_optimal") if solution.solved else None
        model.clear()  # frees it three times as fast as the garbage collector would
        return answer

    def _operating_state(self, answer: Answer) -> State | None:
        solved = with_settings(self.network, self.devices, answer.ratios, answer.counts)
        return operating_state(solved, self.limits, answer.state)

    def _on_operating_branch(self, nlp: Nlp, solution: Solution) -> Solution:
        """Ipopt may end with collapsed voltages or a loop flow. It is then started again from a sound state."""
        model = nlp.compiled.model

        def is_sound(solution: Solution) -> bool:
            answer = self._read(model, solution, "infeasible")
            return self._operating_state(answer) is answer.state

        if not solution.solved or is_sound(solution):
            return solution
        sound = self._operating_state(self._read(model, solution, "infeasible"))
        for start in filter(None, (sound, flat_state(self.network, self.limits))):
            for again in solutions_near(nlp, model, self.network, start):
                if again.solved and is_sound(again):
                    return again
        return solution

    def _refiner(self) -> ModelRefiner:
        run = self.run
        with PauseGC():
            model = self._build(self.limits)
            soft = list(model.q_balance.values())
            # Reactive power alone cannot always make up for these.
            if self.devices.zones or self.goal.has_pieces or len(model.rated):
                soft += model.p_balance.values()
            refiner = ModelRefiner(
                model,
                device_choices(model, self.network, self.limits, self.devices, self._stepped),
                soft,
                run.solver,
                run.budget,
                self._scaling,
                lazy=branch_limits(model),
            )
            refiner.first_solve = lambda: self._on_operating_branch(refiner.nlp, refiner.nlp.solve())
        return refiner

    def _solve_discrete(self) -> Answer | None:
        run = self.run
        with run.exact_work():
            refiner = self._refiner()
            search = DiscreteSearch(refiner, run.budget)
            if not search.relax_all().feasible:
                self._failure = refiner.failure.message if refiner.failure else ""
            elif not run.swarm:
                run.search_choices(search, Hints(relative_gap=_EXACT_GAP, probe=True))
        self.bound, self._is_exhausted = search.bound, search.is_exhausted
        if run.swarm and search.bound is None:  # without Ipopt there are no duals, for the method or for its answer
            return self._by_power_flows()
        if run.swarm and not run.swarm.needs_duals:
            answer = self._by_power_flows()
            return answer and self._with_prices(answer, refiner)
        if run.swarm:
            if run.options.penalty:
                run.warnings.append(f"--penalty has no effect on {run.swarm.name} here: Ipopt refines each setting.")
            run.search_population(RefinedProblem(search), self._paper)
        model = refiner.model
        if search.best is None or search.best.detail is None:
            return None
        if not search.best.feasible:
            finding = (
                "Branch and bound leaves no feasible setting"
                if search.is_exhausted
                else "No feasible setting was found"
            )
            self._note = f"{finding}; the tables show the one that lacks the least power."
            return self._read(model, search.best.detail, "infeasible")
        room = search.best.objective - (-np.inf if search.bound is None else search.bound)
        proven = room <= 2 * _EXACT_GAP * abs(search.best.objective) or search.bound_is_met
        return self._read(model, search.best.detail, "locally_optimal" if proven else "feasible")

    def _by_power_flows(self) -> Answer | None:
        from pyomo_hpso.studies.network.flow_problem import FlowProblem  # imports SciPy

        run = self.run
        problem = FlowProblem(
            self.network,
            self.limits,
            self.devices,
            self.goal.value,
            stepped=self._stepped,
            penalty_weight=run.flow_penalty(),
        )
        found = run.search_population(problem, self._paper)
        if self._failure is not None and (found is None or found.violation[0] > 0):
            return None  # neither found a solution, and the diagnosis says more than an infeasible point
        best = problem.answer(found)
        return None if best is None else Answer("feasible", best.state, np.round(best.ratios, 12), best.counts)

    def _with_prices(self, answer: Answer, refiner: ModelRefiner) -> Answer:
        """A swarm's point has no duals of its own, so take those of the best state at its settings."""
        outputs = [answer.state.pg[c.variable.index() - 1] for c in refiner.choices if isinstance(c, Segments)]
        values = [*[*answer.ratios, *answer.counts] * self._stepped, *np.divide(outputs, self.network.base_mva)]
        position = np.round([choice.position(value) for choice, value in zip(refiner.choices, values, strict=True)])
        with self.run.budget.aside(), self.run.budget.unlimited():
            point = refiner.refine(position, None)
        if not point.feasible:
            return answer
        self._note = f"The duals are Ipopt's at the swarm's discrete settings, where it reaches {point.objective:.8g}."
        return replace(answer, duals=read_duals(self.network, refiner.model, point.detail))

    def _read(self, model: pyo.ConcreteModel, solution: Solution, status: str) -> Answer:
        return Answer(
            status,
            read_state(self.network, model, solution),
            np.round(solution.values(model.tap.values()), 12),
            solution.values(model.banks.values()).round(0 if self._stepped and self._failure is None else 12),
            read_duals(self.network, model, solution) if status != "infeasible" else None,
        )

    def _tables(self, answer: Answer) -> dict[str, Any]:
        solved = with_settings(self.network, self.devices, answer.ratios, answer.counts)
        duals = answer.duals
        if duals and (self.devices.zones or self.goal.has_pieces):
            zoned = range(len(answer.state.pg)) if self.goal.has_pieces else (z.generator for z in self.devices.zones)
            duals = with_zone_edges(duals, self.limits, answer.state, list(zoned))
        tables = network_tables(solved, self.limits, answer.state, duals)
        if self.devices:
            tables["taps"] = tap_table(self.network, self.devices, answer.ratios)
            tables["banks"] = bank_table(self.network, self.devices, answer.counts)
            tables["controls"] = control_table(self.network, self.devices, answer.state, answer.ratios, answer.counts)
        return tables

    def _diagnosed(self, audit: Audit, details: dict[str, Any]) -> Result:
        message, elastic = f"No solution was found (Ipopt: {self._failure}).", None
        with self.run.exact_work():
            model = self._build(self.limits)
            elastic = solve_elastic(self.run, model, self.limits)
        if elastic is None:
            message = " ".join([*real_power_causes(self.network, self.limits), message])
            return self.run.finish("failed", message=message, **details)
        tables = self._tables(self._read(model, elastic, "infeasible"))
        result = self.run.finish("infeasible", audit, message=message, tables=tables, **details)
        return explain(result, self.network, self.limits)


def audit_optimal_flow(check: Check, network: Network, result: Result, limits: Limits, objective: Objective) -> None:
    settings = result.settings
    devices = devices_for(network, settings["devices"]) or Devices()
    is_stepped = result.objective is not None and not settings.get("continuous")
    expected = audit_devices(check, network, result, devices, is_stepped)
    state = audit_network(check, result, expected, limits)
    if not settings.get("own_objective"):
        true = float(objective.value(SolvedFlow.of(expected, state)))
        audit_figure(check, "objective", result.objective, true, objective.unit)
    if reported := result.details.get("objectives"):
        for name, value in every_value(SolvedFlow.of(expected, state)).items():
            audit_figure(check, name, reported.get(name), value)
