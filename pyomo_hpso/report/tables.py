"""Tables as CSV and LaTeX."""

import csv
import io
from typing import Any

from pyomo_hpso.core.result import Table
from pyomo_hpso.presentation.text import cell_rows, is_numeric, printable

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"}
)


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(table: Table) -> str:
    content = io.StringIO()
    rows = (table, *zip(*table.values(), strict=True))
    csv.writer(content, lineterminator="\n").writerows([_inert(value) for value in row] for row in rows)
    return content.getvalue()


def to_latex(table: Table) -> str:
    """A tabular that needs no package."""

    def line(cells: list[str]) -> str:
        return " & ".join(text.translate(_LATEX) for text in cells) + r" \\"

    alignment = "".join("r" if is_numeric(values) else "l" for values in table.values())
    body = [line(cells) for cells in cell_rows(table)]
    header = line([printable(name) for name in table])
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )
