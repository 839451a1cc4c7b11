"""Hand the Pyomo model itself to an installed `ipopt` executable."""

import os
import shutil
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from pyomo_hpso.errors import InputError
from pyomo_hpso.solvers.bindings import Data, Iterate, Options, Outcome, Status
from pyomo_hpso.solvers.compiled import CompiledModel
from pyomo_hpso.solvers.functions import NlpFunctions

_STATUS: dict[TerminationCondition, Status] = {
    TerminationCondition.optimal: "solved",
    TerminationCondition.locallyOptimal: "solved",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.maxIterations: "limit",
    TerminationCondition.maxTimeLimit: "limit",
}


def find_ipopt() -> str:
    folders = [Path(os.environ.get("IDAES_DATA") or Path.home() / ".idaes") / "bin"]
    if "LOCALAPPDATA" in os.environ:
        folders.append(Path(os.environ["LOCALAPPDATA"]) / "idaes" / "bin")
    found = shutil.which("ipopt") or shutil.which("ipopt", path=os.pathsep.join(map(str, folders)))
    if not found:
        raise InputError(
            "--solver ipopt needs an ipopt executable, and there is none on PATH or in IDAES's folder. Get one "
            "with `pip install idaes-pse` and then `idaes get-extensions`, or use the built-in --solver casadi."
        )
    return found


class ExecutableIpopt:
    """It sees every active constraint, and starts from given values but not from given multipliers."""

    def __init__(self, compiled: CompiledModel, functions: NlpFunctions) -> None:
        self._compiled, self._functions = compiled, functions
        self._solver = pyo.SolverFactory("ipopt", executable=find_ipopt())

    def solve(self, data: Data, start: Iterate, options: Options) -> Outcome:
        compiled, model = self._compiled, self._compiled.model
        # Older executables refuse max_wall_time, and the tiny barrier of a warm start needs multipliers.
        passed = {k: v for k, v in options.items() if not k.startswith(("warm_start", "mu_init", "max_wall_time"))}
        own_suffix = model.component("dual") is None
        if own_suffix:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        before = [variable.value for variable in compiled.variables]
        try:
            self._set_values(np.clip(start.x, data.x_low, data.x_high).tolist())
            with LoggingIntercept(module="pyomo"):
                results = self._solver.solve(model, options=passed, load_solutions=False)
                status = _STATUS.get(results.solver.termination_condition, "failed")
                if status != "solved":
                    return Outcome(status, str(results.solver.termination_condition), np.nan, start)
                model.solutions.load_from(results)
            x = compiled.initial_point().x
            lam_g = -compiled.sense * np.array([model.dual.get(row, 0.0) for row in compiled.constraints])
        except (ApplicationError, InfeasibleConstraintException) as error:
            return Outcome("failed", f"the ipopt executable failed: {error}", np.nan, start)
        finally:
            self._set_values(before)
            if own_suffix:
                model.del_component("dual")
        objective, gradient = self._functions.gradient(x, data.params)
        jacobian = self._functions.jacobian(x, data.params)[1]
        lam_x = -np.array(gradient + ca.mtimes(jacobian.T, ca.DM(lam_g))).ravel()  # stationarity
        return Outcome("solved", "solve succeeded", float(objective), Iterate(x, lam_x, lam_g))

    def _set_values(self, values: list[float]) -> None:
        for variable, value in zip(self._compiled.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
