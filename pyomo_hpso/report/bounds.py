"""Mark a result's bounds, so that every report rounds them away from the answer."""

import copy
from typing import Any

from pyomo_hpso.core.result import Result, Table
from pyomo_hpso.core.study import MINIMISE
from pyomo_hpso.presentation.text import bound_for
from pyomo_hpso.studies import STUDIES


def with_marked_bounds(result: Result) -> Result:
    """A bound is a value or a column whose name ends in `bound`."""
    study = result.details.get("compared_study") or result.details.get("verified_study") or result.study
    marked = copy.copy(result)
    marked.bound = _marked("bound", result.bound, study)
    marked.details = {name: _marked(name, value, study) for name, value in result.details.items()}
    marked.tables = {name: _marked_table(table, study) for name, table in result.tables.items()}
    return marked


def _marked_table(table: Table, study: str) -> Table:
    marked = dict(table)
    for name, values in table.items():
        if name.endswith("bound"):
            studies = table.get("study", [study] * len(values))  # a suite has one for each row
            marked[name] = [_marked(name, value, own) for value, own in zip(values, studies, strict=True)]
    return marked


def _marked(name: str, value: Any, study: str) -> Any:
    if not (name.endswith("bound") and isinstance(value, float)):
        return value
    return bound_for(value, STUDIES[study].sense if study in STUDIES else MINIMISE)
