"""In place of Ipopt: HiGHS for a linear program, and Clarabel for a convex quadratic one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.derivatives.functions import NlpFunctions
from pyomo_hpso.solvers.ipopt.bindings import Binding, Data, Iterate, Outcome, Status
from pyomo_hpso.solvers.ipopt.options import Options

_FEASIBLE = 1e-7  # as Ipopt is asked for
_HIGHS = {"output_flag": False, "threads": 1, "primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-9}
_CLARABEL = {"verbose": False, "max_threads": 1, "tol_gap_rel": 1e-11, "tol_gap_abs": 1e-11, "tol_feas": 1e-11}
_CLARABEL |= {"reduced_tol_gap_rel": 1e-8, "reduced_tol_gap_abs": 1e-8, "reduced_tol_feas": 1e-8}
_STATUSES: dict[str, Status] = {
    **dict.fromkeys(("kOptimal", "Solved", "AlmostSolved"), "solved"),
    **dict.fromkeys(("kInfeasible", "PrimalInfeasible"), "infeasible"),
    **dict.fromkeys(("kTimeLimit", "MaxTime"), "limit"),
}
_MOST_COUPLED = 2000  # variables in products with each other, for a dense test of convexity


def _varies_with_x(function: ca.Function, output: int) -> bool:
    inputs = function.mx_in()
    return bool(ca.depends_on(function.call(inputs)[output], inputs[0]))


def _as_scipy(matrix: ca.DM) -> sparse.csc_matrix:
    starts, rows = matrix.sparsity().get_ccs()
    return sparse.csc_matrix((np.array(matrix.nonzeros()), rows, starts), shape=matrix.shape)


@dataclass(frozen=True, eq=False)
class Expansion:
    """A model around a point x. For a step d, its rows are rows + jacobian d."""

    objective: float
    gradient: Floats
    rows: Floats
    jacobian: sparse.csc_matrix


class Structure:
    """What kind of program some compiled functions are, whatever their Params."""

    def __init__(self, functions: NlpFunctions) -> None:
        self._functions = functions

    @cached_property
    def has_linear_rows(self) -> bool:
        return not _varies_with_x(self._functions.jacobian, 1)

    @cached_property
    def _is_quadratic(self) -> bool:
        return self.has_linear_rows and not _varies_with_x(self._functions.hessian, 0)

    def expansion(self, x: Floats, data: Data) -> Expansion:
        objective, gradient = self._functions.gradient(x, data.params)
        rows, jacobian = self._functions.jacobian(x, data.params)
        return Expansion(float(objective), gradient.full().ravel(), rows.full().ravel(), _as_scipy(jacobian))

    def convex_hessian(self, data: Data) -> sparse.csc_matrix | None:
        """Its upper triangle. None unless the rows are linear, and the objective is linear or a convex quadratic."""
        if not self._is_quadratic:
            return None
        upper = _as_scipy(self._functions.hessian(0, data.params, 1, 0))
        upper.eliminate_zeros()
        if not np.isfinite(upper.data).all() or (upper.diagonal() < 0).any():
            return None
        coupled = np.unique(sparse.triu(upper, 1).nonzero())
        if len(coupled) > _MOST_COUPLED:
            return None
        eigenvalues = np.linalg.eigvalsh(upper[coupled][:, coupled].toarray(), UPLO="U")
        return upper if eigenvalues.min(initial=0) >= -1e-14 * eigenvalues.max(initial=0) else None


class ConvexFirst:
    """A binding that leaves to Ipopt any other model, and any on which HiGHS or Clarabel fails."""

    def __init__(self, functions: NlpFunctions, bind_ipopt: Callable[[], Binding]) -> None:
        self._structure, self._bind_ipopt = Structure(functions), bind_ipopt

    @cached_property
    def _ipopt(self) -> Binding:
        return self._bind_ipopt()

    def solve(self, data: Data, start: Iterate, options: Options) -> Outcome:
        hessian = self._structure.convex_hessian(data)
        if hessian is not None:
            program = _Program(self._structure.expansion(np.zeros(len(start.x)), data), hessian, data)
            seconds = float(options.get("max_wall_time", np.inf))
            outcome = program.by_clarabel(seconds) if hessian.nnz else program.by_highs(seconds)
            if outcome.status != "failed":
                return outcome
        return self._ipopt.solve(data, start, options)


class _Program:
    """Minimise ½ x'Hx + c·x, with low <= A x <= high and x within its bounds."""

    def __init__(self, at_zero: Expansion, hessian: sparse.csc_matrix, data: Data) -> None:
        self._at_zero, self._hessian, self._data = at_zero, hessian, data
        self._low = data.g_low - at_zero.rows
        self._high = data.g_high - at_zero.rows
        sizes = np.abs(np.r_[at_zero.gradient, hessian.data])
        # The solvers' tolerances are absolute, so the objective is measured in a typical one of its coefficients.
        self._unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def by_highs(self, seconds: float) -> Outcome:
        import highspy

        data, matrix = self._data, self._at_zero.jacobian
        highs = highspy.Highs()
        for name, value in (_HIGHS | {"time_limit": seconds}).items():
            highs.setOptionValue(name, value)
        highs.addRows(len(self._low), self._low, self._high, 0, np.zeros(0), np.zeros(0), np.zeros(0))
        cost = self._at_zero.gradient / self._unit
        highs.addCols(
            len(cost), cost, data.x_low, data.x_high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        highs.run()
        found = highs.getSolution()
        point = Iterate(np.array(found.col_value), -np.array(found.col_dual), -np.array(found.row_dual))
        return self._outcome("HiGHS", highs.getModelStatus().name, point, highs.getInfo().simplex_iteration_count)

    def by_clarabel(self, seconds: float) -> Outcome:
        import clarabel

        data, size = self._data, len(self._data.x_low)
        rows = sparse.vstack([self._at_zero.jacobian, sparse.identity(size)], format="csr")
        low, high = np.r_[self._low, data.x_low], np.r_[self._high, data.x_high]
        equal = np.flatnonzero(low == high)
        capped, floored = (np.flatnonzero(np.isfinite(side) & (low < high)) for side in (high, low))
        chosen = np.r_[equal, capped, floored]
        signs = np.repeat([1.0, -1.0], [len(equal) + len(capped), len(floored)])
        settings = clarabel.DefaultSettings()
        settings.direct_solve_method = "qdldl"  # its own choice for linked periods is two or three times as slow
        for name, value in (_CLARABEL | {"time_limit": seconds}).items():
            setattr(settings, name, value)
        found = clarabel.DefaultSolver(
            self._hessian / self._unit,
            self._at_zero.gradient / self._unit,
            (sparse.diags(signs) @ rows[chosen]).tocsc(),
            np.r_[high[equal], high[capped], -low[floored]],
            [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(capped) + len(floored))],
            settings,
        ).solve()
        multipliers = np.bincount(chosen, signs * np.array(found.z), len(low)).astype(float)
        point = Iterate(np.array(found.x), multipliers[-size:], multipliers[:-size])
        return self._outcome("Clarabel", str(found.status), point, found.iterations)

    def _outcome(self, solver: str, verdict: str, found: Iterate, iterations: int) -> Outcome:
        data, status = self._data, _STATUSES.get(verdict, "failed")
        if status != "solved":
            nothing = Iterate(np.clip(0, data.x_low, data.x_high), np.zeros_like(data.x_low), np.zeros_like(data.g_low))
            return Outcome(status, "time limit" if status == "limit" else status, np.nan, nothing, iterations, solver)
        x = np.clip(found.x, data.x_low, data.x_high)
        rows = self._at_zero.jacobian @ x
        if not (np.maximum(self._low - rows, rows - self._high) <= _FEASIBLE).all():
            status = "failed"
        curvature = x @ (self._hessian @ x) - self._hessian.diagonal() @ x**2 / 2
        objective = self._at_zero.objective + self._at_zero.gradient @ x + curvature
        point = Iterate(x, self._unit * found.lam_x, self._unit * found.lam_g)
        return Outcome(status, status, float(objective), point, iterations, solver)
