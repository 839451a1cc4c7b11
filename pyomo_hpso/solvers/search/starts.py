"""A search over starting points, for a model with many local optima. Ipopt leads each start to the optimum near it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import cycle, islice, repeat
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.errors import InputError
from pyomo_hpso.parallel import Pending, Team, Workers
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.solvers.search.blends import Blends
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.model_refiner import STAY_NEAR, ModelRefiner
from pyomo_hpso.solvers.search.start_solver import StartSolver

_USUAL_STARTS = 800  # enough for two or three swarms to settle on a dozen variables
_PARTICLES = 10
_LARGE_OBJECTIVE = 1e4
_SAME_OBJECTIVE = 1e-7  # as a fraction: ten times Ipopt's tolerance
_MOVES_UNDER_WAY = 4  # more would keep more workers busy, but aim at an older leader
_RANDOM_STARTS_UNDER_WAY = 16
_REDRAWN_VARIABLES = 2  # an equality, such as a balance, would take a single one straight back
_TRIAL_STARTS = 4  # they show whether the model needs more iterations than a start usually gets
_PATIENT = {"max_iter": 1000}


class Optimum(NamedTuple):
    """Where a start led."""

    position: Floats
    """The values of the searched variables."""
    merit: float
    """The objective as it is minimised; infinite if the solve failed."""
    solution: Solution | None = None

    def beats(self, other: "Optimum") -> bool:
        return self.merit + _SAME_OBJECTIVE * abs(self.merit) < other.merit


class Starts:
    """Solves a model from given values of some variables, counts that against the budget, and keeps the best.

    The other variables start at their values in the model, which is left unchanged.
    """

    def __init__(
        self,
        nlp: Nlp,
        variables: Sequence[pyo.Var],
        ranges: Floats | None = None,
        accepts: Callable[[Solution], bool] = lambda solution: True,
    ) -> None:
        """`ranges` has a row for each variable, by default its bounds. `accepts` may refuse a new best solution."""
        self._solver = StartSolver(nlp, variables)
        self._variables = variables
        self._accepts = accepts
        self.budget = nlp.budget
        self._team = Team.alone(self._solver, nlp.budget)
        self.lower, self.upper = np.array([v.bounds for v in variables] if ranges is None else ranges, dtype=float).T
        self.best = Optimum(self.lower, np.inf)
        self.tried = 0
        self.cut_short = 0
        """Starts that ran out of iterations."""
        self._long_solves = 0
        self._needs_patience = False

    @contextmanager
    def shared_by(self, workers: Workers) -> Iterator[None]:
        """A model with lazy limits stays in this process: each solve depends on the limits that earlier ones added."""
        alone = self._team
        workers = Workers() if self._solver.nlp.has_lazy_limits else workers
        with workers.keeping(self._solver, self._solver.recipe(), self.budget) as self._team:
            try:
                yield
            finally:
                self._team = alone

    def blends(self) -> Blends:
        return Blends(self._solver.nlp, self._variables)

    def anywhere(self, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.uniform(self.lower, self.upper))

    @property
    def _options(self) -> dict[str, float]:
        """A large objective holds a start against a stronger barrier, which saves a quarter of the iterations."""
        is_large = _LARGE_OBJECTIVE < abs(self.best.merit) < np.inf
        barrier = {"mu_init": 1.0} if is_large else {}
        is_patient = self._needs_patience or self.tried < _TRIAL_STARTS
        return STAY_NEAR | barrier | (_PATIENT if is_patient else {})

    def refine_each(self, points: Iterable[Floats], count: float, ahead: int) -> Iterator[Optimum]:
        """Where the points lead, in order, until `count` starts have been tried.

        A point is drawn while up to `ahead` - 1 others are still under way, so that workers can share them.
        """
        team, points = self._team, iter(points)
        under_way: deque[tuple[Floats, Pending[dict[str, Any]]]] = deque()
        while True:
            # Few are under way at first, since they show how many iterations a start needs.
            wanted = min(ahead, count - self.tried, max(self.tried, 1))
            for start in islice(points, int(max(wanted - len(under_way), 0))):
                under_way.append((start, team.submit(StartSolver.solve, start, self._options)))
            if not under_way:
                return
            start, task = under_way.popleft()
            self.budget.grant(1)
            solution = Solution(**team.result(task), compiled=self._solver.nlp.compiled)
            yield self.note(solution) or Optimum(start, np.inf)

    def note(self, solution: Solution) -> Optimum | None:
        """Count a solve as a start. None if it led to no answer."""
        self.tried += 1
        self.cut_short += solution.status == "limit"
        self._long_solves += solution.iterations >= STAY_NEAR["max_iter"]
        self._needs_patience |= self._long_solves >= max(self.tried / 3, 2)
        if not solution.solved:
            return None
        position = np.clip(solution.values(self._variables), self.lower, self.upper)
        found = Optimum(position, solution.compiled.sense * solution.objective, solution)
        if found.beats(self.best):
            if not self._accepts(solution):
                return None
            self.best = found
            self.budget.record(found.merit)
        return found


def half_from_leader(own: Floats, leader: Floats, rng: np.random.Generator) -> Floats:
    """A point between two optima is mostly on a hill, so each variable is taken whole from one of them."""
    return np.where(rng.random(len(own)) < 0.5, leader, own)


def redraw_a_few(start: Floats, anywhere: Floats, rng: np.random.Generator) -> Floats:
    return np.where(rng.permutation(len(start)) < _REDRAWN_VARIABLES, anywhere, start)


@dataclass(frozen=True)
class StartSwarm:
    """Particles that stand on local optima. The fields are its size and its operators."""

    particles: int = _PARTICLES
    stall: int = 10
    """Iterations without a better leader, after which the swarm is scattered and begins anew."""
    attract: Callable[[Floats, Floats, np.random.Generator], Floats] = half_from_leader
    """Makes a start from a particle's optimum and the leader's."""
    mutate: Callable[[Floats, Floats, np.random.Generator], Floats] = redraw_a_few
    """Changes that start, given a random point."""
    blending: float = 0.5
    """The share of the moves that first look for a promising blend of the optima found so far."""

    @classmethod
    def for_count(cls, count: float, particles: int | None = None) -> "StartSwarm":
        """Of few starts, at least half are left for moves."""
        return cls(particles or int(np.clip(count / 2, 2, _PARTICLES)))

    def __call__(self, starts: Starts, rng: np.random.Generator, count: float) -> None:
        """Go on until `count` starts have been tried."""
        swarm = [starts.best] if starts.best.solution else []
        while starts.tried < count:
            scattered = map(starts.anywhere, repeat(rng, self.particles - len(swarm)))
            swarm += starts.refine_each(scattered, count, ahead=self.particles)
            self._fly(swarm, starts, rng, count)
            swarm = []

    def _fly(self, swarm: list[Optimum], starts: Starts, rng: np.random.Generator, count: float) -> None:
        leader = min(swarm, key=lambda optimum: optimum.merit)
        moves = last_gain = 0
        blends = starts.blends()
        for optimum in swarm:
            blends.remember(optimum.solution)

        def aims() -> Iterator[Floats]:
            for number in cycle(range(len(swarm))):
                if moves - last_gain >= self.stall * len(swarm):
                    return
                yield self._aim(swarm[number], leader, starts, blends, rng)

        for landed in starts.refine_each(aims(), count, ahead=min(_MOVES_UNDER_WAY, len(swarm))):
            number = moves % len(swarm)
            moves += 1
            starts.budget.swarm_moves += 1
            blends.remember(landed.solution)
            # Copies of one optimum would leave the particles nothing to learn from each other.
            is_new = all(landed.beats(other) or other.beats(landed) for other in swarm)
            if is_new and landed.beats(swarm[number]):
                swarm[number] = landed
            if landed.beats(leader):
                leader = landed
                last_gain = moves

    def _aim(self, own: Optimum, leader: Optimum, starts: Starts, blends: Blends, rng: np.random.Generator) -> Floats:
        base = own.solution or leader.solution
        if base and rng.random() < self.blending and (blend := blends.promising(base, own.merit, rng)) is not None:
            return np.clip(blend, starts.lower, starts.upper)
        return self.mutate(self.attract(own.position, leader.position, rng), starts.anywhere(rng), rng)


def random_starts(starts: Starts, rng: np.random.Generator, count: float) -> None:
    """The baseline: the same solves, from starts that learn nothing from each other."""
    for _ in starts.refine_each(map(starts.anywhere, repeat(rng)), count, _RANDOM_STARTS_UNDER_WAY):
        pass


def count_of_starts(asked: int | None, budget: Budget, particles: int = _PARTICLES, iterations: int = 0) -> float:
    """Nothing tells when the best optimum has been found, so a limit is spent in full."""
    if asked or iterations:
        return asked or particles * (iterations + 1)
    return np.inf if budget.time_limit or budget.max_evaluations or budget.max_nlp_solves else _USUAL_STARTS


@contextmanager
def at_best_choices(search: DiscreteSearch, make: Callable[[Nlp], Starts]) -> Iterator[Starts]:
    """Starts with the choices held at the best setting. Their best becomes the search's, also if a limit ends them."""
    refiner = search.refiner
    assert isinstance(refiner, ModelRefiner)
    best = search.best or search.refine(search.relax_all().position, search.root)
    refiner.hold(best.position)
    starts = make(refiner.nlp)
    if best.feasible and best.detail is not None:
        starts.note(replace(best.detail, objective=best.objective))
    first = starts.best
    try:
        yield starts
    finally:
        found = starts.best
        if found is not first:
            search.best = replace(
                best, objective=found.merit, violation=0.0, merit=found.merit, detail=found.solution, undecided=False
            )
            if not search.is_bound_global:  # the relaxations were solved in another valley
                search.bound = None
                search.is_exhausted = False


