"""Read a claimed schedule, keeping the digits it was printed with."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.printed import as_printed, rounding_of
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.claim_file import ALIASES, DERIVED, Claim, claim_from_json, claim_from_sheet
from pyomo_hpso.formats.spreadsheet import NoSuchTable, Sheet, SheetRow, column_name, read_sheet

_SCHEDULE_KEYS = ("dispatch", "schedule", "schedule_mw")
_HEADINGS = dict.fromkeys(("hour", "hours", "h", "hr", "t", "time"), "period")
_HEADINGS |= dict.fromkeys(("demand", "load", "load_mw", "pd"), "demand_mw")
_HEADINGS |= dict.fromkeys(("loss", "losses", "losses_mw", "pl", "ploss", "p_loss"), "loss_mw")
_HEADINGS |= {"fuel_cost": "cost"}
_OF_AN_HOUR = ("demand_mw", "loss_mw", "cost", "emission")
_UNIT_HEADING = re.compile(r"(?:p|pg|g|u|unit)?_?0*(\d{1,6})(?:_mw)?")
_TOTALS = ("total", "totals", "sum")


@dataclass(frozen=True)
class ScheduleClaim:
    hours: tuple[Claim, ...]
    totals: Claim
    """What is claimed of all the hours together, and the notes."""

    @property
    def output(self) -> Floats:
        return np.array([hour.output for hour in self.hours])

    @property
    def rounding(self) -> Floats:
        return rounding_of([value for hour in self.hours for value in hour.printed]).reshape(len(self.hours), -1)

    @property
    def demands(self) -> list[float] | None:
        stated = [float(hour.demand_mw) for hour in self.hours if hour.demand_mw is not None]
        return stated if len(stated) == len(self.hours) else None


def read_schedule(content: Any, fleet: Fleet, where: str) -> ScheduleClaim | None:
    """From a table's path, a DataFrame or the content of JSON. None if it is not a schedule of several hours."""
    if isinstance(content, Path):
        return _from_file(content, fleet)
    if hasattr(content, "columns"):
        return _from_sheet(_as_sheet(content, fleet, where), fleet)
    fields = dict(content) if isinstance(content, Mapping) else {"dispatch": content}
    rows: Any = next((fields.pop(key) for key in _SCHEDULE_KEYS if key in fields), None)
    if not (_is_list(rows) and len(rows) and all(map(_is_list, rows))):
        return None
    hours = [claim_from_json({"dispatch": row}, fleet, f"{where}, period {n}") for n, row in enumerate(rows, 1)]
    for key in ("demand_mw", "loss_mw"):
        if (values := fields.pop(key, None)) is None:
            continue
        if not _is_list(values) or len(values) != len(hours):
            raise InputError(f"{where}: {key} must list a number for each of the {len(hours)} hours. Correct it.")
        stated: list[dict[str, Any]] = [{key: as_printed(value, f"{where}, {key}")} for value in values]
        hours = [replace(hour, **own) for hour, own in zip(hours, stated, strict=True)]
    return ScheduleClaim(tuple(hours), claim_from_json(fields | {"dispatch": rows[0]}, fleet, where))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _renamed(name: str, fleet: Fleet) -> str:
    """A unit's column becomes p1, p2, ..., whether it is headed by the unit's name or by its number."""
    named = [row for row, unit in enumerate(fleet.units, 1) if unit.name and column_name(unit.name) == name]
    if len(named) == 1:
        return f"p{named[0]}"
    if numbered := _UNIT_HEADING.fullmatch(name):
        return f"p{numbered[1]}"
    return _HEADINGS.get(name) or ALIASES.get(name, name)


def _known_columns(fleet: Fleet) -> list[str]:
    return [*(f"p{n}" for n in range(1, len(fleet.units) + 1)), *_OF_AN_HOUR, "unit", "dispatch", *DERIVED]


def _from_file(path: Path, fleet: Fleet) -> ScheduleClaim | None:
    try:
        sheet = read_sheet(path, ["period"], _known_columns(fleet), lambda name: _renamed(name, fleet))
    except NoSuchTable:
        return None
    return _from_sheet(sheet, fleet)


def _as_sheet(frame: Any, fleet: Fleet, where: str) -> Sheet:
    """Without a column of periods, the rows are the hours in order."""
    columns = [_renamed(column_name(str(heading)), fleet) for heading in frame.columns]
    for heading, column in zip(frame.columns, columns, strict=True):
        if column not in ("period", *_known_columns(fleet)) or columns.count(column) > 1:
            raise InputError(
                f"{where}: the column {str(heading)[:40]!r} is unknown or repeated. Head the units P1, P2."
            )
    if "dispatch" in columns and "period" not in columns:
        raise InputError(f"{where}: has no column period. Add it, or give one hour's outputs as a list.")
    rows = []
    for n, values in enumerate(frame.itertuples(index=False), 1):
        cells = {column: str(value) for column, value in zip(columns, values, strict=True)}
        rows.append(SheetRow(f"{where}, row {n}", {"period": str(n)} | cells))
    return Sheet(where, columns, rows, ".", {})


def _from_sheet(sheet: Sheet, fleet: Fleet) -> ScheduleClaim:
    """A row for each hour, as papers print it; or for each unit in each hour, as `dispatch` exports it."""
    by_period: dict[int, list[SheetRow]] = defaultdict(list)
    totals = Claim(())
    for row in sheet.rows:
        if row.cells.get("period", "").lower() in _TOTALS:
            totals = Claim((), **_stated(sheet, row))
        else:
            by_period[sheet.whole(row, "period")].append(row)
    first = min([*by_period, 1])
    if missing := [period for period in range(first, first + max(len(by_period), 1)) if period not in by_period]:
        raise InputError(f"{sheet.path}: period {missing[0]} is missing. Number the hours 1, 2, 3, with no gap.")
    periods = sorted(by_period.items())
    if "dispatch" not in sheet.columns:
        return ScheduleClaim(tuple(_hour_in_a_row(sheet, rows, fleet) for _, rows in periods), totals)
    hours = [claim_from_sheet(replace(sheet, rows=rows), fleet, f"{sheet.path}, period {n}") for n, rows in periods]
    unread = [f"{sheet.path}: the column {name} is not checked." for name in _OF_AN_HOUR[:2] if name in sheet.columns]
    return ScheduleClaim(tuple(hours), replace(totals, notes=(*hours[0].notes, *unread)))


def _hour_in_a_row(sheet: Sheet, rows: list[SheetRow], fleet: Fleet) -> Claim:
    row, *repeated = rows
    if repeated:
        raise InputError(f"{repeated[0].where}: this period is listed twice. Give each hour one row.")
    columns = [f"p{n}" for n in range(1, len(fleet.units) + 1)]
    if missing := [column for column in columns if column not in sheet.columns]:
        raise InputError(f"{sheet.path}: has no column {missing[0].upper()}. Give each unit of {fleet.name} one.")
    return Claim(tuple(as_printed(sheet.number(row, column), row.where) for column in columns), **_stated(sheet, row))


def _stated(sheet: Sheet, row: SheetRow) -> dict[str, Any]:
    stated: dict[str, Decimal] = {name: sheet.number(row, name) for name in _OF_AN_HOUR if name in row.cells}
    return {name: as_printed(value, row.where) for name, value in stated.items()}
