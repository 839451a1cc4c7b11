"""How the runs of a comparison improve as they spend their evaluations."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.experiments.statistics import quantile

QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}


def _best_so_far(result: Result, method: str, grid: Floats, sense: float) -> Floats:
    """A row for each trial; infinitely bad until it has found something feasible."""
    runs = {row["trial"]: [(0, sense * np.inf)] for row in result.records("trials") if row["method"] == method}
    for entry in result.records("history"):
        if entry["method"] == method:
            runs[entry["trial"]].append((entry["evaluations"], entry["objective"]))
    return np.array(
        [best[np.searchsorted(at, grid, "right") - 1] for at, best in (np.array(r).T for r in runs.values())]
    )


def convergence(comparison: Result, sense: float, points: int) -> Table:
    """For each method, the quartiles of its runs' best answers so far, at counts that are even on a log scale."""
    most = max(comparison.column("trials", "evaluations").max(), 2)
    grid = np.unique(np.geomspace(1, most, points).round())
    rows = []
    for method in comparison.tables["summary"]["method"]:
        curves = _best_so_far(comparison, method, grid, sense)
        quartiles = np.column_stack([quantile(curves, share) for share in QUARTILES.values()])
        rows += [
            {"method": method, "evaluations": int(count), **dict(zip(QUARTILES, values, strict=True))}
            for count, values in zip(grid, quartiles, strict=True)
        ]
    return as_table(rows)
