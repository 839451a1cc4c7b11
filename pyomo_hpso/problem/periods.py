"""From periods to points: each with its loads, and with the output that is available in it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.periods import Period, Profile
from pyomo_hpso.data.point import Point
from pyomo_hpso.data.tables import NO_RANGE
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.siting import Candidate
from pyomo_hpso.errors import InputError
from pyomo_hpso.presentation.text import listed

_OF_THE_CASE = ("gen", "sgen", "ext_grid")
_DOUBTFUL_FACTOR = 5
_FEWEST_THAT_LOOK_COUNTED = 4
_TIME = re.compile(r"(\d{1,2}):(\d\d)")


def points_of(periods: Sequence[Period], network: Network, limits: Limits) -> list[Point]:
    rows = _generator_rows(periods[0], network)
    return [
        Point(period.applied(network), _available(period, rows, limits), period=number, hours=period.hours)
        for number, period in enumerate(periods, 1)
    ]


def _generator_rows(period: Period, network: Network) -> dict[Profile, int]:
    """A number is a row of mpc.gen, from 1; or in a pandapower grid, an index of the table that is named."""
    by_element = {tuple(element): row for row, element in enumerate(network.elements.generators)}
    if not network.from_pandapower:
        by_element = {("gen", row + 1): row for row in np.flatnonzero(~network.is_terminal).tolist()}
    static = {injection.element for injection in network.elements.static}
    rows = {}
    for profile in period.values:
        if profile.kind not in _OF_THE_CASE or profile.element in static:
            continue
        where = f"{period.source}, column {profile}"
        if (row := by_element.get(profile.element)) is None:
            numbering = f"Use gen_1_mw to gen_{len(by_element)}_mw, by the rows of mpc.gen"
            remedy = "Name one that is in service, by its index" if network.from_pandapower else numbering
            raise InputError(f"{where}: {network.name} has no {profile.element}. {remedy}.")
        if not network.topology.gen_on[row] or network.generators.only_consumes[row]:
            fault = "is a dispatchable load" if network.topology.gen_on[row] else "is out of service"
            raise InputError(f"{where}: {network.generator_label(row)} {fault}. Remove the column.")
        rows[profile] = row
    return rows


def _available(period: Period, rows: dict[Profile, int], limits: Limits) -> Limits:
    """A generator may give less than is available, unless the case fixes its output."""
    if not rows:
        return limits
    pmin = limits.pmin.copy()
    pmax = limits.pmax.copy()
    for profile, row in rows.items():
        available = period.values[profile]
        if pmax[row] - pmin[row] < NO_RANGE:
            pmin[row] = pmax[row] = available
        else:
            pmax[row] = min(pmax[row], available)
            pmin[row] = min(pmin[row], available)
    return replace(limits, pmin=pmin, pmax=pmax)


def _members(period: Period, devices: Devices) -> dict[Profile, list[int]]:
    """A number counts the devices of that kind, from 1. A sited device counts once, and has a member for each site."""
    entries: dict[str, dict[object, list[int]]] = defaultdict(dict)
    for member, device in enumerate(devices.members):
        entries[device.kind].setdefault(device.siting if isinstance(device, Candidate) else member, []).append(member)
    members = {}
    for profile in (profile for profile in period.values if not profile.is_load and profile.kind not in _OF_THE_CASE):
        alike = list(entries[profile.kind].values())
        if not 1 <= profile.number <= len(alike):
            raise InputError(
                f"{period.source}, column {profile}: the devices have no {profile.kind} number {profile.number}, "
                f"as there are {len(alike)}. They count from 1; a generator of the case has a column such as gen_2_mw."
            )
        members[profile] = alike[profile.number - 1]
    return members


def with_available_output(devices: Devices, periods: Sequence[Period]) -> Devices:
    available: dict[int, tuple[float, ...]] = {}
    for profile, members in _members(periods[0], devices).items():
        setting = devices.members[members[0]].settings().get("p_mw")
        if setting is None or setting.per == "problem":
            raise InputError(f"{periods[0].source}, column {profile}: its output cannot follow the periods. Remove it.")
        for period in periods:
            if period.values[profile] < setting.low:
                raise InputError(
                    f"{period.source}: {profile} is {period.values[profile]:g}, "
                    f"below the least output of {setting.low:g} MW. Lower its min_mw."
                )
        available |= dict.fromkeys(members, tuple(period.values[profile] for period in periods))
    return replace(devices, available=available) if available else devices


def period_caveats(periods: Sequence[Period], network: Network, devices: Devices) -> Iterator[str]:
    """How the columns were understood."""
    rows = _generator_rows(periods[0], network)
    members = {profile: own[0] for profile, own in _members(periods[0], devices).items()}
    labels = devices.labels(network) if members else []
    units = {profile: network.generator_label(row) for profile, row in rows.items()}
    for profile, member in members.items():
        is_sited = isinstance(devices.members[member], Candidate)
        units[profile] = f"each {profile.kind} that is sited" if is_sited else f"the {labels[member]}"
    if units:
        yield f"The periods give the available output of {listed(list(units.values()))}."
    sizes = {profile: network.generators.pmax[row] for profile, row in rows.items()}
    sizes = {p: mw for p, mw in sizes.items() if mw - network.generators.pmin[rows[p]] >= NO_RANGE}
    sizes |= {profile: devices.members[member].settings()["p_mw"].high for profile, member in members.items()}
    if capped := [units[p] for p, mw in sizes.items() if any(period.values[p] > mw for period in periods)]:
        yield f"More is available than {listed(capped)} can give, and the rated output holds."
    yield from _doubts_about_hours(periods)
    if (largest := max(period.factor for period in periods)) >= _DOUBTFUL_FACTOR:
        yield (
            f"A loading factor of {largest:g} means {largest:g} times the case's load. "
            "Write 70 % as 0.7, and give one factor for each period."
        )


def _doubts_about_hours(periods: Sequence[Period]) -> Iterator[str]:
    hours = [period.hours for period in periods]
    if len(hours) >= _FEWEST_THAT_LOOK_COUNTED and hours == list(range(1, len(hours) + 1)):
        yield "The column hours counts 1, 2, 3 and so on, and is taken as how long each period lasts. A label is hour."
    times = [_TIME.search(period.label or "") for period in periods]
    if set(hours) == {1} and all(times):
        minutes = [60 * int(time[1]) + int(time[2]) for time in times if time]
        if any(step % 720 != 60 for step in np.diff(minutes)):  # 720, for a clock of twelve hours
            yield "Each period lasts 1 hour, though the times are not an hour apart. A column hours changes that."
