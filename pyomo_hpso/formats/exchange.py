"""Read PSS/E RAW and IEEE Common Data Format (CDF) files."""

import dataclasses
import io
import json
from pathlib import Path

from pyomo_hpso.data.files import read_text
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.validation import build_network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.cdf_case import CdfCase
from pyomo_hpso.formats.exchange_tables import Conversion, Record
from pyomo_hpso.formats.psse_case import RawCase


def read_raw(path: Path) -> Network:
    raw = RawCase(read_text(path), str(path))
    tables, remarks = _through_powerio(raw.for_powerio(), path)
    for table, lines in raw.lines.items():
        for entry, line in zip(tables[table], lines, strict=True):
            entry["line"] = line
    for bus, name in zip(tables["buses"], raw.bus_names, strict=True):
        bus["name"] = name
    return dataclasses.replace(_network(path, tables, raw.notes + remarks), set_aside=raw.set_aside)


def read_cdf(path: Path) -> Network:
    cdf = CdfCase(read_text(path), str(path))
    return _network(path, cdf.tables, cdf.notes)


def _through_powerio(text: str, path: Path) -> tuple[Record, list[str]]:
    """The library's tables, with transformers in per unit; and what it dropped or assumed."""
    try:
        import powerio
    except ImportError:
        raise InputError(
            f'{path}: PSS/E RAW files need the extra formats. Run: pip install "pyomo-hpso[formats]"'
        ) from None
    try:
        module = powerio.parse(io.StringIO(text), format="psse", name="case")
        tables = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except ValueError as error:
        problem = str(error).split("read error: ")[-1][:300]
        raise InputError(f"{path}: not a valid PSS/E RAW file ({problem}). Correct it.") from None
    remarks = (found.message.rstrip(".") + "." for found in module.diagnostics if found.severity != "remark")
    return tables, list(dict.fromkeys(remarks))


def _network(path: Path, tables: Record, notes: list[str]) -> Network:
    conversion = Conversion(tables)
    fields = conversion.fields()
    if not any(unit["in_service"] for unit in tables["generators"]):
        swing = next((bus for bus in tables["buses"] if bus["kind"] == "REF"), None)
        if swing is None:
            raise InputError(f"{path}: has no swing bus, and no generator in service. Give one bus type 3.")
        raise InputError(
            f"{path}, line {swing['line']}: no generator is in service, not even at the swing bus {swing['id']}. "
            "Set the status of one to 1."
        )

    def locate(field: str, row: int | None) -> str:
        return str(path) if row is None else f"{path}, line {conversion.origins[field][row].line}"

    network = build_network(path.stem, fields, locate, element=lambda field, row: conversion.origins[field][row].name)
    own = (f"{network.name}: {note}" for note in (*notes, *conversion.notes))
    return dataclasses.replace(network, notes=(*network.notes, *own), stores_solution=True)
