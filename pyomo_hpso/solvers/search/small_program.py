"""A small mixed-integer linear program, stated row by row and solved by HiGHS.

A search states hundreds of these, each of which Pyomo would take longer to write out than HiGHS takes to solve.
"""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats, Indices

# An answer is only a proposal, so it is not worth sub-searches, restarts and strong branching.
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "root_reduced_cost", "feasibility_jump")},
}


class SmallProgram:
    """It minimises."""

    def __init__(self, relative_gap: float = 1e-4) -> None:
        import highspy

        self._highs = highspy.Highs()
        for name, value in (_OPTIONS | {"mip_rel_gap": relative_gap}).items():
            self._highs.setOptionValue(name, value)
        self._feasible = int(highspy.kSolutionStatusFeasible)

    def add_variables(
        self, count: int, low: Floats | float, high: Floats | float, cost: Floats | float = 0.0, whole: bool = True
    ) -> Indices:
        """Return their columns."""
        columns = np.arange(count, dtype=np.int32) + self._highs.getNumCol()
        low, high, cost = (np.full(count, values, dtype=float) for values in (low, high, cost))
        self._highs.addVars(count, low, high)
        self._highs.changeColsCost(count, columns, cost)
        if whole:
            self._highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
        return columns

    def add_row(
        self,
        columns: Indices | Sequence[int],
        weights: Floats | Sequence[float],
        low: float = -np.inf,
        high: float = np.inf,
    ) -> None:
        self._highs.addRow(low, high, len(columns), np.array(columns, dtype=np.int32), np.array(weights, dtype=float))

    def solve(self, nodes: int, seconds: float | None = None) -> Floats | None:
        """The best point found, if any. A limit on nodes, unlike one on time, gives the same answer on any machine."""
        self._highs.setOptionValue("mip_max_nodes", nodes)
        if seconds is not None:
            self._highs.setOptionValue("time_limit", float(seconds))
        self._highs.run()
        if int(self._highs.getInfo().primal_solution_status) != self._feasible:
            return None
        return np.array(self._highs.getSolution().col_value)
