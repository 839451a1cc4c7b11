"""What a front asks of a study: to minimise one objective while the other is capped, and to check a point."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.result import Result, as_records
from pyomo_hpso.core.study import Study
from pyomo_hpso.core.view import Quantity, Row
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.loading import Case, load_fleet
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.ac import Ac
from pyomo_hpso.formulations.costs import polynomial
from pyomo_hpso.formulations.dc import Dc
from pyomo_hpso.objectives import OBJECTIVES, find_objective, is_users
from pyomo_hpso.objectives.expression import written
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.dispatch import check_dispatch
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.audit import audit_problem, check_answer
from pyomo_hpso.problem.answers.device_tables import control_table
from pyomo_hpso.problem.build import total_of
from pyomo_hpso.problem.problem import Problem, objective_settings
from pyomo_hpso.problem.solving.population import FlowSearch
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.dispatch.demand import demand_for, hourly_demands
from pyomo_hpso.studies.dispatch.objective import fleet_objective
from pyomo_hpso.studies.dispatch.own_model import dispatch_model
from pyomo_hpso.studies.dispatch.repair import DispatchProblem
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.studies.opf import search as opf
from pyomo_hpso.studies.orpd import search as orpd
from pyomo_hpso.studies.toolkit import OwnProblem
from pyomo_hpso.swarm.task import Landscape, Population

Goal = str | Objective


@dataclass(frozen=True, eq=False)
class Checked:
    """A point that has passed the independent check."""

    values: Floats
    """Of the objectives, in the user's order."""
    controls: list[Row]
    max_violation: float


class TradeOff(ABC):
    case: Network | Fleet
    quantities: list[Quantity]
    minimised: int
    """The place of the objective that is minimised. The other is capped, so it must be smooth."""
    can_weigh = True
    """Whether a weighted sum of the objectives can be named, and so bounded."""

    @property
    def capped(self) -> int:
        return 1 - self.minimised

    @abstractmethod
    def least(self, goal: Goal, **options: Any) -> Result:
        """The study's own solve."""

    @abstractmethod
    def goal(self, place: int) -> Goal: ...

    @abstractmethod
    def model(self) -> tuple[pyo.ConcreteModel, Expression]:
        """A model that minimises the one objective, and the other as an expression in it."""

    @abstractmethod
    def checked(self, result: Result) -> Checked | None: ...

    @abstractmethod
    def landscape(self) -> Landscape: ...

    @abstractmethod
    def checked_particle(self, particle: Population) -> Checked | None: ...

    def weighted(self, price: float) -> str:
        """The minimised objective, plus the capped one at a price."""
        return written({self.quantities[self.minimised].name: 1, self.quantities[self.capped].name: price})


class _FleetLandscape(DispatchProblem):
    def __init__(self, fleet: Fleet, demand: float, names: Sequence[str]) -> None:
        super().__init__(fleet, demand, objective=fleet_objective(fleet, names[0]))
        self._curves = [fleet.curves[name] for name in names]

    def evaluate(self, points: Floats) -> Population:
        population = super().evaluate(points)
        values = [curves(population.position).sum(axis=1) for curves in self._curves]
        return replace(population, objectives=np.column_stack(values))


class FleetTradeOff(TradeOff):
    case: Fleet

    def __init__(self, case: Case, goals: Sequence[Goal] | None, options: Mapping[str, Any]) -> None:
        DISPATCH.read({"case": case, **options})
        self.case = load_fleet(case)
        self._names = [str(getattr(goal, "name", goal)) for goal in goals or ("cost", "emission")]
        if sorted(self._names) != ["cost", "emission"] or not all(isinstance(goal, str) for goal in goals or ()):
            raise InputError("A fleet's front is between its cost and its emission. Give --objectives cost,emission.")
        fleet_objective(self.case, "emission")  # refuses a fleet without the curves
        if hourly_demands(self.case, options.get("demand")) is not None:
            raise InputError("A fleet's front is for one hour. Give one demand, with --demand MW.")
        self._demand = demand_for(self.case, options.get("demand"))
        units = {"cost": "$/h", "emission": self.case.emission_unit}
        self.quantities = [Quantity(name, units[name]) for name in self._names]
        self.minimised = self._names.index("cost")

    def goal(self, place: int) -> Goal:
        return self._names[place]

    def least(self, goal: Goal, **options: Any) -> Result:
        return DISPATCH(self.case, demand=self._demand, objective=goal, **options)

    def model(self) -> tuple[pyo.ConcreteModel, Expression]:
        model = dispatch_model(self.case, demand=self._demand)
        curves = (own[0].emission for own in fleet_objective(self.case, "emission").stretches)
        return model, sum(
            polynomial(curve.smooth, p) + curve.height * pyo.exp(curve.rate * p)
            for curve, p in zip(curves, model.p.values(), strict=True)
        )

    def checked(self, result: Result) -> Checked | None:
        return self._checked(result.column("generators", "pg_mw")) if result.feasible else None

    def landscape(self) -> Landscape:
        return _FleetLandscape(self.case, self._demand, self._names)

    def checked_particle(self, particle: Population) -> Checked | None:
        return self._checked(particle.position[0])

    def _checked(self, output: Floats) -> Checked | None:
        fleet = self.case
        check_dispatch(check := Check(), fleet, output, self._demand)
        values = np.array([fleet.curves[name](output).sum() for name in self._names])
        controls = [
            {"control": "pg_mw", "at": unit.name or str(row + 1), "value": output[row]}
            for row, unit in enumerate(fleet.units)
        ]
        return Checked(values, controls, check.max_violation) if check.passed else None


