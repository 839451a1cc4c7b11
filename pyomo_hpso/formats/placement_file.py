"""Read a claimed placement of capacitor banks: the kVAr at each bus."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pyomo_hpso.data.files import PathLike
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import as_printed
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.spreadsheet import read_sheet

_KEYS = ("kvar_by_bus", "kvar", "banks")
_HEADINGS = dict.fromkeys(("node", "location", "bus_no", "bus_number"), "bus")
_HEADINGS |= dict.fromkeys(("size", "size_kvar", "q", "qc", "q_kvar", "capacity"), "kvar")
_CLAIMED = {"cost": "cost", "yearly_cost": "cost", "loss_kw": "loss_kw"}
_FORM = 'Write {"kvar": {"12": 450, "24": 600}}, and perhaps "claims": {"cost": ..., "loss_kw": ...}.'


@dataclass(frozen=True)
class ClaimedBanks:
    mvar: dict[int, float]
    """By the row of the bus."""
    claims: dict[str, Decimal]


def is_placement(content: Any) -> bool:
    if isinstance(content, list):
        return bool(content) and isinstance(content[0], Mapping)
    return isinstance(content, Mapping) and any(key in _KEYS or str(key).isdecimal() for key in content)


def placement_from_json(content: Any, network: Network, where: str) -> ClaimedBanks:
    fields = dict(content) if isinstance(content, Mapping) and content.keys() & _KEYS else {"kvar": content}
    banks, claims = fields.pop(next(key for key in _KEYS if key in fields)), fields.pop("claims", {})
    if not isinstance(claims, Mapping) or not isinstance(banks, Mapping | list):
        raise InputError(f"{where}: not a placement. {_FORM}")
    if unknown := [key for key in {**claims, **fields} if key not in _CLAIMED]:
        raise InputError(f"{where}: the key {str(unknown[0])[:40]!r} is unknown. {_FORM}")
    entries = [{"bus": bus, "kvar": kvar} for bus, kvar in banks.items()] if isinstance(banks, Mapping) else banks
    listed = []
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, Mapping) or set(entry) not in ({"bus", "kvar"}, {"bus", "mvar"}):
            raise InputError(f"{where}, bank {number}: give it a bus and its kvar, and nothing else.")
        size = as_printed(entry.get("kvar", entry.get("mvar")), at := f"{where}, bank {number}")
        listed.append((str(entry["bus"]), size / (1000 if "kvar" in entry else 1), at))
    stated = {_CLAIMED[key]: as_printed(value, f"{where}, {key}") for key, value in {**claims, **fields}.items()}
    return ClaimedBanks(_by_row(listed, network), stated)


def _heading(name: str) -> str:
    """An exported plan also says when each bank is on. A placement has them all on."""
    return "notes" if name.startswith("on_at_") else _HEADINGS.get(name, name)


def read_placement_table(path: PathLike, network: Network) -> ClaimedBanks:
    sheet = read_sheet(path, ["bus"], ["kvar", "mvar", "count", "cost"], _heading)
    if len(sizes := {"kvar", "mvar"} & set(sheet.columns)) != 1:
        raise InputError(f"{path}: a placement has the columns bus and kvar. Give it just those.")
    column = sizes.pop()
    listed = [
        (str(sheet.whole(row, "bus")), sheet.number(row, column) / (1000 if column == "kvar" else 1), row.where)
        for row in sheet.rows
    ]
    return ClaimedBanks(_by_row(listed, network), {})


def _by_row(listed: list[tuple[str, Decimal, str]], network: Network) -> dict[int, float]:
    mvar: dict[int, float] = {}
    for bus, size, where in listed:
        if not bus.strip().removesuffix(".0").isdecimal():
            raise InputError(f"{where}: {bus[:40]!r} is not a bus number. Correct it.")
        row = network.live_bus(int(bus.strip().removesuffix(".0")), where)
        if size < 0 or row in mvar:
            raise InputError(
                f"{where}: bus {bus} has a negative size, or is listed twice. Give it one size of 0 or more."
            )
        mvar[row] = float(size)
    return {row: size for row, size in mvar.items() if size}
