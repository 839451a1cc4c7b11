"""An answer to a problem, whichever method found it, and what follows from it without any solver."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.objectives import OBJECTIVES
from pyomo_hpso.physics.flows import SolvedFlow, State
from pyomo_hpso.physics.upper_branch import is_on_upper_branch, upper_state
from pyomo_hpso.problem.answers.duals import Duals
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.ipopt.compiled import Solution

INJECTION = "injection"
RUNNING_COST = "running_cost"
"""In $/h. A saved result lists it among the changes of a user's own device."""


class Recorded(NamedTuple):
    """A change that no device of the problem makes: a user's injection, or a saved result's own device."""

    by: str
    point: int
    kind: str
    row: int
    amount: float


class Added(NamedTuple):
    """A constraint that a user added to the model, as Pyomo evaluates it at the answer."""

    name: str
    excess: float
    size: float


@dataclass(frozen=True, eq=False)
class Answer:
    problem: Problem
    settings: Floats
    """By point, then by slot of the devices."""
    states: Sequence[State]
    factors: Sequence[float | None] = ()
    """The loading factor at each point that has growth."""
    recorded: Sequence[Recorded] = ()
    duals: Sequence[Duals] | None = None
    """By point, for one hour of it."""
    binding: Sequence[dict[str, Any]] = ()
    """The limits of devices and links, and a user's constraints, that hold it back."""
    solution: Solution | None = None
    modelled: float | None = None
    """The objective as the model has it."""
    added: Sequence[Added] = ()
    variables: dict[str, float] = field(default_factory=dict)
    """Those that a user added, by name."""

    @cached_property
    def changes(self) -> list[Changes]:
        by_point = defaultdict(list)
        for change in self.recorded:
            by_point[change.point].append(change)
        every: list[Changes] = []
        first_in_period: dict[int, int] = {}
        for k, point in enumerate(self.problem.points):
            first = first_in_period.setdefault(point.period, k)
            is_alike = point.intact is self.problem.points[first].intact and not self.recorded
            if first != k and is_alike and np.array_equal(self.settings[k], self.settings[first]):
                every.append(every[first])  # hundreds of devices may act alike in thousands of outages
                continue
            every.append(changes := self.problem.devices.changes(point.intact, self.settings[k], point))
            for change in (change for change in by_point[k] if change.kind != RUNNING_COST):
                changes.add(change.kind, change.row, change.amount)
        return every

    def factor(self, k: int) -> float | None:
        return self.factors[k] if self.factors else None

    @cached_property
    def solved(self) -> list[Point]:
        """Each point as plain network data: at its load, and with all that the devices do written into it."""
        applied = cache(Changes.applied)  # the outages of a period share one network
        grown = (point.grown(self.factor(k)) for k, point in enumerate(self.problem.points))
        return [replace(at, intact=applied(made, at.intact)) for at, made in zip(grown, self.changes, strict=True)]

    @property
    def opened(self) -> list[int]:
        """The rows of the branches that are open, from 1."""
        return [int(row) + 1 for row in np.flatnonzero(self.solved[0].intact.branches.status == 0)]

    @cached_property
    def _flows(self) -> dict[int, SolvedFlow]:
        return {k: SolvedFlow.of(self.solved[k].network, self.states[k]) for k in self.problem.periods}

    def hourly(self, objective: Objective, k: int) -> float:
        running = self.problem.devices.running_cost(self.settings[k], self.problem.points[k])
        running += sum(change.amount for change in self.recorded if (change.point, change.kind) == (k, RUNNING_COST))
        return float(objective.value(self._flows[k]) + objective.cost_weight * running)

    def value(self, objective: Objective) -> float:
        problem = self.problem
        total = sum(problem.points[k].weight * self.hourly(objective, k) for k in problem.periods)
        if problem.device_cost is not None and objective is problem.objective:
            total += float(problem.device_cost(self.settings))
        return total

    def every_value(self) -> dict[str, float]:
        """Of each objective that the network has the data for."""
        network = self.solved[self.problem.periods[0]].network
        with np.errstate(all="ignore"):
            return {name: self.value(known) for name, known in OBJECTIVES.items() if not known.lacking(network)}

    def before_growth(self, k: int) -> Network:
        """A point's network with the devices' changes, at a loading factor of 1."""
        point = self.problem.points[k]
        return point.outage.applied(self.changes[k].applied(point.intact))

    def upper_states(self) -> Iterator[State | None]:
        """Each state itself if it is on the upper branch of the PV curve; or else one that is, where that is known."""
        for k, (point, state) in enumerate(zip(self.problem.points, self.states, strict=True)):
            if point.growth is None or (factor := self.factor(k)) is None:
                yield upper_state(self.solved[k].network, point.limits, state)
            else:
                direction = point.growth.direction(point.intact)
                is_upper = is_on_upper_branch(self.before_growth(k), direction, point.limits, state, factor)
                yield state if is_upper else None

    @cached_property
    def is_on_upper_branch(self) -> bool:
        if self.problem.is_dc:  # which has no other
            return True
        return all(upper is state for upper, state in zip(self.upper_states(), self.states, strict=True))
