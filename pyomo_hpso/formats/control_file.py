"""Read a claimed vector of controls for a network, as JSON or as a table with one control in each row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from pyomo_hpso.data.files import PathLike
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import as_printed
from pyomo_hpso.errors import InputError, suggest
from pyomo_hpso.formats.spreadsheet import column_name, read_sheet

KINDS = ("pg_mw", "vm_pu", "taps", "shunt_mvar")

_PREFIXES = {
    "pg_mw": "pg_mw|pg|p",
    "vm_pu": "vm_pu|vg|vm|v|u",
    "taps": "taps|tap|t",
    "shunt_mvar": "shunt_mvar|qsh|qc|bsh|b|q",
}
_CONTROL = {kind: re.compile(rf"(?:{names})_?(\d+)(?:_(\d+))?(?:_(\d+))?") for kind, names in _PREFIXES.items()}
_UNIT = re.compile(r"[\s,]*[(\[]?\s*\b(mw|mvar|p\.?\s?u\.?|kw|kvar|kv|%)\s*[)\]]?\s*$", re.I)
_OWN_UNITS = {"pg_mw": "mw", "shunt_mvar": "mvar", "vm_pu": "pu", "taps": "pu"}
_CLAIMS = {
    "cost": "fuel_cost fuel total_cost generation_cost fc",
    "losses": "loss ploss p_loss pl power_loss power_losses loss_mw real_power_loss active_power_loss",
    "deviation": "vd tvd voltage_deviation",
    "l_index": "lindex lmax l_max l_index_max",
    "emission": "emissions",
    "valve_cost": "",
    "multifuel_cost": "",
}
_CLAIM_NAMES = {alias: name for name, aliases in _CLAIMS.items() for alias in (name, *aliases.split())}
_HEADINGS = dict.fromkeys(("control", "controls", "control_variable", "control_variables", "name", "item"), "control")
_HEADINGS |= dict.fromkeys(("variable", "variables", "parameter", "parameters"), "control")
_HEADINGS |= {"at": "at", "min": "min", "minimum": "min", "max": "max", "maximum": "max", "unit": "unit"}


@dataclass
class ControlVector:
    values: dict[tuple[str, int], Decimal] = field(default_factory=dict)
    """By kind, and by the row of the generator, bus or branch."""
    claims: dict[str, Decimal] = field(default_factory=dict)
    """By objective."""
    notes: list[str] = field(default_factory=list)

    def add(self, network: Network, kind: str, at: str, value: Any, where: str) -> None:
        number, key = as_printed(value, where), (kind, _row(network, kind, at, where))
        if key in self.values:
            raise InputError(
                f"{where}: this control is given twice. Keep one; a second circuit is written like 4-18:2."
            )
        if kind in ("vm_pu", "taps") and not 0.3 < number < 3:
            raise InputError(f"{where}: {number} is not in per unit. Write 105 % as 1.05.")
        self.values[key] = number

    def claim(self, name: str, value: Any, where: str) -> None:
        name = _CLAIM_NAMES.get(column_name(name), name if "+" in name or "*" in name else column_name(name))
        if self.claims.setdefault(name, number := as_printed(value, where)) is not number:
            raise InputError(f"{where}: {name} is claimed twice. Keep one.")


def _row(network: Network, kind: str, at: str, where: str) -> int:
    found = re.fullmatch(r"\s*(\d{1,15})(?:\s*-\s*(\d{1,15}))?(?::(\d{1,3}))?\s*", at.removesuffix(".0"), re.ASCII)
    if found is None or (found[2] and kind != "taps"):
        raise InputError(f"{where}: {at[:40]!r} is no {'branch, such as 6-9' if kind == 'taps' else 'bus number'}.")
    first, which, topology = int(found[1]), int(found[3]) if found[3] else None, network.topology
    if kind == "taps":
        if found[2]:
            return network.find_branch((first, int(found[2])), which, where, "Write :1 or :2 after it.")
        if not 1 <= first <= len(network.branches) or not network.branches.ratio[first - 1]:
            raise InputError(
                f"{where}: row {first} of the branches is no transformer. Name it by its buses, as in 6-9."
            )
        return first - 1
    bus = network.live_bus(first, where)
    if kind == "shunt_mvar":
        return bus
    generators = np.flatnonzero(topology.gen_bus == bus).tolist()
    if not (topology.regulated if kind == "vm_pu" else topology.has_generator)[bus]:
        known = network.list_buses(np.flatnonzero(topology.regulated), most=12)
        raise InputError(f"{where}: bus {first} has no generator to set. Controls go by bus: use {known}.")
    if kind == "vm_pu":
        return bus
    if (which is None and len(generators) > 1) or not 1 <= (which or 1) <= len(generators):
        raise InputError(f"{where}: bus {first} has {len(generators)} generators. Write {first}:1 for the first.")
    return int(generators[(which or 1) - 1])


def controls_from_json(content: Any, network: Network, order: Sequence[tuple[str, str]], where: str) -> ControlVector:
    """`order` is the kind and the place of each entry of a plain list."""
    fields, vector = content if isinstance(content, Mapping) else {"x": content}, ControlVector()
    for key, entries in fields.items():
        if key not in (*KINDS, "x", "claims"):
            hint = suggest(str(key), (*KINDS, "claims")) or f" A control vector has {', '.join(KINDS)} and claims."
            raise InputError(
                f"{where}: neither a saved result nor a control vector: {str(key)[:40]!r} is unknown.{hint}"
            )
        if key == "x":
            if not isinstance(entries, list | tuple | np.ndarray) or len(entries) != len(order):
                counts = ", ".join(f"{sum(k == kind for k, _ in order)} {kind}" for kind in dict(order))
                raise InputError(
                    f"{where}: a plain vector for {network.name} is a list of {len(order)} numbers: {counts}."
                )
            for number, ((kind, at), value) in enumerate(zip(order, entries, strict=True), 1):
                vector.add(network, kind, at, value, f"{where}, entry {number}")
        elif not isinstance(entries, Mapping):
            raise InputError(f'{where}: {key} must name each of its values, as in {{"2": 48.72}}.')
        else:
            for at, value in entries.items():
                if key == "claims":
                    vector.claim(str(at), value, f"{where}, claims")
                else:
                    vector.add(network, key, str(at), value, f"{where}, {key} {str(at)[:20]}")
    return _not_empty(vector, where)


def read_control_table(path: PathLike, network: Network) -> ControlVector:
    """The column of values may have any heading, such as an algorithm's name."""
    sheet = read_sheet(
        path, ["control", "value"], ["at", "min", "max", "unit"], lambda name: _HEADINGS.get(name, "value")
    )
    vector, seen = ControlVector(), dict[str, int]()
    for row in sheet.rows:
        label, value = row.cells.get("control", ""), sheet.number(row, "value")
        stated = _UNIT.search(f"{label} {row.cells.get('unit', '')}")
        name = re.sub(
            r"[\W_]+", "_", f"{_UNIT.sub('', label)} {row.cells.get('at', '').removesuffix('.0')}".lower()
        ).strip("_")
        name = re.sub(r"^([pvq])_(g|c|sh)(?=[_\d])", r"\1\2", name)
        unit = re.sub(r"[.\s]", "", stated[1].lower()) if stated else None
        kind, found = next(((k, m) for k, form in _CONTROL.items() if (m := form.fullmatch(name))), (None, None))
        if kind is None or found is None:
            _claim_or_pass_over(vector, _UNIT.sub("", label), name, value, row.where)
            continue
        if unit == "pu" and _OWN_UNITS[kind] != "pu":
            value = value * Decimal(repr(network.base_mva)).normalize()
        elif unit not in (None, _OWN_UNITS[kind]):
            raise InputError(f"{row.where}: {label[:40]!r} is in another unit. Give it in MW, MVAr or per unit.")
        numbers = [number for number in found.groups() if number]
        if kind == "taps" and re.search(r"\d\s*[(\[]\s*\d+\D+\d", label):  # a row number, and then the buses
            numbers = numbers[1:]
        at = ":".join(["-".join(numbers[:2]), *numbers[2:]] if kind == "taps" else numbers)
        if kind == "taps" and len(numbers) == 2:  # papers list parallel transformers in turn, under one name
            seen[at] = seen.get(at, 0) + 1
            at += f":{seen[at]}"
        vector.add(network, kind, at, value, row.where)
    return _not_empty(vector, str(path))


def _claim_or_pass_over(vector: ControlVector, label: str, name: str, value: Decimal, where: str) -> None:
    if column_name(label) in _CLAIM_NAMES or "+" in label:
        vector.claim(label, value, where)
    elif re.fullmatch(r"(?!qg)[a-z]{1,4}_?[\d_]+", name):
        raise InputError(f"{where}: {label[:40]!r} is no control that we know. Name it like P2, V1, T6-9 or Qc10.")
    else:
        vector.notes.append(f"{where}: {label[:40]!r} is neither a control nor an objective, and is not used.")


def _not_empty(vector: ControlVector, where: str) -> ControlVector:
    if not vector.values:
        raise InputError(
            f"{where}: holds no controls. Name them like P2, V1, T6-9 and Qc10, or use {', '.join(KINDS)}."
        )
    return vector
