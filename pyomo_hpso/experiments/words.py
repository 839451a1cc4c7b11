"""The tables of comparisons, in words."""

from pyomo_hpso.core.result import Result
from pyomo_hpso.core.view import Columns
from pyomo_hpso.presentation.columns import Column


def beaten_by(method: str, result: Result) -> list[str]:
    """The methods that it is significantly better than."""
    won = [row for row in result.records("tests") if row["better"] == method]
    return [row["first"] if row["second"] == method else row["second"] for row in won]


def comparison_columns(unit: str, is_mixed: bool = False) -> Columns:
    """`is_mixed` if the rows are of different problems."""
    objectives = {name: name.capitalize() for name in ("best", "mean", "median", "worst", "objective", "bound")}
    objectives["exact"] = "Exact method"
    objectives |= {"lower_quartile": "Lower quartile", "upper_quartile": "Upper quartile"}
    return {
        **{name: Column(words, unit, 7, is_mixed=is_mixed) for name, words in objectives.items()},
        "deviation": Column("Standard deviation", unit, 3, is_mixed=is_mixed),
    }
