"""Hand the Pyomo model itself to an installed `ipopt` executable, in AMPL's files."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, InvalidValueError
from pyomo.common.log import LoggingIntercept
from pyomo.opt import ReaderFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_hpso.arrays import Floats
from pyomo_hpso.errors import InputError
from pyomo_hpso.solvers.derivatives.functions import NlpFunctions
from pyomo_hpso.solvers.ipopt.bindings import Data, Iterate, Outcome, RefusedOption, Status
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel, values_kept
from pyomo_hpso.solvers.ipopt.options import Options

_STATUS_BY_HUNDREDS: dict[int, Status] = {0: "solved", 2: "infeasible", 3: "unbounded", 4: "limit"}  # AMPL's codes
_GRACE_SECONDS = 1.0  # in which Ipopt may notice its time limit and write its last iterate
_WRITER = {
    "export_defined_variables": False,  # with them, Ipopt takes five times the iterations on case300
    "linear_presolve": False,  # it would remove rows whose duals are wanted
    "scale_model": False,
    "skip_trivial_constraints": True,
}


def find_ipopt(named: str | None = None) -> str:
    if named:
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise InputError(f"executable={named!r} is not a program. Correct it, or leave it out: Ipopt is built in.")
    folders = [Path(os.environ.get("IDAES_DATA") or Path.home() / ".idaes") / "bin"]
    if "LOCALAPPDATA" in os.environ:
        folders.append(Path(os.environ["LOCALAPPDATA"]) / "idaes" / "bin")
    found = shutil.which("ipopt") or shutil.which("ipopt", path=os.pathsep.join(map(str, folders)))
    if not found:
        raise InputError(
            "--solver ipopt needs an ipopt executable, and there is none on PATH or in IDAES's folder. Get one "
            "with `pip install idaes-pse` and then `idaes get-extensions`, or use the built-in --solver casadi."
        )
    return os.path.abspath(found)


class ExecutableIpopt:
    """It sees every active constraint, and starts from given values but not from given multipliers."""

    def __init__(self, compiled: CompiledModel, functions: NlpFunctions, executable: str | None = None) -> None:
        self._compiled, self._functions, self._executable = compiled, functions, find_ipopt(executable)

    def solve(self, data: Data, start: Iterate, options: Options) -> Outcome:
        x, started = np.clip(start.x, data.x_low, data.x_high), time.perf_counter()
        with tempfile.TemporaryDirectory() as name:
            problem = Path(name) / "model.nl"
            try:
                written = self._write(problem, x)
                log = self._run(problem, options, spent=time.perf_counter() - started)
            except (InfeasibleConstraintException, InvalidValueError) as error:
                return Outcome("failed", f"Pyomo could not write the model: {error}", np.nan, start)
            except subprocess.TimeoutExpired:
                return Outcome("limit", "the executable was stopped at its time limit", np.nan, start)
            try:
                results = ReaderFactory("sol")(str(problem.with_suffix(".sol")), suffixes=["dual"])
            except (OSError, ValueError):
                results = None
        status = _STATUS_BY_HUNDREDS.get(results.solver.id // 100, "failed") if results else "failed"
        if status == "failed" and (
            refusal := re.search(r"^.*(not a valid|invalid|unknown) .*option.*", log, re.I | re.M)
        ):
            raise RefusedOption(f"{self._executable} refused its options ({_printable(refusal[0])}). Correct them.")
        if results is None:
            return Outcome("failed", f"{self._executable} gave no solution: {_printable(log)[-300:]}", np.nan, start)
        message = _printable(results.solver.message.replace("\\x3a", ":"))  # the reader escapes colons
        if not len(results.solution) or len(results.solution(0).variable) != len(written.variables):
            return Outcome("failed" if status == "solved" else status, message, np.nan, start)
        found, compiled = results.solution(0), self._compiled
        lam_g = np.zeros(len(compiled.constraints))
        x[compiled.columns(written.variables)] = [entry["Value"] for entry in found.variable.values()]
        duals = np.array([entry["Dual"] for entry in found.constraint.values()])
        lam_g[compiled.rows(written.constraints[: len(duals)])] = -compiled.sense * duals
        counted = re.search(r"Number of Iterations\.*: *(\d+)", log)
        return Outcome(status, message, *self._completed(x, lam_g, data), int(counted[1]) if counted else 0)

    def _write(self, problem: Path, x: Floats) -> Any:
        """The writer's account of the order in which it put the variables and constraints."""
        variables = self._compiled.variables
        with values_kept(variables), LoggingIntercept(module="pyomo"), problem.open("w", newline="") as file:
            for variable, value in zip(variables, x.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            return NLWriter().write(self._compiled.model, file, **_WRITER)

    def _run(self, problem: Path, options: Options, spent: float) -> str:
        """Options go in a file, since the command line knows only some of them. Returns all that was printed."""
        options = dict(options)
        level, seconds = options.pop("print_level", 0), options.pop("max_wall_time", None)
        if seconds:  # Ipopt before 3.14 has no max_wall_time
            seconds = max(seconds - spent, 0.01)
            options["max_cpu_time"] = min(seconds, options.get("max_cpu_time") or seconds)
        lines = [f'{name} "{value}"' if " " in str(value) else f"{name} {value}" for name, value in options.items()]
        listed = problem.with_name("ipopt.opt")
        listed.write_text("\n".join([*lines, f"print_level {level or 5}", ""]), encoding="utf-8")
        try:
            done = subprocess.run(
                [self._executable, str(problem), "-AMPL", f"option_file_name={listed.name}"],
                cwd=problem.parent,
                env={name: value for name, value in os.environ.items() if name != "ipopt_options"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=seconds and seconds + _GRACE_SECONDS,
            )
        except OSError as error:
            raise InputError(f"{self._executable} cannot be run ({error.strerror}). Use --solver casadi.") from None
        log = done.stdout.decode(errors="replace")
        if level:
            print(log, end="")
        return log + (f"\n(exit status {done.returncode})" if done.returncode else "")

    def _completed(self, x: Floats, lam_g: Floats, data: Data) -> tuple[float, Iterate]:
        """The objective, and the point with the multipliers of its bounds, which follow from stationarity."""
        objective, gradient = self._functions.gradient(x, data.params)
        jacobian = self._functions.jacobian(x, data.params)[1]
        lam_x = -np.array(gradient + ca.mtimes(jacobian.T, ca.DM(lam_g))).ravel()
        return float(objective), Iterate(x, lam_x, lam_g)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))