class NetworkTradeOff(TradeOff):
    case: Network

    def __init__(self, study: Study, case: Any, goals: Sequence[Goal] | None, options: Mapping[str, Any]) -> None:
        self._study = study
        self._given = case
        self._options = options
        goals = goals or (("cost", "losses") if study is OPF else ("losses", "deviation"))
        for goal in goals:
            if not isinstance(goal, Objective) and not (isinstance(goal, str) and goal in OBJECTIVES):
                raise InputError(f"--objectives must name two of {', '.join(OBJECTIVES)}, not {goal!r}.")
        self._objectives = [find_objective(goal) for goal in goals]
        if all(objective.has_pieces for objective in self._objectives):
            raise InputError("--objectives: one of the two must be smooth, so that it can be capped. Replace one.")
        self.minimised = int(self._objectives[1].has_pieces)
        self.can_weigh = not any(map(is_users, self._objectives))
        self._problem = self._posed(self.goal(self.minimised))
        self.case = self._problem.case
        for objective in self._objectives:
            find_objective(objective, self._problem.points[0].intact)  # refuses one that the network has no data for
        is_one_hour = [point.weight for point in self._problem.points if point.weight] == [1]
        self.quantities = [
            Quantity(objective.name, objective.unit if is_one_hour else _over_time(objective.unit))
            for objective in self._objectives
        ]

    def goal(self, place: int) -> Goal:
        objective = self._objectives[place]
        return objective if is_users(objective) else objective.name

    def _posed(self, goal: Goal) -> Problem:
        if not isinstance(self._given, Problem):
            options: Any = self._study.read({"case": self._given, **self._options, "objective": goal})
            return opf.pose(options) if self._study is OPF else orpd.pose(options)
        problem = copy.copy(self._given)
        problem.objective = find_objective(goal, problem.case)
        others = {name: value for name, value in problem.settings.items() if "objective" not in name}
        problem.settings = others | objective_settings(goal)
        return problem

    def least(self, goal: Goal, **options: Any) -> Result:
        if isinstance(self._given, Problem):
            own = OwnProblem(self._posed(goal))
            return own.study(own, **self._options, **options)
        return self._study(self._given, **self._options, objective=goal, **options)

    def model(self) -> tuple[pyo.ConcreteModel, Expression]:
        problem = self._problem
        model = problem.model()
        return model, total_of(model, problem, self._objectives[self.capped], Dc() if problem.is_dc else Ac())

    def checked(self, result: Result) -> Checked | None:
        """Against the problem as it was posed, whichever model the result came from."""
        if not result.feasible:
            return None
        any_objective = copy.copy(self._problem)
        any_objective.objective = None
        answer = audit_problem(check := Check(), any_objective, result)
        return self._checked(answer, check)

    def landscape(self) -> Landscape:
        self._flows = FlowSearch(self._posed(self.goal(0)), objectives=self._objectives)
        return self._flows

    def checked_particle(self, particle: Population) -> Checked | None:
        if (answer := self._flows.answer(particle)) is None or not answer.is_on_upper_branch:
            return None
        check_answer(check := Check(), answer)
        return self._checked(answer, check)

    def _checked(self, answer: Answer, check: Check) -> Checked | None:
        values = np.array([answer.value(objective) for objective in self._objectives])
        return Checked(values, _controls(answer), check.max_violation) if check.passed else None


def _over_time(unit: str) -> str:
    return unit.removesuffix("/h") if unit.endswith("/h") else "MWh" if unit == "MW" else f"{unit} h".strip()


def _controls(answer: Answer) -> list[Row]:
    problem = answer.problem
    devices = problem.devices
    listed = {*devices.tap_slots, *devices.bank_slots}
    rows = []
    for k in problem.periods:
        own = as_records(control_table(problem.points[k].intact, devices, answer.states[k], answer.settings[k]))
        own += [
            {"control": slot.name, "at": problem.labels[slot.member], "value": answer.settings[k][place]}
            for place, slot in enumerate(devices.slots)
            if place not in listed
        ]
        period = {"period": problem.points[k].period} if len(problem.periods) > 1 else {}
        rows += [period | row for row in own]
    return rows
