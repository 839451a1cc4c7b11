"""Read periods: a list of loading factors, or a table with a row for each period."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.data.files import PathLike
from pyomo_hpso.data.periods import Period
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record, describe, validated
from pyomo_hpso.formats.spreadsheet import read_sheet

PeriodSource = PathLike | Iterable[float] | Iterable[Mapping[str, Any]] | Mapping[str, Iterable[float]]

_LABELS = ("hour", "period", "time", "name")
"""Columns that only name a period."""
_BUNDLED = ("day", "day.csv")
_LIST = re.compile(r"[-+\d.,eE\s]+")


class _PeriodEntry(Record):
    factor: Number
    hours: Number = 1.0


def read_periods(source: PeriodSource) -> tuple[Period, ...]:
    periods = tuple(_period(content, where) for where, content in _records(source))
    if not periods:
        raise InputError("periods is empty. Give at least one loading factor, as in 0.7,1,0.9.")
    return periods


def _period(content: Mapping[str, Any], where: str) -> Period:
    values = {name: value for name, value in content.items() if name not in _LABELS}
    entry = validated(_PeriodEntry, values, lambda at: f"{where}, {describe(at)}" if at else where)
    if entry.factor < 0:
        raise InputError(f"{where}: the factor is {entry.factor:g}. Use 0 or more.")
    if entry.hours <= 0:
        raise InputError(f"{where}: it lasts {entry.hours:g} hours. Use a positive number.")
    return Period(entry.factor, entry.hours)


def _records(source: Any) -> list[tuple[str, Mapping[str, Any]]]:
    if isinstance(source, str) and _LIST.fullmatch(source) and not os.path.isfile(source):
        source = source.split(",")
    elif isinstance(source, str) and source in _BUNDLED and not os.path.isfile(source):
        return _rows_of_file(CASE_FOLDER / "day.csv")
    elif isinstance(source, str | os.PathLike):
        return _rows_of_file(source)
    elif isinstance(source, Mapping) or hasattr(source, "columns"):
        source = _rows_of_columns(source)
    if isinstance(source, numbers.Number) or not isinstance(source, Iterable):
        raise InputError(f"periods must be a file or a list of loading factors, such as [0.7, 1, 0.9], not {source!r}.")
    entries = [entry if isinstance(entry, Mapping) else {"factor": entry} for entry in source]
    return [(f"periods, entry {number}", entry) for number, entry in enumerate(entries, 1)]


def _rows_of_columns(table: Any) -> list[dict[str, Any]]:
    """Of a DataFrame, or of a dictionary of lists."""
    try:
        return [dict(zip(table, row, strict=True)) for row in zip(*(table[name] for name in table), strict=True)]
    except (TypeError, ValueError):
        raise InputError("periods: the columns are not lists of one length. Give each a value per period.") from None


def _rows_of_file(path: PathLike) -> list[tuple[str, Mapping[str, Any]]]:
    sheet = read_sheet(path, ["factor"], ["hours", *_LABELS], lambda name: name)
    columns = [column for column in ("factor", "hours") if column in sheet.columns]
    return [(row.where, {column: float(sheet.number(row, column)) for column in columns}) for row in sheet.rows]
