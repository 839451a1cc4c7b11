"""Read devices: from a TOML file, from the same content as a dictionary, or from a list of Device objects."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, asdict, fields, replace
from functools import cache
from typing import Any, Literal

from pydantic import StrictBool, create_model

from pyomo_hpso.data.files import PathLike, read_toml
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import KINDS, Changes, Device, Devices, Setting
from pyomo_hpso.devices.device import Values
from pyomo_hpso.devices.shedding import Shedding
from pyomo_hpso.devices.siting import PLACE_KEYS, Candidate, Sited, places_key, unwrapped
from pyomo_hpso.devices.switches import Switches
from pyomo_hpso.devices.zones import Zones
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record, Whole, describe, validated

DeviceSource = PathLike | Mapping[str, Any] | Iterable[Device] | Device

_HEADINGS = {kind: heading for heading, kind in KINDS.items()}
_ALWAYS_LISTED = ("taps", "banks", "zones")
_FOR_PLANS = (("switched", None), ("site_cost", 0.0), ("installed", 0))
"""A bank's keys that are recorded only if they are not these."""
_FLAGS = ("continuous", "banks_first")
_STRICTER: dict[Any, Any] = {
    float: Number,
    int: Whole,
    bool | None: StrictBool | None,
    bool: StrictBool,
    int | None: Whole | None,
    float | None: Number | None,
    float | Literal["free"]: Number | Literal["free"],
    tuple[tuple[float, float], ...]: tuple[tuple[Number, Number], ...],
}
"""What a field's annotation is read as: no true or false, and nothing infinite."""


@cache
def _entry_type(heading: str, is_sited: bool = False) -> type[Record]:
    kind: Any = KINDS[heading]
    declared: dict[str, Any] = {
        part.name: (_STRICTER.get(part.type, part.type), ... if part.default is MISSING else part.default)
        for part in fields(kind)
    }
    if is_sited:
        declared = {name: field for name, field in declared.items() if name not in PLACE_KEYS}
        declared |= {"count": (Whole, ...), str(places_key(kind)): (Any, None)}
    return create_model(kind.__name__, __base__=Record, **declared)


@cache
def _file_type() -> type[Record]:
    """Its entries are left to `_from_entry`."""
    declared: dict[str, Any] = dict.fromkeys(KINDS, (tuple[Any, ...], ())) | dict.fromkeys(_FLAGS, (StrictBool, False))
    return create_model("DeviceFile", __base__=Record, **declared)


def _from_entry(heading: str, entry: Any, where: str) -> Device:
    key = places_key(KINDS[heading])
    is_sited = bool(key) and isinstance(entry, Mapping) and ("count" in entry or key in entry)
    if is_sited and (place := next((name for name in PLACE_KEYS if name in entry), None)):
        siting = "count" if "count" in entry else key
        raise InputError(
            f"{where}: it has both {place!r} and {siting!r}. Give its place; or let the search choose, "
            f"with count and optionally {key}."
        )
    record = validated(_entry_type(heading, is_sited), entry, lambda at: f"{where}, {describe(at)}" if at else where)
    return KINDS[heading](**dict(record))


def devices_for(network: Network, source: DeviceSource | None) -> Devices | None:
    """The devices that were asked for, or else those that a bundled case comes with."""
    source = network.device_file if source is None else source
    return None if source is None else read_devices(source, network)


def read_devices(source: DeviceSource, network: Network) -> Devices:
    if isinstance(source, Mapping):
        return _from_content(source, "devices", network)
    if isinstance(source, str | os.PathLike):
        if not (content := read_toml(source, "devices")):
            raise InputError(f"{source}: lists no devices. Add entries such as [[taps]], [[banks]] or [[zones]].")
        return _from_content(content, str(source), network)
    if hasattr(source, "columns"):
        raise InputError('devices: a DataFrame does not say what kind they are. Name it, as in {"banks": frame}.')
    listed = source if isinstance(source, Iterable) else [source]
    return _gathered([_from_object(device, number) for number, device in enumerate(listed, 1)], network)


def _from_content(content: Mapping[str, Any], name: str, network: Network) -> Devices:
    content = {heading: _rows_of(entries) for heading, entries in content.items()}
    if isinstance(content.get("switches"), Mapping):  # there is only one, so it is headed [switches]
        content = {**content, "switches": [content["switches"]]}
    entries = validated(_file_type(), content, lambda at: f"{name}, {describe(at)}" if at else name)
    listed = [
        (_place_in(name, heading, number), _from_entry(heading, entry, f"{name}, {heading}, entry {number}"))
        for heading in KINDS
        for number, entry in enumerate(getattr(entries, heading), 1)
    ]
    return replace(_gathered(listed, network), **{flag: getattr(entries, flag) for flag in _FLAGS})


