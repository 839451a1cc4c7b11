"""Put a global bound beside a study's result, whichever method found it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.lifted import network_cliques
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.core.result import Result, Table, plain
from pyomo_hpso.core.run import Run, gap_to
from pyomo_hpso.core.status import reconsider
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Devices
from pyomo_hpso.errors import CannotRelax, InputError
from pyomo_hpso.physics.flows import State

if TYPE_CHECKING:
    from pyomo_hpso.bounds.program import Program

PROVEN_GAP = 1e-5
_USELESS_GAP = 0.99
_DEFAULT_WORK, _WORK_OF_ANY_SOLVE = 8e6, 2e3  # in a program's weight; some 25 s of one core
_MOST_DENSE_ENTRIES = 3e7  # in the solver's blocks for the cliques; about 2 GB in all
_SEMIDEFINITE, _CONE = "semidefinite relaxation", "second-order-cone relaxation"
_CONVEX = "convex relaxation of the DC model"
_LEAST_SLOWDOWN = 3  # a semidefinite solve takes more than this many times as long as one of the cone relaxation


class NoBound(InputError):
    """The bound that was asked for cannot be had for this problem."""


@dataclass(frozen=True)
class Better:
    """A checked point that beats the answer."""

    objective: float
    settings: Table


@dataclass(frozen=True)
class _Shown:
    """What the relaxations of one kind have shown."""

    name: str
    bound: float = -np.inf
    first_bound: float = -np.inf
    solves: int = 0
    stopped_by: str | None = None
    seconds: float = 0.0
    obstacle: str | None = None
    """Why the problem cannot be relaxed."""
    remedy: str = "a longer --time-limit"
    """What would let it go on."""


class Question(ABC):
    """What a study minimises, for the relaxation to bound. Objectives here have the sign of a minimisation."""

    impossible = "The case has no solution"
    """What an empty relaxation proves."""
    best = np.inf
    near_best: float | None = None
    """The local bound. While there is no answer, it gives the scale of the objective."""
    least_size = 1e-4
    """An objective that is nearer to zero is proved to the same absolute accuracy as this, times `unit`."""
    unit = 1.0
    """Less than 1 if every coefficient of the objective is, as when money is counted in millions."""
    better: Better | None = None
    is_dc = False
    """Then the network needs no relaxing, and only the choices are branched on."""
    relaxed: Statement
    """The latest statement, and `program` is its conic form."""
    program: "Program"

    @abstractmethod
    def statement(self, semidefinite: bool) -> Statement: ...

    @abstractmethod
    def offer(self, position: Floats, x: Floats) -> None:
        """Look for a checked point near a relaxed one, and `keep` it."""

    @cached_property
    def _tried(self) -> set[bytes]:
        return set()

    def is_new(self, whole: Floats) -> bool:
        """Whether these choices are offered for the first time."""
        known = whole.tobytes() in self._tried
        self._tried.add(whole.tobytes())
        return not known

    def value_of(self, variable: Any, x: Floats) -> float:
        """Of a variable of the relaxation, at its point x."""
        return float(x[self.program.columns([variable])[0]])

    def state_near(self, block: Any, network: Network, x: Floats) -> State:
        """A start for Ipopt, from one block of the relaxation."""
        from pyomo_hpso.bounds.recovery import recovered

        return State(*recovered(self.program, block, network, x))

    def keep(self, objective: float, settings: Table) -> None:
        if objective < self.cutoff:
            self.best, self.better = objective, Better(objective, plain(settings))

    @property
    def accuracy(self) -> float:
        return PROVEN_GAP * max(abs(self.best), self.least_size * self.unit)

    @property
    def cutoff(self) -> float:
        return self.best - 0.9 * self.accuracy if np.isfinite(self.best) else np.inf

    def is_worth_stating(self, bound: float) -> bool:
        """A solve that is cut short gives a true bound, but at first it is no better than zero, or far below."""
        return bound >= self.cutoff or self.best - bound < _USELESS_GAP * abs(self.best)

    def rounded_up(self, bound: float) -> float:
        """To the next value that the objective can have."""
        return bound


def prepare_bound(run: Run, network: Network, devices: Devices, has_choices: bool = True, points: int = 1) -> None:
    """Before the search: refuse a relaxation that is too large.

    A search among choices would spend any time that it is given, so half of a time limit is kept from it.
    """
    if network.is_dc:
        if run.budget.time_limit and has_choices and not run.swarm and (run.method.proves or run.settings["bound"]):
            run.budget.reserved = run.budget.time_limit / 2
        return
    if run.settings.get("bound_solves") and run.settings["bound"] != "sdp":
        raise InputError("--bound-solves limits the work of --bound sdp. Add that, or leave it out.")
    if run.settings["bound"] != "sdp":
        return
    cliques = network_cliques(network, devices.changes(network, devices.start), semidefinite=True)
    nodes = np.array([len(clique) for clique in cliques] * points, dtype=float)
    if ((nodes * (2 * nodes + 1)) ** 2).sum() > _MOST_DENSE_ENTRIES:
        raise NoBound(
            f"{network.name} is too large for --bound sdp: its relaxation has {len(nodes)} blocks of up to "
            f"{nodes.max():.0f} buses, which would take hours and many GB. Use --bound soc."
        )
    if run.budget.time_limit and has_choices and not run.swarm:
        run.budget.reserved = run.budget.time_limit / 2


def afresh(run: Run, report: Callable[[], Result]) -> Callable[[], Result]:
    """Call this before the first result is built. A second one then has none of the warnings about the first."""
    warnings = list(run.warnings)
    caveats = list(run.caveats)

    def again() -> Result:
        run.warnings[:] = warnings
        run.caveats[:] = caveats
        return report()

    return again


def with_bound(run: Run, result: Result, question: Question, at_better: Callable[[], Result] | None = None) -> Result:
    """The result, with the global bound in place of its local one.

    `at_better` builds the study's result at the question's better point, which then becomes the answer. A population
    method keeps its own answer, since that is what it is run for.
    """
    budget = run.budget
    budget.reserved = 0.0
    if result.feasible and result.objective is not None:
        question.best = budget.sense * result.objective
    local_bound = result.bound
    question.near_best = None if local_bound is None else budget.sense * local_bound
    known = budget.sense * result.bound if result.bound is not None and result.bound_kind == "global" else -np.inf
    shown = _relax(run, question, known)

    sentences = []
    if question.better is not None and at_better is not None and not run.swarm:
        with budget.unlimited():
            budget.record(question.better.objective)
            better = at_better()
        if better.feasible:
            sentences.append(f"This answer was met while bounding; the search alone {_outcome(result)}.")
            result, question.better = better, None
    result.seconds, result.nlp_solves = budget.seconds, budget.nlp_solves
    result.details |= {"local_bound": local_bound, "relaxations": 0, "proved": bool(result.details.get("proved"))}
    result.details |= dict.fromkeys(("first_bound", "better_objective"))
    if question.better is not None:
        value = result.details["better_objective"] = budget.sense * question.better.objective
        result.tables["better_point"] = question.better.settings
        sentences.append(f"A better point was met on the way, with the objective {value:.8g}: see better_point.")
    if shown.bound == -np.inf:
        reason = shown.obstacle or (
            f"it was stopped by {shown.stopped_by}" if shown.stopped_by else "its solver failed"
        )
        result.warnings.append(f"The {shown.name} gave no global bound: {reason}.")
    else:
        result.details |= plain({"first_bound": budget.sense * shown.first_bound, "relaxations": shown.solves})
        sentences += _verdict(result, question, shown, budget.sense)
    result.message = " ".join([*sentences, result.message]).strip()
    return result


def _outcome(result: Result) -> str:
    return f"ended at {result.objective:.8g}" if result.feasible else "found none"


def _relax(run: Run, question: Question, known: float) -> _Shown:
    """The cone relaxation always goes first, so a semidefinite solve that stalls or is cut short loses nothing."""
    stopped_by = run.stopped_by
    wants_semidefinite = run.settings["bound"] == "sdp" and not question.is_dc
    first = _CONVEX if question.is_dc else _CONE
    shown = _Shown(_SEMIDEFINITE if wants_semidefinite else first, stopped_by="the time limit")
    try:
        with run.exact_work():
            shown = _closed(run, question, first, known)
            if wants_semidefinite and shown.bound < question.cutoff:
                shown = _tightened(run, question, shown)
    except CannotRelax as error:
        shown = replace(shown, obstacle=str(error))
    run.stopped_by = stopped_by
    return shown


def _tightened(run: Run, question: Question, cone: _Shown) -> _Shown:
    left = run.budget.seconds_left
    if left is None or left > _LEAST_SLOWDOWN * cone.seconds:
        semidefinite = _closed(run, question, _SEMIDEFINITE, cone.bound)
        is_cut_short = semidefinite.solves <= 1 and run.budget.seconds_left == 0
        if semidefinite.bound > cone.bound or not is_cut_short:
            return semidefinite
    return replace(cone, stopped_by=f"{run.budget.time_reason}, which is too short for the {_SEMIDEFINITE}")


def _closed(run: Run, question: Question, name: str, known: float) -> _Shown:
    from pyomo_hpso.bounds.program import Program
    from pyomo_hpso.bounds.spatial_branching import SpatialBranching  # imports SciPy and Clarabel

    budget, is_semidefinite = run.budget, name == _SEMIDEFINITE
    budget.check_time()
    started = budget.seconds
    budget.report(f"stating the {name}")
    statement = question.relaxed = question.statement(is_semidefinite)
    question.program = program = Program(statement, question.best if np.isfinite(question.best) else question.near_best)
    question.unit = min(program.largest_cost, 1.0)
    usual = np.inf if budget.time_limit else max(int(_DEFAULT_WORK / (program.weight + _WORK_OF_ANY_SOLVE)), 1)
    solves = (run.settings.get("bound_solves") or usual) if name != _CONE else 1
    closing = SpatialBranching(program, statement.choices, question, budget, solves, run.workers.count)
    closing.run(known)
    if budget.seconds_left == 0:
        stopped_by: str | None = budget.time_reason
    else:
        stopped_by = closing.stopped_by if solves > 1 else None
    is_cut_short = closing.solves <= 1 and budget.seconds_left == 0
    if is_cut_short and not question.is_worth_stating(closing.bound):
        return _Shown(name, known, known, closing.solves, stopped_by, budget.seconds - started)
    shown = _Shown(name, closing.bound, closing.first_bound, closing.solves, stopped_by, budget.seconds - started)
    is_held_by_count = run.settings.get("bound_solves") and budget.seconds_left != 0
    return replace(shown, remedy="a larger --bound-solves") if is_held_by_count else shown


def _verdict(result: Result, question: Question, shown: _Shown, sense: float) -> list[str]:
    """Set the bound, the gap and the status, and say what was shown."""
    bound, is_closed, name = shown.bound, shown.bound >= question.cutoff, shown.name
    count = f"{shown.solves} solve{'s' * (shown.solves != 1)}"
    if bound == np.inf and not np.isfinite(question.best):
        result.bound = result.bound_kind = None
        result.details["proved"] = True
        reconsider(result, is_ruled_out=True)
        return [f"{question.impossible}: the {name} proves it, in {count}."]
    if shown.first_bound > question.best + question.accuracy:
        result.warnings.append(f"The answer beats the {name} by more than round-off, so no global bound is given.")
        return []
    bound = min(question.rounded_up(bound) if is_closed else bound, question.best)
    result.bound, result.bound_kind = sense * bound, "global"
    is_met = False
    if result.feasible and result.objective is not None:
        result.gap = gap_to(question.rounded_up(bound), sense * result.objective, 1) or 0.0
        is_met = result.gap <= PROVEN_GAP or (is_closed and question.better is None)
    reconsider(result, is_beaten=question.better is not None, **{"meets_bound": "global"} if is_met else {})
    if is_closed:
        return [f"The {name} proves that nothing is better{' than that point' * bool(question.better)}, in {count}."]
    if shown.stopped_by:
        gave = f"{count} of the {name} gave before {shown.stopped_by}"
        return [f"The bound is what {gave}; {shown.remedy} may tighten it."]
    return []
