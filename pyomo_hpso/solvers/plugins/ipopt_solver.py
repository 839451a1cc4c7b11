"""SolverFactory("hpso_ipopt"): the bridge, for Pyomo models of one's own. Pyomo's conventions are kept here."""

import os
import shlex
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, Self, TextIO

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.tee import TeeStream, capture_output
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.errors import InputError, require_number, require_switch, suggest
from pyomo_hpso.solvers.derivatives.supported import require_block
from pyomo_hpso.solvers.ipopt.bindings import RefusedOption
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.nlp import Resolver
from pyomo_hpso.solvers.ipopt.options import Options, Route, ipopt_options
from pyomo_hpso.version import __version__

# Pyomo's keywords about the files of a solver program, and warm starts, which are always on.
_WITHOUT_EFFECT = (
    *("keepfiles", "symbolic_solver_labels", "report_timing", "warmstart", "solver_io", "solnfile", "validate"),
    *("file_determinism", "skip_trivial_constraints", "export_defined_variables", "export_nonlinear_variables"),
)
_KEYWORDS = ("solver", "executable", "tee", "logfile", "suffixes", "time_limit", "load_solutions", "options")
CONDITIONS = {
    "solved": TerminationCondition.optimal,  # what Pyomo's own Ipopt interface reports
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "limit": TerminationCondition.maxIterations,
    "failed": TerminationCondition.internalSolverError,
}
_SUCCESSES = (TerminationCondition.optimal, TerminationCondition.locallyOptimal, TerminationCondition.feasible)


@dataclass
class Finding:
    """What a solver found, for either of Pyomo's interfaces to report."""

    condition: TerminationCondition
    message: str
    solution: Solution | None = None
    """The answer, or after a failure the last iterate."""
    details: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0

    @property
    def succeeded(self) -> bool:
        return self.condition in _SUCCESSES


class PyomoSolver(ABC):
    """What Pyomo expects of anything that SolverFactory returns."""

    name = ""
    keywords: tuple[str, ...] = ()
    """Its own options, besides those that all have."""

    def __init__(self, options: dict[str, Any] | None = None, **more_options: Any) -> None:
        self.options = Bunch(**(options or {}), **more_options)

    def set_options(self, options: str | dict[str, Any]) -> None:
        """SolverFactory passes its `solver` keyword this way, as "solver=cyipopt"."""
        self.options.update(Bunch(options) if isinstance(options, str) else options)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    @classmethod
    def api_version(cls) -> SolverAPIVersion:
        return SolverAPIVersion.V1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(
        self,
        model: pyo.Block,
        *,
        tee: bool = False,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        logfile: str | os.PathLike[str] | None = None,
        suffixes: Sequence[str] | None = None,
        options_string: str = "",
        **more_options: Any,
    ) -> SolverResults:
        tee, load_solutions = require_switch("tee", tee or False), require_switch("load_solutions", load_solutions)
        in_text = dict(word.partition("=")[::2] for word in shlex.split(options_string))
        with _opened(logfile) as files:
            chosen = dict(self.options) | dict(options or {}) | in_text | more_options
            finding = self.find(model, chosen, timelimit, [sys.stdout] * tee + files)
        results = self._results(model, finding)
        if not hasattr(model, "solutions"):  # a Block gets it from its first solve, as it does from Pyomo's solvers
            model.solutions = ModelSolutions(model)
        if finding.solution is not None:
            wanted = [*(suffixes or ()), *dict(active_import_suffix_generator(model))]
            parts = _store_solution(finding, results, wanted)
            if load_solutions or model.parent_block() is not None:  # otherwise by name, which suits a copy too
                results._smap = pyo.SymbolMap()
                results._smap.bySymbol = parts
        if load_solutions and finding.succeeded:
            model.solutions.load_from(results)
            results.solution.clear()
        return results

    def find(self, model: pyo.Block, options: Options, seconds: float | None, log: list[TextIO]) -> Finding:
        """Solve, and leave the model as it was. The account of the solve is written to each stream of `log`."""
        require_block(model)
        options = {name: value for name, value in options.items() if name not in _WITHOUT_EFFECT}
        in_options = [options.pop(name, None) for name in ("time_limit", "timelimit")]
        seconds = in_options[0] or seconds or in_options[1]
        budget = Budget(seconds and require_number("time_limit", seconds))
        own = {name: options.pop(name) for name in self.keywords if name in options}
        executable, solver = options.pop("executable", None), options.pop("solver", None)
        route = Route(solver or ("ipopt" if executable else "casadi"), executable=executable and str(executable))
        file = options.get("option_file_name") or options.get("OF_option_file_name")
        try:
            with _printing_to(log):
                finding = self._solve(model, route, ipopt_options(options), own, budget, bool(log))
        except RefusedOption as error:
            known = (*self.keywords, *_WITHOUT_EFFECT, *_KEYWORDS)
            hints = (suggest(name, known) for name in options if name in str(error))
            raise InputError(f"{error}{''.join(hints)}") from None
        finding.seconds = budget.seconds
        finding.details |= {"option_file": str(file)} if file else {}
        return finding

    @abstractmethod
    def _solve(
        self, model: pyo.Block, route: Route, for_ipopt: Options, own: Options, budget: Budget, verbose: bool
    ) -> Finding:
        """`own` holds those of `keywords` that were given."""

    def _results(self, model: pyo.Block, finding: Finding) -> SolverResults:
        results = SolverResults()
        problem, solver = results.problem, results.solver
        solver.name, solver.message, solver.termination_condition = self.name, finding.message, finding.condition
        solver.status = SolverStatus.ok if finding.succeeded else SolverStatus.warning
        solver.time = solver.wallclock_time = finding.seconds
        for name, value in finding.details.items():
            setattr(solver, name, value)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        problem.name, problem.sense = model.name, objectives[0].sense if objectives else pyo.minimize
        problem.number_of_objectives = len(objectives)
        problem.number_of_variables = sum(1 for _ in model.component_data_objects(pyo.Var))
        problem.number_of_constraints = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
        if finding.succeeded and finding.solution is not None:  # Pyomo's bounds are global, so only one is known
            side = "upper_bound" if problem.sense == pyo.minimize else "lower_bound"
            setattr(problem, side, finding.solution.objective)
        return results


