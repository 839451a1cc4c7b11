"""SolverFactory("hpso_ipopt"): the bridge, for Pyomo models of one's own."""

from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.errors import InputError
from pyomo_hpso.solvers.nlp import Resolver
from pyomo_hpso.solvers.terms import UnsupportedModel
from pyomo_hpso.version import __version__

_CONDITIONS = {
    "solved": (SolverStatus.ok, TerminationCondition.optimal),  # what Pyomo's own Ipopt interface reports
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "failed": (SolverStatus.warning, TerminationCondition.internalSolverError),
}


def require_continuous(model: Any) -> None:
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not variable.fixed and not variable.is_continuous():
            raise UnsupportedModel(f"'{variable.name}' is an integer. Fix or relax it, or use SolverFactory('hpso').")


class PyomoSolver:
    """What Pyomo expects of anything that SolverFactory returns."""

    name = ""

    def __init__(self, options: dict[str, Any] | None = None, **more_options: Any) -> None:
        self.options = Bunch(**(options or {}), **more_options)

    def set_options(self, options: str | dict[str, Any]) -> None:
        """SolverFactory passes its `solver` keyword this way, as "solver=cyipopt"."""
        self.options.update(Bunch(options) if isinstance(options, str) else options)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def _results(self, status: SolverStatus, condition: TerminationCondition, message: str, budget: Budget) -> Any:
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, message
        results.solver.status, results.solver.termination_condition = status, condition
        results.solver.wallclock_time = budget.seconds
        return results


class IpoptSolver(PyomoSolver):
    """Options go to Ipopt, except `solver`, which is "casadi", "cyipopt" or "ipopt"."""

    name = "hpso_ipopt"

    def __init__(self, options: dict[str, Any] | None = None, **more_options: Any) -> None:
        super().__init__(options, **more_options)
        self._resolver = Resolver()

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
    ) -> Any:
        if not load_solutions:
            raise InputError("hpso_ipopt loads a solution only when it has one. Leave load_solutions out.")
        require_continuous(model)
        chosen = ({"print_level": 5} if tee else {}) | dict(self.options) | (options or {})
        binding, budget = str(chosen.pop("solver", "casadi")), Budget(timelimit and float(timelimit))
        try:
            solution = self._resolver.solve(model, binding, budget, chosen)
        except OutOfBudget as reason:
            return self._results(SolverStatus.warning, TerminationCondition.maxTimeLimit, str(reason), budget)
        if solution.solved:
            solution.load()
        results = self._results(*_CONDITIONS[solution.status], solution.message, budget)
        results.solver.iterations = solution.iterations
        return results
