"""The power flow of a claimed vector of controls, and which of its excesses the rounding of its digits explains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import rounding_of
from pyomo_hpso.devices import Devices
from pyomo_hpso.formats.control_file import KINDS, ControlVector
from pyomo_hpso.physics.check import TOLERANCE, Excess, bus_label, depth_in_zones, limit_excesses
from pyomo_hpso.physics.flows import SolvedFlow
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.physics.sharing import slack_generators

_COARSEST = 0.005  # pu: a list such as 1.1, 1.1, 1.0 holds round settings, and not roundings
_NUDGE = 1e-6  # pu
_LINEARISATIONS = 3


@dataclass(frozen=True, eq=False)
class _Range:
    low: float
    high: float
    step: float = 0.0


class VectorFlow:
    """`x` holds the printed values. A control that the vector leaves out stays as in the case."""

    def __init__(
        self, network: Network, limits: Limits, devices: Devices, vector: ControlVector, stepped: bool
    ) -> None:
        self._network, self._limits, self._devices = network, limits, devices
        self.slack = slack_generators(network, network.topology.reference).tolist()
        """Their outputs follow from the others, so a printed one is a claim and no control."""
        self.keys = [(kind, row) for kind, row in vector.values if kind != "pg_mw" or row not in self.slack]
        self.x = np.array([vector.values[key] for key in self.keys], dtype=float)
        self._kinds = np.array([kind for kind, _ in self.keys])
        self._per_unit = np.where(np.isin(self._kinds, ("pg_mw", "shunt_mvar")), network.base_mva, 1.0)
        self.ranges = self._device_ranges(stepped)

        self.rounding = np.zeros(len(self.x))
        for kind in KINDS:
            self.rounding[self._kinds == kind] = rounding_of(
                [vector.values[key] for key in self.keys if key[0] == kind]
            )
        self.rounding[self.rounding > 1.001 * _COARSEST * self._per_unit] = 0
        for k, key in enumerate(self.keys):
            if (known := self.ranges.get(key)) and known.step:  # the printed value stands for the nearest step
                nearest = known.low + known.step * round((self.x[k] - known.low) / known.step)
                if abs(nearest - self.x[k]) <= 1.001 * self.rounding[k]:
                    self.x[k] = nearest
                self.rounding[k] = 0
        self.starts_flat = False
        """True if the voltages that the case stores were set aside."""
        self._choose_start()

    def _choose_start(self) -> None:
        """The power flow can have several solutions, and a vector is judged by the one that suits it best."""
        stored, from_stored = self._network, self._largest_excess()
        if from_stored > TOLERANCE:
            self._network = with_flat_voltages(stored)
            self.starts_flat = self._largest_excess() < from_stored - TOLERANCE
            self._network = self._network if self.starts_flat else stored

    def _largest_excess(self) -> float:
        solved = self.solve(self.x)
        return np.inf if solved is None else float(self._in_per_unit(self.x, solved).max())

    def _device_ranges(self, stepped: bool) -> dict[tuple[str, int], _Range]:
        """Several sets of banks at one bus have a range, but no one step."""
        ranges = {("taps", t.row(self._network)): _Range(t.min, t.max, t.step * stepped) for t in self._devices.taps}
        for bank, row in zip(self._devices.banks, self._devices.bank_rows(self._network), strict=True):
            known, most = ranges.get(key := ("shunt_mvar", row)), bank.mvar * bank.max_count
            low, high = (known.low, known.high) if known else (0, 0)
            ranges[key] = _Range(low + min(most, 0), high + max(most, 0), 0 if known else abs(bank.mvar) * stepped)
        return ranges

    def solve(self, x: Floats) -> SolvedFlow | None:
        posed = with_controls(self._network, self.keys, x)
        return None if (state := solve_power_flow(posed)) is None else SolvedFlow.of(posed, state)

    def excesses(self, x: Floats, solved: SolvedFlow) -> list[Excess]:
        network, base = self._network, self._network.base_mva
        found = list(limit_excesses(solved.network, self._limits, solved.state, solved.flows))
        for zones in self._devices.zones:
            depth = depth_in_zones(solved.state.pg[[zones.row]], zones.mw)
            found.append(
                Excess("inside a prohibited zone", _named(network.generator_label(zones.row)), depth, "MW", base)
            )
        for (kind, row), known in self.ranges.items():
            if (kind, row) in self.keys:
                value = x[self.keys.index((kind, row))]
                name = f"tap {network.branch_label(row)}" if kind == "taps" else f"banks at {bus_label(network)(row)}"
                off = abs(value - known.low - known.step * round((value - known.low) / known.step)) if known.step else 0
                measure = ("", 1.0) if kind == "taps" else ("MVAr", base)
                for breach, amount in (
                    ("below its range", known.low - value),
                    ("above its range", value - known.high),
                    ("off its grid", off),
                ):
                    found.append(Excess(breach, _named(name), np.array([amount]), *measure))
        return found

    def _in_per_unit(self, x: Floats, solved: SolvedFlow) -> Floats:
        return np.maximum(np.concatenate([excess.amount / excess.base for excess in self.excesses(x, solved)]), -1e3)

    @cached_property
    def _nudged(self) -> list[tuple[Floats, SolvedFlow | None]]:
        moved = (
            self.x + _NUDGE * self._per_unit * (np.arange(len(self.x)) == k) for k in np.flatnonzero(self.rounding)
        )
        return [(x, self.solve(x)) for x in moved]

    def _slopes(self, measure: Callable[[Floats, SolvedFlow], Floats], solved: SolvedFlow) -> Floats:
        """For a move by each rounded control's whole rounding, one in each column."""
        here = measure(self.x, solved)
        changes = [measure(x, flow) - here if flow else 0 * here for x, flow in self._nudged]
        return np.reshape(changes, (-1, len(here))).T * (self.rounding / self._per_unit)[self.rounding > 0] / _NUDGE

    def reach(self, value: Callable[[SolvedFlow], Floats], solved: SolvedFlow) -> float:
        """The most that rounding can change a value by, to first order."""
        return float(np.abs(self._slopes(lambda _, flow: np.atleast_1d(value(flow)), solved)).sum())

    def explained(self, solved: SolvedFlow, tolerance: float) -> Mask:
        """For each excess in turn. If some vector that prints the same keeps every limit, all are explained.

        If not, those are that rounding could undo one at a time; unless that is true of all of them.
        """
        excess = self._in_per_unit(self.x, solved)
        broken = excess > tolerance
        if not broken.any() or not self.rounding.any():
            return ~broken
        slopes = self._slopes(self._in_per_unit, solved)
        alone = excess <= tolerance + np.abs(slopes).sum(axis=1)
        if not alone.all():
            return alone
        return alone if self._has_feasible_twin(excess, slopes, tolerance) else ~broken

    def _has_feasible_twin(self, excess: Floats, slopes: Floats, tolerance: float) -> bool:
        """A linear program proposes it, and a power flow judges it."""
        from scipy.optimize import linprog

        near, move = excess + np.abs(slopes).sum(axis=1) > 0, np.zeros(slopes.shape[1])
        scale = np.abs(slopes[near]).sum(axis=1) + tolerance
        for _ in range(_LINEARISATIONS):
            room = (tolerance / 2 - excess + slopes @ move)[near] / scale
            rows = np.column_stack([slopes[near] / scale[:, None], -np.ones(len(room))])
            best = linprog(np.r_[0 * move, 1], rows, room, bounds=[(-1, 1)] * len(move) + [(-1, None)])
            if best.x is None:
                return False
            move, x = best.x[:-1], self.x.copy()
            x[self.rounding > 0] += move * self.rounding[self.rounding > 0]
            if (twin := self.solve(x)) is None:
                return False
            if ((excess := self._in_per_unit(x, twin)) <= tolerance).all():
                return True
        return False


def with_controls(network: Network, keys: Sequence[tuple[str, int]], values: Floats) -> Network:
    """A shunt is added to the case's own."""
    pg, vm = network.generators.pg.copy(), network.voltage_setpoints
    ratio, added = network.branches.ratio.copy(), np.zeros(len(network.buses))
    columns = dict(zip(KINDS, (pg, vm, ratio, added), strict=True))
    for (kind, row), value in zip(keys, values, strict=True):
        columns[kind][row] = value
    posed = network.with_generators(pg=pg, vg=vm[network.topology.gen_bus])
    return posed.with_branches(ratio=ratio).with_buses(bs=network.buses.bs + added)


def with_flat_voltages(network: Network) -> Network:
    """The case with 1 pu as its stored voltages, and each island at the angle of its reference."""
    topology, va = network.topology, network.buses.va
    datum = np.zeros(len(va))
    datum[topology.island[topology.reference]] = va[topology.reference]
    return network.with_buses(vm=np.ones(len(va)), va=np.where(topology.reference, va, datum[topology.island]))


def _named(name: str) -> Callable[[int], str]:
    return lambda _: name
