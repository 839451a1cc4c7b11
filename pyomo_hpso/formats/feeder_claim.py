"""Read a paper's plan for a feeder: its open switches, its units and its banks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from pyomo_hpso.data.naming import branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import as_printed
from pyomo_hpso.errors import InputError, suggest
from pyomo_hpso.formats.placement_file import placement_from_json

_OPENED = ("opened", "open", "open_switches")
_CLAIMED = ("loss_kw", "loss_mw", "vmin_pu")
_KEYS = (*_OPENED, "units", "kvar", "claims", *_CLAIMED)
_SIZES = {"mw": 1, "p_mw": 1, "kw": 1e-3, "mva": 1, "kva": 1e-3}
_REACTIVE = {"mvar": 1, "q_mvar": 1, "kvar": 1e-3, "power_factor": 1, "pf": 1}
_FORM = 'Write {"opened": [7, 9], "units": [{"bus": 13, "mw": 0.8}], "claims": {"loss_kw": 72.79}}, or part of that.'


@dataclass(frozen=True)
class ClaimedPlan:
    opened: list[int] | None
    """The rows of all the branches that are open; None if they are as the case has them."""
    units: list[tuple[int, complex]]
    """The row of each one's bus, and its MVA."""
    banks: dict[int, float]
    claims: dict[str, Decimal]


def is_feeder_plan(content: Any) -> bool:
    return isinstance(content, Mapping) and any(key in content for key in (*_OPENED, "units"))


def switches_are_named(content: Any) -> bool:
    return is_feeder_plan(content) and any(key in content for key in _OPENED)


def feeder_plan_from_json(content: Mapping[str, Any], network: Network, where: str) -> ClaimedPlan:
    claims = content.get("claims", {})
    if not isinstance(claims, Mapping):
        raise InputError(f"{where}: claims is no set of keys with values. {_FORM}")
    for keys, known in ((content, _KEYS), (claims, _CLAIMED)):
        for key in (key for key in keys if key not in known):
            raise InputError(f"{where}: the key {str(key)[:40]!r} is unknown.{suggest(str(key), known) or ' ' + _FORM}")
    if len(named := [key for key in _OPENED if key in content]) > 1:
        raise InputError(f"{where}: it has both {named[0]} and {named[1]}. Keep one.")
    stated = {key: value for key, value in {**content, **claims}.items() if key in _CLAIMED}
    return ClaimedPlan(
        _opened(content[named[0]], network, f"{where}, {named[0]}") if named else None,
        _units(content.get("units", []), network, where),
        placement_from_json({"kvar": content["kvar"]}, network, where).mvar if "kvar" in content else {},
        {key: as_printed(value, f"{where}, {key}") for key, value in stated.items()},
    )


def _opened(listed: Any, network: Network, where: str) -> list[int]:
    if not isinstance(listed, list | tuple | np.ndarray):
        raise InputError(f'{where}: not a list. Give rows of the case from 1, as in [7, 9], or names such as "7-8".')
    rows = []
    for entry in listed:
        digits = str(entry).removesuffix(".0")  # as a column of a DataFrame may give a row
        if not digits.isdecimal():
            row = branch_row(network, entry, where)
        elif not 0 <= (row := int(digits[:18]) - 1) < len(network.branches):
            raise InputError(f"{where}: {network.name} has no branch {entry}. Use 1 to {len(network.branches)}.")
        if row in rows:
            raise InputError(f"{where}: branch {network.branch_label(row)} is listed twice. Correct one of them.")
        rows.append(row)
    return rows


def _units(listed: Any, network: Network, where: str) -> list[tuple[int, complex]]:
    if isinstance(listed, Mapping):
        listed = [{"bus": bus, "mw": mw} for bus, mw in listed.items()]
    if not isinstance(listed, list | tuple):
        raise InputError(f"{where}: units is no list. {_FORM}")
    return [_unit(entry, network, f"{where}, unit {number}") for number, entry in enumerate(listed, 1)]


def _unit(entry: Any, network: Network, where: str) -> tuple[int, complex]:
    keys = set(entry) if isinstance(entry, Mapping) else set()
    sizes, reactive = keys & _SIZES.keys(), keys & _REACTIVE.keys()
    if keys - sizes - reactive != {"bus"} or len(sizes) != 1 or len(reactive) > 1:
        raise InputError(f"{where}: give it a bus; one of mw, kw and mva; and perhaps mvar, kvar or power_factor.")
    if not str(entry["bus"]).isdecimal():
        raise InputError(f"{where}: {str(entry['bus'])[:40]!r} is not a bus number. Correct it.")
    row, size_key, q_key = network.live_bus(int(str(entry["bus"])[:18]), where), sizes.pop(), min(reactive, default="")
    size = float(as_printed(entry[size_key], where)) * _SIZES[size_key]
    given = float(as_printed(entry[q_key], where)) * _REACTIVE[q_key] if q_key else 1.0
    if size < 0:
        raise InputError(f"{where}: its size is negative. Give what it feeds in.")
    is_apparent = size_key in ("mva", "kva")
    if q_key.endswith("var"):
        if is_apparent:
            raise InputError(f"{where}: a size in {size_key} goes with a power_factor. Give that, or give mw.")
        return row, complex(size, given)
    if not 0 < abs(given) <= 1:
        raise InputError(f"{where}: the power factor is {given:g}. Use one such as 0.9.")
    mw = size * abs(given) if is_apparent else size
    return row, complex(mw, math.copysign(mw * math.tan(math.acos(abs(given))), given))