def searched_variables(model: pyo.Block, given: Any) -> list[pyo.Var]:
    """The free variables that `search` names, one by one."""
    if not model.is_constructed():
        raise InputError("search needs a concrete model. Call create_instance, and name the variables of that.")
    named = ComponentSet(_flattened(given))
    for variable in named:
        if variable.model() is not (model.model() or model):
            raise InputError(f"search: {variable.name} belongs to another model. Name this model's own variables.")
        if not variable.fixed and variable.is_continuous() and None in variable.bounds:
            raise InputError(f"search: {variable.name} has no finite range to search. Give it both bounds.")
    if free := [variable for variable in named if not variable.fixed]:
        return free
    raise InputError("search names no variable that is free. Name some, as in search=[model.x].")


def _flattened(given: Any) -> Iterator[pyo.Var]:
    if isinstance(given, IndexedComponent_slice):  # such as model.x[1, :], which seems to have every attribute
        yield from _flattened(list(given))
    elif getattr(given, "ctype", None) is pyo.Var:
        yield from given.values() if given.is_indexed() else [given]
    elif isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "ctype"):
        for part in given:
            yield from _flattened(part)
    else:
        shown = getattr(given, "name", given)
        raise InputError(f"search takes a model's variables, as in search=[model.x], and {shown!r:.60} is none.")


def with_a_range(variables: Iterable[pyo.Var]) -> list[pyo.Var]:
    """Those that a start can move."""
    return [v for v in variables if v.is_continuous() and not v.fixed and None not in v.bounds and v.lb < v.ub]
