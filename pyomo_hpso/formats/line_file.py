"""Line lengths and costs for wheeling charges."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.files import PathLike
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record, Whole, describe, validated
from pyomo_hpso.formats.spreadsheet import read_sheet

DEFAULT_MILES = 100.0
DEFAULT_COST = 50.0

LineSource = PathLike | Sequence[Mapping[str, Any]]

_ALIASES = {"from": "from_bus", "to": "to_bus", "fbus": "from_bus", "tbus": "to_bus"}
_ALIASES |= dict.fromkeys(("length_miles", "length_mi", "miles"), "length") | {"cost_per_hour": "cost"}


class _LineEntry(Record):
    from_bus: Whole
    to_bus: Whole
    circuit: Whole | None = None
    length: Number | None = None
    cost: Number | None = None


@dataclass(frozen=True)
class LineCosts:
    """One value for each branch; zero for those out of service."""

    length: Floats
    cost: Floats
    entries: list[dict[str, Any]] | None = None
    notes: tuple[str, ...] = ()


def read_lines(source: LineSource | None, network: Network) -> LineCosts:
    on = network.topology.branch_on
    values = {"length": np.full(len(on), DEFAULT_MILES), "cost": np.full(len(on), DEFAULT_COST)}
    entries, listed = [], set()
    for where, content in [] if source is None else _records(source):
        entry = validated(_LineEntry, content, lambda at, where=where: f"{where}, {describe(at)}")  # type: ignore[misc]
        remedy = "Add a circuit column, with 1 for the first."
        row = network.find_branch((entry.from_bus, entry.to_bus), entry.circuit, where, remedy)
        if row in listed:
            raise InputError(f"{where}: line {network.branch_label(row)} is listed twice. Keep one row.")
        listed.add(row)
        for column, value in (("length", entry.length), ("cost", entry.cost)):
            if value is not None:
                if value < 0:
                    raise InputError(f"{where}: the {column} is {value:g}. Use 0 or more.")
                values[column][row] = value
        entries.append(entry.model_dump(exclude_none=True))
    unlisted = len(set(np.flatnonzero(on).tolist()) - listed)
    note = f"{unlisted} lines are not in the line table and count {DEFAULT_MILES:g} miles and {DEFAULT_COST:g} $/h."
    notes = [note] if entries and unlisted else []
    for column, default in (("length", f"{DEFAULT_MILES:g} miles"), ("cost", f"{DEFAULT_COST:g} $/h")):
        if lacking := sum(column not in entry for entry in entries):
            notes.append(f"The line table gives no {column} for {lacking} of its lines, so they count {default}.")
    return LineCosts(values["length"] * on, values["cost"] * on, entries or None, tuple(notes))


def _records(source: LineSource) -> list[tuple[str, Any]]:
    if isinstance(source, Sequence) and not isinstance(source, str):
        return [(f"lines, entry {number}", entry) for number, entry in enumerate(source, 1)]
    if not isinstance(source, str | os.PathLike):
        raise InputError("lines must be a file or a list of rows. For a DataFrame, pass frame.to_dict('records').")
    optional = ["length", "cost", "circuit", "name"]
    sheet = read_sheet(source, ["from_bus", "to_bus"], optional, lambda name: _ALIASES.get(name, name))
    priced = [column for column in ("length", "cost") if column in sheet.columns]
    if not priced:
        raise InputError(f"{source}: has neither a length nor a cost column. Add one or both.")
    records = []
    for row in sheet.rows:
        columns = ["from_bus", "to_bus", *priced, *(["circuit"] if "circuit" in row.cells else [])]
        records.append((row.where, {column: float(sheet.number(row, column)) for column in columns}))
    return records
