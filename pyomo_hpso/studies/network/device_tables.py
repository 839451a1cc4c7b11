"""Device settings as result tables, and their audit."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result, Table
from pyomo_hpso.data.devices import Devices, with_settings
from pyomo_hpso.data.formats.device_file import DeviceSource, read_devices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.zones import Interval, allowed_segments
from pyomo_hpso.formulations.pieces import Piece, pieces_of
from pyomo_hpso.physics.check import Check, depth_in_zones
from pyomo_hpso.physics.flows import State
from pyomo_hpso.solvers.choices import Choice, Grid, Pieces, Segments


def devices_for(network: Network, source: DeviceSource | None) -> Devices | None:
    """The devices that were asked for, or else those that a bundled case comes with."""
    source = network.device_file if source is None else source
    return None if source is None else read_devices(source, network)


def bank_table(network: Network, devices: Devices, counts: Floats) -> Table:
    whole = np.array_equal(counts, np.round(counts))
    return {
        "bus": [network.bus_numbers[bank.bus] for bank in devices.banks],
        "count": counts.astype(int) if whole else counts,
        "mvar": counts * [bank.mvar for bank in devices.banks],
        "cost": counts * [bank.cost for bank in devices.banks],
    }


def tap_table(network: Network, devices: Devices, ratios: Floats) -> Table:
    rows = [tap.branch for tap in devices.taps]
    return {
        "from_bus": network.branches.from_bus[rows].astype(int),
        "to_bus": network.branches.to_bus[rows].astype(int),
        "circuit": [network.circuit(row) or 1 for row in rows],
        "before": network.branches.tap[rows],
        "tap": ratios,
        **_tap_positions(network, devices, ratios),
    }


def _tap_positions(network: Network, devices: Devices, ratios: Floats) -> Table:
    """What to write into a pandapower grid. A transformer with no tap changer of its own has no position."""
    by_branch = {changer.branch: changer for changer in network.elements.tap_changers}
    changers = [by_branch.get(tap.branch) for tap in devices.taps]
    if not any(changers):
        return {}
    return {
        "element": [changer and str(changer.element) for changer in changers],
        "tap_pos": [changer and changer.position_of(ratio) for changer, ratio in zip(changers, ratios, strict=True)],
    }


def control_table(network: Network, devices: Devices, state: State, ratios: Floats, counts: Floats) -> Table:
    """What fixes a state, one control to a row: the generators' outputs and voltages, the taps and the banks."""
    topology, numbers = network.topology, network.bus_numbers
    scheduled = np.flatnonzero(topology.gen_on & ~network.balancing).tolist()
    rows = [("pg_mw", network.generator_key(row), state.pg[row]) for row in scheduled]
    rows += [("vm_pu", str(numbers[row]), state.vm[row]) for row in np.flatnonzero(topology.regulated)]
    taps = [("taps", network.branch_label(tap.branch), ratio) for tap, ratio in zip(devices.taps, ratios, strict=True)]
    added = with_settings(network, devices, ratios, counts).buses.bs - network.buses.bs
    banks = [("shunt_mvar", str(numbers[row]), added[row]) for row in dict.fromkeys(b.bus for b in devices.banks)]
    rows += banks + taps if devices.banks_first else taps + banks
    return {name: [row[k] for row in rows] for k, name in enumerate(("control", "at", "value"))}


def device_choices(
    model: pyo.ConcreteModel, network: Network, limits: Limits, devices: Devices, stepped: bool = True
) -> list[Choice]:
    """The taps and banks, unless they are continuous; then the outputs that have zones, fuels or valves."""
    choices: list[Choice] = []
    if stepped:
        choices += [Grid(model.tap[tap.branch + 1], 0, tap.steps, tap.minimum, tap.step) for tap in devices.taps]
        choices += [Grid(model.banks[k], 0, bank.max_count) for k, bank in enumerate(devices.banks, 1)]
    zones, pieces, base = {z.generator: z.mw for z in devices.zones}, pieces_of(model), network.base_mva
    for row in dict.fromkeys([*zones, *(k - 1 for k in pieces)]):
        allowed = allowed_segments(max(limits.pmin[row], -1e9), min(limits.pmax[row], 1e9), zones.get(row, ()))
        output, segments = model.pg[row + 1], tuple((low / base, high / base) for low, high in allowed)
        choices.append(
            _in_pieces(output, segments, pieces[row + 1]) if row + 1 in pieces else Segments(output, segments)
        )
    return choices


def _in_pieces(output: pyo.Var, segments: tuple[Interval, ...], pieces: list[Piece]) -> Pieces:
    """What the zones leave, cut at the end of every piece."""
    edges = sorted({edge for piece in pieces for edge in (piece.low, piece.high)})
    intervals: list[Interval] = []
    for low, high in ((max(low, edges[0]), min(high, edges[-1])) for low, high in segments):
        intervals += pairwise([low, *(edge for edge in edges if low < edge < high), high])
    holding = (next(p for p in pieces if p.low <= low and high <= p.high) for low, high in intervals)
    bottoms = tuple(min(max(piece.bottom, low), high) for piece, (low, high) in zip(holding, intervals, strict=True))
    return Pieces(output, tuple(intervals), 0.0, bottoms, tuple((p.low, p.high, p.switch) for p in pieces))


def audit_devices(check: Check, network: Network, result: Result, devices: Devices, stepped: bool = True) -> Network:
    """Test that each setting is one the device has, and return the network with those settings."""
    ratios = result.column("taps", "tap") if devices.taps else np.zeros(0)
    counts = result.column("banks", "count") if devices.banks else np.zeros(0)
    for tap, ratio in zip(devices.taps, ratios, strict=True):
        element = f"tap {network.branch_label(tap.branch)}"
        check.add_one("outside its range", element, max(tap.minimum - ratio, ratio - tap.maximum))
        position = (ratio - tap.minimum) / tap.step
        check.add_one("off its grid", element, stepped * abs(position - np.round(position)) * tap.step)
    if positions := _tap_positions(network, devices, ratios):
        for row, element, position in zip(result.records("taps"), *positions.values(), strict=True):
            if element and row.get("tap_pos") is not None:
                check.add_one("tap_pos misreported", element, abs(row["tap_pos"] - position))
    for bank, count in zip(devices.banks, counts, strict=True):
        element = f"banks at bus {network.bus_numbers[bank.bus]}"
        check.add_one("outside their range", element, max(-count, count - bank.max_count))
        check.add_one("off a whole number", element, stepped * abs(count - np.round(count)))
    output = result.column("generators", "pg_mw")
    for zones in devices.zones:
        depth = float(depth_in_zones(output[zones.generator], zones.mw))
        check.add_one(
            "inside a prohibited zone", network.generator_label(zones.generator), depth, "MW", network.base_mva
        )
    return with_settings(network, devices, ratios, counts)
