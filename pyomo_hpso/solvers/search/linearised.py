"""A model replaced by its tangent at a solution, in which whole choices are found by mixed-integer linear programming.

Unlike a tangent plane of the objective alone, this sees every limit at once, also those that do not bind yet.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.solvers.derivatives.functions import NlpFunctions
from pyomo_hpso.solvers.ipopt.bindings import Data

_STUCK_AFTER = 5.0  # seconds; the simplex method now and then stalls on these programs
_CROWDED = 32  # entries
# The answer is only a proposal, so proving it best is not worth sub-searches and strong branching.
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


@dataclass(frozen=True, eq=False)
class Linearised:
    """Minimise offset + gradient·x, with row_low <= A x <= row_high and x_low <= x <= x_high.

    Some columns of x are positions of choices, in whole steps.
    """

    offset: float
    gradient: Floats
    column_starts: Indices
    rows: Indices
    entries: Floats
    row_low: Floats
    row_high: Floats
    x_low: Floats
    x_high: Floats
    columns: Indices
    """Of each choice; -1 for one that cannot move."""
    position: Floats
    """Where the tangent touches."""

    @classmethod
    def at(
        cls, x: Floats, data: Data, functions: NlpFunctions, columns: Indices, steps: Floats, position: Floats
    ) -> "Linearised":
        """A choice with no step, such as a segment, keeps the bounds that it has in `data`."""
        objective, gradient = functions.gradient(x, data.params)
        values, jacobian = functions.jacobian(x, data.params)
        starts, rows = (np.array(part, dtype=np.int32) for part in jacobian.sparsity().get_ccs())
        stepped, x, scale = steps != 0, x.copy(), np.ones(len(x))
        x[columns[stepped]], scale[columns[stepped]] = position[stepped], steps[stepped]
        column_of = np.repeat(np.arange(len(x)), np.diff(starts))
        entries, slopes = np.array(jacobian.nonzeros()) * scale[column_of], np.array(gradient).ravel() * scale
        shift = np.bincount(rows, entries * x[column_of], len(data.g_low)) - np.array(values.nonzeros())
        matrix, limits = (starts, rows, entries), (data.g_low + shift, data.g_high + shift, data.x_low, data.x_high)
        return cls(float(objective) - slopes @ x, slopes, *matrix, *limits, np.where(stepped, columns, -1), position)

    def cut(self, plane: Floats, position: Floats, objective: float) -> Floats:
        """What a tangent plane of the merit at an infeasible position says of the violation alone."""
        slopes = plane[:-1] - np.where(self.columns >= 0, self.gradient[self.columns], 0)
        penalty = plane[:-1] @ position + plane[-1] - objective
        return np.append(slopes, penalty - slopes @ position)

    def distances(self, choice: int) -> Floats:
        """How many rows lie between a choice and each other. Rows and columns that join everything are passed over."""
        column_of = np.repeat(np.arange(len(self.gradient)), np.diff(self.column_starts))
        local = (np.bincount(self.rows)[self.rows] <= _CROWDED) & (np.diff(self.column_starts)[column_of] <= _CROWDED)
        rows, columns = self.rows[local], column_of[local]
        distance, reached = np.full(len(self.gradient), np.inf), self.columns[[choice]]
        for hops in range(len(self.row_low)):
            distance[reached] = hops
            met = columns[np.isin(rows, rows[distance[columns] == hops])]
            if not len(reached := met[np.isinf(distance[met])]):
                break
        return distance[self.columns]

    def best_whole(
        self,
        lower: Floats,
        upper: Floats,
        cutoff: float,
        cuts: Sequence[Floats],
        nodes: int,
        seed: int,
        seconds: float | None,
    ) -> list[Floats]:
        """Whole positions within a box that promise a merit below `cutoff`, the best first.

        Each of `cuts`, slopes and then an intercept, must be zero or less.
        A limit on nodes, unlike one on time, gives the same answer on any machine.
        """
        import highspy

        used, size = self.columns >= 0, len(self.gradient)
        columns = self.columns[used].astype(np.int32)
        low, high = self.x_low.copy(), self.x_high.copy()
        low[columns], high[columns] = lower[used], upper[used]
        highs = highspy.Highs()
        limits = {"mip_max_nodes": nodes, "random_seed": seed, "objective_bound": cutoff - self.offset}
        for name, value in (_OPTIONS | limits | {"time_limit": min(seconds or np.inf, _STUCK_AFTER)}).items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("mip_improving_solution_save", True)
        highs.addRows(len(self.row_low), self.row_low, self.row_high, 0, np.zeros(0), np.zeros(0), np.zeros(0))
        highs.addCols(
            size, self.gradient, low, high, len(self.entries), self.column_starts[:-1], self.rows, self.entries
        )
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
        for cut in (cut / max(np.abs(cut[:-1]).max(), 1e-9) for cut in cuts):
            highs.addRow(
                -np.inf, -cut[-1] - cut[:-1][~used] @ self.position[~used], len(columns), columns, cut[:-1][used]
            )
        if not (np.isfinite(self.entries).all() and np.isfinite(self.gradient).all() and used.any()):
            return []
        highs.run()
        found = [
            np.array(solution.col_value)
            for solution in highs.getSavedMipSolutions()
            if solution.objective < cutoff - self.offset
        ]
        nearest = np.clip(np.round(self.position), lower, upper)
        return [np.where(used, np.round(x[self.columns]), nearest) for x in reversed(found)]