def _rows_of(entries: Any) -> Any:
    """A DataFrame as its entries, in which an empty cell is a key left out."""
    if not hasattr(entries, "columns"):
        return entries
    given = entries.convert_dtypes().to_dict("records")  # an empty cell would make a column of counts fractional
    return [{key: value for key, value in row.items() if value is not None} for row in given]


def _place_in(name: str, heading: str, number: int) -> str:
    return f"{name}, [switches]" if heading == "switches" else f"{name}, [[{heading}]] entry {number}"


def _from_object(device: Any, number: int) -> tuple[str, Device]:
    if not isinstance(device, Device):
        raise InputError(
            f"devices must be a file or a list of devices, such as [hp.Svc(bus=8, mvar=20)], and {device!r} is neither."
        )
    kind = _type_of(device)
    where = f"device {number} ({kind.__name__})"
    if kind in _HEADINGS:
        device = _from_entry(_HEADINGS[kind], device.entry if isinstance(device, Sited) else vars(device), where)
    return where, device


def _type_of(device: Device) -> type[Device]:
    return device.device_type if isinstance(device, Sited) else type(unwrapped(device))


def _gathered(listed: list[tuple[str, Device]], network: Network) -> Devices:
    """Check each device against the network and against the others. They end in the order of `KINDS`."""
    members: list[Device] = []
    zones: dict[int, Zones] = {}
    notes, together = [], Changes(network)
    for where, given in _with_candidates(listed, network):
        device = given.checked(network, where)
        notes += [f"{where}: {remark}" for remark in given.remarks(network)]
        if isinstance(device, Zones):
            known = zones[device.row].mw if device.row in zones else ()
            zones[device.row] = replace(device, mw=(*known, *device.mw)).checked(network, where)
            continue
        if isinstance(device, Switches) and any(isinstance(other, Switches) for other in members):
            raise InputError(f"{where}: the switches are given twice. List all their branches in one.")
        together.role = where
        starts = {name: setting.start for name, setting in _settings_of(device, where).items()}
        device.act(together, Values(**starts, period=1, hours=1.0))
        members.append(device)
    order = {kind: place for place, kind in enumerate(KINDS.values())}
    ordered = sorted([*members, *zones.values()], key=lambda device: order.get(_type_of(device), len(order)))
    return Devices(tuple(ordered), tuple(notes))


def _with_candidates(listed: list[tuple[str, Device]], network: Network) -> Iterator[tuple[str, Device]]:
    for where, device in listed:
        if isinstance(device, Sited):
            # A copy, since one that is listed twice is sited twice.
            for candidate in replace(device).candidates(network, where):
                _settings_of(candidate.device, where)
                yield where, candidate
        else:
            yield where, device


def _settings_of(device: Device, where: str) -> dict[str, Setting]:
    settings = device.settings()
    if not isinstance(settings, dict) or not all(isinstance(setting, Setting) for setting in settings.values()):
        raise InputError(f"{where}: `settings` must return a dictionary such as {{'q_mvar': hp.Setting(-20, 20)}}.")
    for name, setting in settings.items():
        if not (isinstance(name, str) and name.isidentifier()) or name in ("period", "hours", "kind", "bus", "branch"):
            raise InputError(f"{where}: {name!r} cannot name a setting. Use a name such as q_mvar.")
        values = setting.low, setting.high, setting.step
        if not all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values):
            raise InputError(f"{where}: the range of {name} is not finite. Give its Setting ordinary numbers.")
        if setting.low > setting.high or setting.step < 0:
            raise InputError(f"{where}: {name} has no range. Give its Setting low <= high, and a step of 0 or more.")
        if setting.per not in ("problem", "period", "point"):
            raise InputError(f"{where}: {name} is chosen per {setting.per!r}. Use 'problem', 'period' or 'point'.")
    return settings


def is_bundled(device: Device) -> bool:
    """Shedding has no heading: it follows from its price and the loads."""
    return _type_of(device) in _HEADINGS or type(device) is Shedding


def as_settings(devices: Devices) -> dict[str, Any]:
    """The content of a device file that gives these devices. It cannot hold a user's own."""
    content: dict[str, Any] = {flag: True for flag in _FLAGS if getattr(devices, flag)}
    content |= {heading: [] for heading in _ALWAYS_LISTED}
    for device in (device for device in as_listed(devices) if _type_of(device) in _HEADINGS):
        entry = device.entry if isinstance(device, Sited) else asdict(device)  # type: ignore[call-overload]
        entry = {key: value for key, value in entry.items() if (key, value) not in _FOR_PLANS}
        content.setdefault(_HEADINGS[_type_of(device)], []).append(entry)
    return content


def as_listed(devices: Devices) -> list[Device]:
    """The members, but each sited device once, in place of its candidates."""
    firsts = {min(candidates): siting for siting, candidates in devices.sitings.items()}
    members = (firsts.get(member, device) for member, device in enumerate(devices.members))
    return [device for device in members if not isinstance(device, Candidate)]
