"""Which cells of a table of methods hold the best value, for a paper to print in bold."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pyomo_hpso.core.result import Table
from pyomo_hpso.core.study import MAXIMISE, MINIMISE
from pyomo_hpso.core.view import Cell

_TIE = 5e-8  # as a fraction: values this near differ only by the solver's tolerance
_UNSEEN = 5e-7  # a difference that no table prints


def best_among(table: Table, cells: Sequence[Cell], sense: float) -> list[Cell]:
    """With all that tie for it. A lone method is not compared, and has none."""
    values = {(row, key): sense * table[key][row] for row, key in cells if table[key][row] is not None}
    least = min(values.values(), default=0.0)
    tied = [cell for cell, value in values.items() if math.isclose(value, least, rel_tol=_TIE, abs_tol=_UNSEEN)]
    return tied if len(cells) > 1 else []


def best_in_columns(table: Table, senses: Mapping[str, float], rows: Sequence[int] | None = None) -> Iterator[Cell]:
    for key in senses.keys() & table.keys():
        among = range(len(table[key])) if rows is None else rows
        yield from best_among(table, [(row, key) for row in among], senses[key])


def best_of_summary(summary: Table, senses: Sequence[float]) -> Iterator[Cell]:
    """Within each problem. `senses` has that of each row's objective."""
    by_problem = defaultdict(list)
    for row, problem in enumerate(summary.get("problem") or [""] * len(senses)):
        by_problem[problem].append(row)
    for rows in by_problem.values():
        columns = dict.fromkeys(("best", "mean", "median", "worst"), senses[rows[0]])
        yield from best_in_columns(summary, columns | {"deviation": MINIMISE, "success_rate": MAXIMISE}, rows)
