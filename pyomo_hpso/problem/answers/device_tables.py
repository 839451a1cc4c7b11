"""The devices' settings as result tables, and back again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.data.naming import branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.changes import TARGETS
from pyomo_hpso.formats.device_file import is_bundled
from pyomo_hpso.physics.flows import State
from pyomo_hpso.problem.answers.answer import INJECTION, RUNNING_COST, Answer, Recorded
from pyomo_hpso.problem.problem import Problem

CHANGE_COLUMNS = ["by", "point", "change", "at", "value"]


def bank_table(devices: Devices, counts: Floats) -> Table:
    whole = np.array_equal(counts, np.round(counts))
    return {
        "bus": [bank.bus for bank in devices.banks],
        "count": counts.astype(int) if whole else counts,
        "mvar": counts * [bank.mvar for bank in devices.banks],
        "cost": counts * [bank.cost for bank in devices.banks],
    }


def tap_table(network: Network, devices: Devices, ratios: Floats) -> Table:
    return {
        "from_bus": [tap.from_bus for tap in devices.taps],
        "to_bus": [tap.to_bus for tap in devices.taps],
        "circuit": [tap.circuit or 1 for tap in devices.taps],
        "before": network.branches.tap[[tap.row(network) for tap in devices.taps]],
        "tap": ratios,
        **tap_positions(network, devices, ratios),
    }


def tap_positions(network: Network, devices: Devices, ratios: Floats) -> Table:
    """What to write into a pandapower grid. A transformer with no tap changer of its own has no position."""
    by_branch = {changer.branch: changer for changer in network.elements.tap_changers}
    changers = [by_branch.get(tap.row(network)) for tap in devices.taps]
    if not any(changers):
        return {}
    return {
        "element": [changer and str(changer.element) for changer in changers],
        "tap_pos": [changer and changer.position_of(ratio) for changer, ratio in zip(changers, ratios, strict=True)],
    }


def control_table(network: Network, devices: Devices, state: State, row: Floats) -> Table:
    """What fixes a state, one control to a row: the generators' outputs and voltages, the taps and the banks."""
    topology, numbers = network.topology, network.bus_numbers
    scheduled = np.flatnonzero(topology.gen_on & ~network.balancing).tolist()
    rows = [("pg_mw", network.generator_key(k), state.pg[k]) for k in scheduled]
    rows += [("vm_pu", str(numbers[k]), state.vm[k]) for k in np.flatnonzero(topology.regulated)]
    taps = [("taps", tap.branch, ratio) for tap, ratio in zip(devices.taps, row[devices.tap_slots], strict=True)]
    added: dict[int, float] = {}
    for bank, count in zip(devices.banks, row[devices.bank_slots], strict=True):
        added[bank.bus] = added.get(bank.bus, 0.0) + bank.mvar * count
    banks = [("shunt_mvar", str(bus), mvar) for bus, mvar in added.items()]
    rows += banks + taps if devices.banks_first else taps + banks
    return {name: [row[k] for row in rows] for k, name in enumerate(("control", "at", "value"))}


def _identity(problem: Problem, k: int) -> dict[str, Any]:
    point = problem.points[k]
    return {"period": point.period, "outage": point.outage.label if point.outage else None}


def _switch_labels(problem: Problem) -> list[str]:
    return [problem.case.branch_label(row) for row in problem.wiring.switches]


def _switch_records(answer: Answer) -> Iterator[dict[str, Any]]:
    """A row for each switch. They are set once, so they are listed in the first period."""
    problem = answer.problem
    for branch, closed in zip(_switch_labels(problem), answer.settings[0, problem.devices.switch_slots], strict=True):
        what = {"kind": "switches", "device": f"switch {branch}", "bus": None, "branch": branch}
        yield what | _identity(problem, 0) | {"closed": closed}


