"""Tables as CSV."""

import csv
import io
from typing import Any

from pyomo_hpso.core.result import Table
from pyomo_hpso.presentation.text import printable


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
