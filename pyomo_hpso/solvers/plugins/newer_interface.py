"""The same solvers behind Pyomo's newer interface, that of `pyomo.contrib.solver`."""

import datetime
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import TerminationCondition as Older

from pyomo_hpso.solvers.derivatives.supported import require_block
from pyomo_hpso.solvers.ipopt.compiled import SUFFIXES, Solution
from pyomo_hpso.solvers.plugins.ipopt_solver import Finding, PyomoSolver

_ENDINGS = {
    Older.optimal: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    Older.locallyOptimal: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    Older.feasible: (TerminationCondition.unknown, SolutionStatus.feasible),
    Older.infeasible: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    Older.unbounded: (TerminationCondition.unbounded, SolutionStatus.unknown),
    Older.maxIterations: (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    Older.maxEvaluations: (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    Older.maxTimeLimit: (TerminationCondition.maxTimeLimit, SolutionStatus.unknown),
    Older.noSolution: (TerminationCondition.unknown, SolutionStatus.unknown),
    Older.internalSolverError: (TerminationCondition.error, SolutionStatus.unknown),
}


class _Loader(SolutionLoader):
    def __init__(self, solution: Solution) -> None:
        self._solution, self._pyomo_model = solution, solution.compiled.model
        self._free = [variable for variable, _ in solution.free_values()]

    def get_number_of_solutions(self) -> int:
        return 1

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        StaleFlagManager.mark_all_as_stale()
        super().load_vars(vars_to_load)

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> pyo.ComponentMap:
        variables = self._free if vars_to_load is None else list(vars_to_load)
        return pyo.ComponentMap(zip(variables, self._solution.values(variables).tolist(), strict=True))

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        rows = self._solution.compiled.constraints if cons_to_load is None else list(cons_to_load)
        return dict(zip(rows, self._solution.duals(rows).tolist(), strict=True))

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> pyo.ComponentMap:
        variables = self._free if vars_to_load is None else list(vars_to_load)
        lower, upper = self._solution.bound_duals(variables)
        return pyo.ComponentMap(zip(variables, (lower + upper).tolist(), strict=True))

    def load_import_suffixes(self) -> None:
        declared = self._collect_and_clear_import_suffixes()
        for name, pairs in self._solution.suffixes(declared.keys() & set(SUFFIXES)).items():
            declared[name].update(pairs)


class NewerSolver(SolverBase):
    """Ipopt's options go in `solver_options`. The solver's own, such as `solver` and `seed`, are keywords."""

    def __init__(self, solver: PyomoSolver, /, **settings: Any) -> None:
        self._solver, self._own = solver, ("solver", "executable", *solver.keywords)
        self.CONFIG = SolverConfig()
        for name in self._own:
            self.CONFIG.declare(name, ConfigValue())
        super().__init__(**{"name": solver.name} | settings)

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return self._solver.version()

    def solve(self, model: pyo.Block, **settings: Any) -> Results:
        require_block(model)
        config, started = self.config(value=settings, preserve_implicit=True), datetime.datetime.now(datetime.UTC)
        options = {name: config[name] for name in self._own if config[name] is not None}
        if any(suffix.local_name == "scaling_factor" for suffix in model.component_objects(pyo.Suffix, active=True)):
            options["nlp_scaling_method"] = "user-scaling"  # this interface always heeds the suffix
        log = io.StringIO()
        streams = [*config.tee, log] if config.tee else []
        finding = self._solver.find(model, options | config.solver_options.value(), config.time_limit, streams)

        results = self._results(model, finding)
        results.solver_config, results.solver_log, results.timing_info.start_timestamp = config, log.getvalue(), started
        # A search seldom proves its answer, so a feasible one is no cause for an exception.
        if config.raise_exception_on_nonoptimal_result and not finding.succeeded:
            raise NoOptimalSolutionError(f"{finding.message}. {NoOptimalSolutionError.default_message}")
        if config.load_solutions:
            if finding.solution is None:
                raise NoFeasibleSolutionError(f"{finding.message}. {NoFeasibleSolutionError.default_message}")
            results.solution_loader.load_solution()
        return results

    def _results(self, model: pyo.Block, finding: Finding) -> Results:
        results, solution = Results(), finding.solution
        results.solver_name, results.solver_version = self.name, self.version()
        results.termination_condition, results.solution_status = _ENDINGS[finding.condition]
        results.timing_info.wall_time = finding.seconds
        for name, value in {"message": finding.message, **finding.details}.items():
            results.extra_info[name] = value
        if solution is None:
            results.solution_status = SolutionStatus.noSolution
            results.solution_loader = NoSolutionSolutionLoader(model, finding.message)
            return results
        results.solution_loader = _Loader(solution)
        if finding.succeeded and solution.compiled.objectives:
            results.incumbent_objective = solution.objective
            results.objective_bound = -math.inf * solution.compiled.sense
        return results