def device_table(answer: Answer) -> Table:
    """A row for each device that is placed, in each period, and for each of a user's injections."""
    problem, devices = answer.problem, answer.problem.devices
    places, rows = devices.places(problem.case), []
    for member, device in enumerate(devices.members):
        if device is devices.switches:
            rows += [(0, record) for record in _switch_records(answer)]
            continue
        is_listed = devices.slots_of[member] and not devices.is_absent(member, answer.settings[0])
        for k in devices.points_of(member, problem.points) if is_listed else ():
            settings = {name: answer.settings[k, place] for name, place in devices.slots_of[member].items()}
            what = {"kind": device.kind, "device": problem.labels[member], **places[member]._asdict()}
            rows.append((k, what | _identity(problem, k) | settings))
    injections: dict[tuple[int, int], dict[str, Any]] = {}
    for _, k, kind, row, amount in (change for change in answer.recorded if change.by == INJECTION):
        bus = problem.case.bus_numbers[row]
        what = {"kind": INJECTION, "device": f"{INJECTION} at bus {bus}", "bus": bus, "branch": None}
        known = injections.setdefault((k, row), what | _identity(problem, k))
        known[kind] = known.get(kind, 0.0) + amount
    rows += [(k, known) for (k, _), known in injections.items()]
    records = [record for _, record in sorted(rows, key=lambda pair: pair[0])]
    columns = dict.fromkeys(name for record in records for name in record)
    is_idle = not any(record["outage"] for record in records)
    return as_table(records, [name for name in columns if name != "outage" or not is_idle])


def change_table(answer: Answer) -> Table:
    """What a user's own devices and injections do, as plain network data. It lets `verify` do without their code."""
    problem, devices = answer.problem, answer.problem.devices
    recorded = list(answer.recorded)
    for member in (member for member, device in enumerate(devices.members) if not is_bundled(device)):
        for k, point in () if devices.is_absent(member, answer.settings[0]) else enumerate(problem.points):
            for kind, by_row in devices.changes_by(member, point.intact, answer.settings[k], point).amounts.items():
                recorded += [Recorded(problem.labels[member], k, kind, *change) for change in by_row.items()]
            if cost := devices.running_cost_of(member, answer.settings[k], point):
                recorded.append(Recorded(problem.labels[member], k, RUNNING_COST, 0, cost))
    rows = [
        (by, k + 1, kind, None if kind == RUNNING_COST else answer.changes[k].place(kind, row), amount)
        for by, k, kind, row, amount in recorded
    ]
    return {name: [row[column] for row in rows] for column, name in enumerate(CHANGE_COLUMNS)}


def recorded_changes(problem: Problem, result: Result) -> list[Recorded]:
    """Those of the table `changes` that no device of the problem makes itself."""
    if not (result.settings.get("own_model") or result.settings.get("own_devices")):
        return []
    network, recorded, live = problem.case, [], set(problem.labels)
    for change in (change for change in result.records("changes") if change["by"] not in live):
        at, role = change["at"], "the result's table changes"
        if change["change"] == RUNNING_COST:
            row = 0
        elif TARGETS[change["change"]].table == "buses":
            row = network.live_bus(int(at), role)
        else:
            row = branch_row(network, at, role)
        recorded.append(Recorded(change["by"], change["point"] - 1, change["change"], row, float(change["value"])))
    return recorded


def listed_settings(problem: Problem, result: Result) -> Floats:
    """By point and slot, from the table `devices`. Those that it does not list are NaN, but for empty sites."""
    devices, shared = problem.devices, problem.devices.shared(problem.points)
    records: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for record in result.records("devices"):
        records.setdefault((record["device"], record["period"], record.get("outage")), []).append(record)
    settings = np.full(shared.shape, np.nan)
    for candidates in devices.sitings.values():
        for member, candidate in candidates.items():
            if (problem.labels[member], *_identity(problem, 0).values()) not in records:
                settings[:, list(devices.slots_of[member].values())] = list(candidate.rest.values())
    for member, places in enumerate(devices.slots_of):
        own = devices.points_of(member, problem.points) if places else []
        for k in own:
            if listed := records.get((problem.labels[member], *_identity(problem, k).values())):
                record = listed.pop(0)
                settings[k, list(places.values())] = np.array([record.get(name) for name in places], dtype=float)
    if devices.switch_slots:
        closed = {
            record["branch"]: record["closed"] for record in result.records("devices") if record["kind"] == "switches"
        }
        settings[:, devices.switch_slots] = [closed[branch] for branch in _switch_labels(problem)]
    is_kept = np.isnan(settings) & np.array([[bool(point.outage)] for point in problem.points])
    return np.where(is_kept, settings[shared, np.arange(shared.shape[1])], settings)
