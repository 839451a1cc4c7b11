"""What every study does alike: run a method within its budget, check the answer."""

import importlib.metadata
import platform
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from functools import cache
from typing import Any

import numpy as np

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.core.methods import Hints, Method, ModelMethod, PopulationMethod, find_method
from pyomo_hpso.core.options import MOST_PARTICLES, RunOptions
from pyomo_hpso.core.result import Result, Table, plain
from pyomo_hpso.core.status import Evidence, status_of
from pyomo_hpso.core.study import Audit, Study
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError, flag, require_choice, require_count, require_number
from pyomo_hpso.formats.loading import reference_to
from pyomo_hpso.formats.unsourced import unsourced_caveats
from pyomo_hpso.parallel import Workers
from pyomo_hpso.physics.check import Check
from pyomo_hpso.solvers.ipopt.options import Route, read_options_file
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.starts import Starts
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.task import Improve, Landscape, Population, Task
from pyomo_hpso.version import __version__

NO_STARTS = "--starts has no effect on"

_ROUND_OFF = 1e-5
_LARGEST_IN_JSON = 1e99
_IPOPT_WAS_GIVEN = "Ipopt was given these options from"  # stored results are read by these words


@cache
def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("pyomo", "casadi", "numpy", "scipy")}
    return {"pyomo_hpso": __version__, "python": platform.python_version(), **libraries}


