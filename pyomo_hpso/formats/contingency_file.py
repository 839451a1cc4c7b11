"""Read contingencies: a list of names, a file with one on each line, or one of MATPOWER's change tables."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_hpso.data.catalog import installed_case
from pyomo_hpso.data.files import PathLike, read_json, read_text, read_toml
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import KINDS, elements_named, every_outage, outage_of
from pyomo_hpso.data.point import Outage
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.matpower.change_table import COLUMNS, changed_elements, read_change_table
from pyomo_hpso.formats.spreadsheet import NoSuchTable, read_sheet

ContingencySource = PathLike | Iterable[Any] | Mapping[str, Any]

_HEADINGS = ("outage", "outages", "contingency", "contingencies")


def read_contingencies(
    source: ContingencySource | None, network: Network, role: str = "contingencies", may_be_empty: bool = False
) -> list[Outage]:
    """Each once. Elements that are out of service already are passed over, since one list serves many cases."""
    if source is None:
        return []
    outages = list(dict.fromkeys(_outages(source, network, role)))
    if not outages and not may_be_empty:
        where = source if isinstance(source, str | os.PathLike) else role
        raise InputError(f"{where}: lists no outage of anything in service. Name some, as in 15-16 or gen:3.")
    return outages


def _outages(source: Any, network: Network, role: str) -> Iterator[Outage]:
    if isinstance(source, str | os.PathLike) and source not in KINDS:
        path = _file(source)
        if path.suffix.lower() == ".m":
            yield from _in_service(network, changed_elements(*read_change_table(path), network))
            return
        entries = _entries_of_file(path)
    elif (table := _as_change_table(source)) is not None:
        rows = [f"{role}, row {row + 1}" for row in range(len(table))]
        yield from _in_service(network, changed_elements(table, rows, network))
        return
    else:
        entries = _entries(source, role)
    for where, name in entries:
        if isinstance(name, str) and name.strip().lower() in KINDS:
            yield from every_outage(network, name.strip().lower())
        else:
            yield from _in_service(network, [elements_named(network, name, f"{where}:")])


def _in_service(network: Network, groups: Iterable[tuple[list[int], list[int]]]) -> Iterator[Outage]:
    topology = network.topology
    for branches, generators in groups:
        branches = [row for row in branches if topology.branch_on[row]]
        generators = [row for row in generators if topology.gen_on[row]]
        if len(branches) == 1 and not generators and branches[0] not in topology.bridges():
            yield Outage.of_branch(network, branches[0])  # far quicker, in a list of thousands
        elif branches or generators:
            yield outage_of(network, branches, generators)


def _file(source: PathLike) -> Path:
    """The matpower package's tables are known by name."""
    is_name = isinstance(source, str) and source.startswith("contab_") and not os.path.exists(source)
    return (installed_case(str(source)) if is_name else None) or Path(source)


def _as_change_table(source: Any) -> Any:
    try:
        table = np.array(source, dtype=float)
    except (TypeError, ValueError):
        return None
    return table if table.ndim == 2 and table.shape[1] == COLUMNS else None


def _entries(source: Any, role: str) -> list[tuple[str, Any]]:
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        heading = next((name for name in source if str(name).lower() in _HEADINGS), None)
        if heading is None:
            raise InputError(f"{role}: has no 'outages'. List them under that name, as in ['15-16', 'gen:3'].")
        source = source[heading]
    if isinstance(source, str):
        source = [source]
    if not isinstance(source, Iterable):
        raise InputError(f"{role} must be a file or a list of outages, such as ['15-16', 'gen:3'], not {source!r}.")
    return [(f"{role}, entry {number}", name) for number, name in enumerate(source, 1)]


def _entries_of_file(path: Path) -> list[tuple[str, Any]]:
    suffix = path.suffix.lower()
    if suffix in (".toml", ".json"):
        return _entries(read_toml(path, "contingencies") if suffix == ".toml" else read_json(path), str(path))
    try:
        sheet = read_sheet(path, ["outage"], ["name"], lambda name: "outage" if name in _HEADINGS else name)
        return [(row.where, row.cells["outage"]) for row in sheet.rows if "outage" in row.cells]
    except NoSuchTable:
        if suffix in (".xlsx", ".xlsm"):
            raise
    lines = enumerate(read_text(path).split("\n"), 1)
    cells = ((number, cell) for number, line in lines for cell in re.split("[,;\t]", re.split("[#%]", line)[0]))
    return [(f"{path}, line {number}", name) for number, cell in cells if (name := cell.strip().strip('"'))]