@contextmanager
def _opened(logfile: str | os.PathLike[str] | None) -> Iterator[list[TextIO]]:
    with ExitStack() as stack:
        try:
            files: list[TextIO] = [stack.enter_context(open(logfile, "w", encoding="utf-8"))] if logfile else []
        except OSError as error:
            raise InputError(f"logfile {logfile}: {error.strerror}. Name a file that can be written.") from None
        yield files


@contextmanager
def _printing_to(streams: list[TextIO]) -> Iterator[None]:
    with ExitStack() as stack:
        if streams:  # cyipopt prints from C, past sys.stdout
            stack.enter_context(capture_output(TeeStream(*streams), capture_fd=True))
        yield


def _store_solution(finding: Finding, results: SolverResults, suffixes: list[str]) -> dict[str, Any]:
    """In the form that `model.solutions.load_from` reads. Returns the parts of the model, by their names there."""
    assert finding.solution is not None
    stored, parts = results.solution.add(), {}
    stored.status, stored._cuid = SolutionStatus.feasible if finding.succeeded else SolutionStatus.other, False
    columns = {"Value": finding.solution.free_values()} | finding.solution.suffixes(suffixes)
    for key, pairs in columns.items():
        for part, value in pairs:
            if key == "dual" or not part.fixed:
                name = part.name
                entry = (stored.constraint if key == "dual" else stored.variable).setdefault(name, {})
                entry[key], parts[name] = value, part
                if key == "dual":  # as Pyomo's own solvers spell it
                    entry["Dual"] = value
    return parts


class IpoptSolver(PyomoSolver):
    """Options go to Ipopt, except `solver`, which is "casadi", "cyipopt" or "ipopt", and `executable`."""

    name = "hpso_ipopt"

    def __init__(self, options: dict[str, Any] | None = None, **more_options: Any) -> None:
        super().__init__(options, **more_options)
        self._resolver = Resolver()

    def _solve(
        self, model: pyo.Block, route: Route, for_ipopt: Options, own: Options, budget: Budget, verbose: bool
    ) -> Finding:
        try:
            solution = self._resolver.solve(model, route, budget, ({"print_level": 5} if verbose else {}) | for_ipopt)
        except OutOfBudget as reason:
            return Finding(TerminationCondition.maxTimeLimit, str(reason), self._resolver.last_iterate)
        timed_out = solution.status == "limit" and (budget.seconds_left == 0 or "time" in solution.message.lower())
        condition = TerminationCondition.maxTimeLimit if timed_out else CONDITIONS[solution.status]
        return Finding(condition, solution.message, solution, {"iterations": solution.iterations})