class Run:
    case: Network | Fleet
    method: Method

    def __init__(self, study: Study, options: RunOptions) -> None:
        """Make this first: the clock starts here."""
        self.study, self.options, self.seed = study, options, options.seed
        from_file = read_options_file(options.ipopt_options) if options.ipopt_options else {}
        self.solver, self.workers = Route(options.solver or "casadi", from_file), Workers(options.workers or 1)
        self.budget = Budget(options.time_limit, options.max_evaluations, options.progress, sense=study.sense)
        self.budget.max_nlp_solves = options.max_nlp_solves
        self.settings = options.settings()
        self.sizes: dict[str, Any] = {
            name: self.settings[name] for name in ("particles", "iterations") if name in self.settings
        }
        self.warnings: list[str] = []
        self.caveats: list[str] = []
        """Those that only the search knows. They come before the ones that the study reads from its result."""
        self.claimed: list[str] = []
        """The objectives whose claimed values were tested."""
        if from_file:
            listed = ", ".join(f"{name} {value}" for name, value in from_file.items())
            self.warnings.append(f"{_IPOPT_WAS_GIVEN} {options.ipopt_options}: {listed}.")
        self.stopped_by: str | None = None
        self._exact_work_stopped_by: str | None = None

    def begin(self, case: Network | Fleet, default: Method, **resolved: Any) -> None:
        """Name the case and the default method. `resolved` settings replace the options as they were given."""
        options, self.case = self.options, case
        if self.study.only_method:
            name = require_choice("method", options.method or self.study.only_method, [self.study.only_method])
            self.method = replace(default, name=name)
        else:
            self.method = find_method(options.method or default)
        if self.seed is None and self.method.has_swarm:
            self.seed = secrets.randbelow(2**32)
        if self.swarm is None:
            name = self.method.name
            if options.penalty:
                raise InputError(f"--penalty changes a swarm's fitness, and {name} has none. Add --method pso, say.")
            unused = ([] if self.method.has_swarm else list(self.sizes)) + ["parameter"] * bool(options.parameters)
            self.warnings += [f"{flag(keyword)} has no effect on {name}." for keyword in unused]
        if self.settings.get("starts") and not self.tries_starts:
            self.warnings.append(f"{NO_STARTS} {self.method.name}.")
        self.parameters(Parameters())  # refuse bad ones before any work is done
        self.settings |= {"case": reference_to(case), **resolved}
        if isinstance(case, Network):
            self.warnings += case.notes
            self.settings |= {"dc_lines": True} if case.dc_lines else {}

    @property
    def swarm(self) -> PopulationMethod | None:
        """The method, if it works on points and not on the model."""
        return self.method if isinstance(self.method, PopulationMethod) else None

    @property
    def is_out_of_time(self) -> bool:
        """Whether it was the time limit, or a share of it, that stopped the search."""
        return "time limit" in (self.stopped_by or "")

    @property
    def tries_starts(self) -> bool:
        """Whether the method can search over starting points."""
        return isinstance(self.method, ModelMethod) and self.method.over_starts is not None

    @property
    def shared_budget(self) -> Budget:
        """The budget to hand to workers, which cannot report progress from another process."""
        return self.budget if self.workers.in_process else replace(self.budget, progress=None)

    @property
    def workers_for_shares(self) -> Workers:
        """For work that is shared out beforehand. Each worker would spend a whole limit on solves, so then one."""
        return self.workers if self.budget.max_nlp_solves is None else Workers()

    def parameters(self, paper: Parameters) -> Parameters:
        """The paper's parameters, with the user's on top. An evaluation limit alone is spent in full."""
        chosen: dict[str, Any] = {"iterations": None, "stall": 0} if self.budget.max_evaluations else {}
        kinds = {part.name: part.type for part in fields(Parameters)}
        for name, value in (self.options.parameters or {}).items():
            if name not in kinds:
                raise InputError(f"{flag('parameter')}: there is no {name!r}. Use one of {', '.join(kinds)}.")
            where = f"parameter {name}"
            if name == "rebound" and value == -1:  # no turn at all
                chosen[name] = -1.0
            elif kinds[name] is float:
                chosen[name] = require_number(where, value, allow_zero=True)
            else:
                most = MOST_PARTICLES if name in ("particles", "cauchy_mutants", "opponents") else np.inf
                chosen[name] = require_count(where, value, int(name not in ("stall", "regenerations")), most)
        return replace(paper, **chosen | self.sizes)

    def flow_penalty(self) -> float | None:
        """For a search over power flows: the weight of the quadratic penalty, if that was asked for."""
        if self.swarm and self.swarm.needs_duals:
            self.warnings.append(f"Power flows give no duals, so {self.method.name} runs here without its dual term.")
        return self.parameters(Parameters()).penalty_weight if self.options.penalty else None

    @contextmanager
    def within_budget(self) -> Iterator[None]:
        try:
            with self.budget.watched():
                yield
        except OutOfBudget as reason:
            self.stopped_by = str(reason)

    @contextmanager
    def exact_work(self) -> Iterator[None]:
        """Work on the Pyomo model, which a limit may cut short.

        Beside a population method it is set aside, and stops nothing: there it only gives the bound and the duals.
        """
        if self.swarm is None:
            with self.within_budget():
                yield
            return
        try:
            with self.budget.aside(), self.budget.watched():
                yield
        except OutOfBudget as reason:
            self.warn_of_no_bound(f"it was stopped by {reason}")
            self._exact_work_stopped_by = str(reason)

    def warn_up_front(self, text: str) -> None:
        """A warning that is grave enough to open the answer."""
        self.warnings.append(text)
        self.caveats.append(text)

    def warn_of_no_bound(self, reason: str) -> None:
        self.warnings.append(f"The exact solve beside {self.method.name} gave no bound: {reason}.")

    def search_population(
        self, problem: Landscape, paper: Parameters, improve: Improve | None = None
    ) -> Population | None:
        assert self.swarm is not None
        task = Task(problem, self.budget, np.random.default_rng(self.seed), improve)
        self.stopped_by = self.swarm.run(task, self.parameters(paper))
        return task.best

    def search_choices(self, search: DiscreteSearch, hints: Hints | None = None) -> None:
        assert isinstance(self.method, ModelMethod)
        self.method.search(search, self, hints or Hints())

    def search_starts(self, starts: Starts) -> None:
        """A limit ends this search, and not the work that follows it."""
        assert isinstance(self.method, ModelMethod)
        assert self.method.over_starts is not None
        with self.within_budget(), starts.shared_by(self.workers):
            self.method.over_starts(starts, self, self.settings.get("starts"))
        if starts.cut_short >= starts.tried / 3 > 0:
            self.warnings.append(
                f"Ipopt ran out of iterations from {starts.cut_short} of the {starts.tried} starts. "
                "Set a larger max_iter in a file for --ipopt-options."
            )

    def finish(
        self,
        status: str,
        audit: Audit | None = None,
        objective: float | None = None,
        *,
        bound: float | None = None,
        bound_kind: str = "local",
        gap_from: float | None = None,
        cutoff: float | None = None,
        message: str = "",
        unfollowed: str = "",
        tables: Mapping[str, Table] | None = None,
        **details: Any,
    ) -> Result:
        """Build the result. `status` is what the method believes, and `status_of` has the last word.

        `gap_from` is the bound rounded to a value that an answer can have, where that differs.
        A bound that reaches `cutoff` leaves no room for a better answer; it has the sign of a minimisation.
        `unfollowed` names the edits to a model that the check knows nothing of, in case it rejects the answer.
        """
        budget = self.budget
        if status == "failed" and not budget.evaluations:  # a population method may have needed the model
            self.stopped_by = self.stopped_by or self._exact_work_stopped_by
        result = Result(
            *(self.study.name, self.case.name, status, message, self.method.name, self.seed, objective),
            evaluations=budget.evaluations,
            nlp_solves=budget.nlp_solves,
            settings=self.settings,
            versions=versions(),
            fingerprint=self.case.fingerprint,
            details=dict.fromkeys(self.study.details) | details | self._swarm_moves,
            tables={**{name: {} for name in self.study.tables}, **(tables or {})},
            loaded=self.case,
        )
        if audit is not None:
            check = Check()
            audit(check, self.case, result)
            record_check(result, check)
        believed = Evidence.behind(status)
        is_rejected = believed.is_valid and not result.feasible
        if is_rejected:
            reason = unfollowed or "The best answer found does not pass the independent check."
            result.message = f"{reason} {message}".strip()
        result.feasible &= believed.is_valid or objective is not None
        if result.feasible and objective is not None and not budget.history:
            budget.record(budget.sense * objective)
        names = ("evaluations", "seconds", "objective")
        result.tables["history"] = plain({name: [row[k] for row in budget.history] for k, name in enumerate(names)})
        self._add_bound(result, bound, bound_kind)
        if result.gap and gap_from is not None and objective is not None:
            result.gap = gap_to(gap_from, objective, budget.sense) or 0.0
        # A global bound that the answer beats is not reported, and proves nothing.
        reached = bound if bound_kind == "local" else result.bound
        is_met = cutoff is not None and reached is not None and budget.sense * reached >= cutoff
        known = replace(
            believed,
            is_valid=result.feasible,
            meets_bound=bound_kind if is_met else believed.meets_bound,
            is_stopped=bool(self.stopped_by),
            has_unfollowed_edit=is_rejected and bool(unfollowed),
        )
        result.status = status_of(known)
        if self.stopped_by and result.status != "optimal":
            result.message = f"Stopped by {self.stopped_by}. {result.message}".strip()
        self._add_caveats(result)
        result.warnings, result.seconds = list(self.warnings), budget.seconds
        return result

    def _add_caveats(self, result: Result) -> None:
        result.caveats = list(self.caveats)
        if result.feasible:
            result.caveats += self.study.parts.caveats(self.case, result)
        unsourced = unsourced_caveats(self.case, self.settings, self.claimed)
        result.caveats += [caveat for caveat in unsourced if caveat not in result.caveats]
        unsaid = [caveat for caveat in result.caveats if caveat not in self.warnings]
        result.message = " ".join([result.message, *unsaid]).strip()

    @property
    def _swarm_moves(self) -> dict[str, int | None]:
        counted = self.method.has_swarm and not self.swarm
        return {} if self.study.only_method else {"swarm_moves": self.budget.swarm_moves if counted else None}

    def _add_bound(self, result: Result, bound: float | None, kind: str) -> None:
        if bound is None or not np.isfinite(bound):
            return
        if result.feasible and result.objective is not None:
            result.gap = gap_to(bound, result.objective, self.budget.sense)
            if result.gap is None:
                self.warnings.append(f"The answer beats the {kind} bound {bound:.8g}, so no bound is reported.")
                return
            bound = bound if result.gap else result.objective
        result.bound, result.bound_kind = float(bound), kind


def ipopt_options_of(result: Result) -> str | None:
    """What its file of Ipopt's options held when it ran."""
    opening = f"{_IPOPT_WAS_GIVEN} {result.settings.get('ipopt_options')}: "
    return next((note[len(opening) : -1] for note in result.warnings if note.startswith(opening)), None)


def gap_to(bound: float, objective: float, sense: float) -> float | None:
    """As a fraction of the objective, or 1 if that is zero. None if it beats the bound by more than round-off."""
    distance = sense * (objective - bound)
    if distance < -_ROUND_OFF * max(abs(objective), 1):
        return None
    return float(max(distance, 0) / max(abs(objective), 1e-9)) if objective else float(distance > _ROUND_OFF)


def record_check(result: Result, check: Check) -> None:
    result.feasible = check.passed
    result.max_violation = min(check.max_violation, _LARGEST_IN_JSON)
    result.violations = [
        asdict(replace(found, amount=min(found.amount, _LARGEST_IN_JSON))) for found in check.violations
    ]
