"""Offer a network's controls to the population methods, over the batched power flow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.growth import Direction
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.zones import allowed_segments
from pyomo_hpso.errors import InputError
from pyomo_hpso.physics.batch import BatchPowerFlow
from pyomo_hpso.physics.check import Excess, depth_in_zones, limit_excesses
from pyomo_hpso.physics.flows import SolvedFlow, State, branch_flows, bus_totals
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.physics.sharing import share_p, share_q, slack_generators
from pyomo_hpso.swarm.space import Space, Variable
from pyomo_hpso.swarm.task import Population

_NO_RANGE = 1e-6  # per unit: a generator with less cannot hold a voltage
_ALLOWANCE = 2e-7  # per unit: the power flow's own error, well inside the independent check's tolerance


@dataclass(frozen=True, eq=False)
class Increase:
    """One more variable, each unit of which adds load and generation in a direction."""

    variable: Variable
    direction: Direction


@dataclass(frozen=True, eq=False)
class Members(SolvedFlow):
    """The solved settings of a population, one row for each member."""

    ratios: Floats
    counts: Floats
    growth: Floats


class FlowProblem:
    """The variables are generator outputs, generator voltages, taps, banks and growth, wherever each is free."""

    def __init__(
        self,
        network: Network,
        limits: Limits,
        devices: Devices,
        objective: Callable[[Members], Floats],
        *,
        stepped: bool = True,
        growth: Increase | None = None,
        penalty_weight: float | None = None,
        start: State | None = None,
    ) -> None:
        self._network, self._limits, self._devices = network, limits, devices
        self._objective, self._growth, self._penalty_weight = objective, growth, penalty_weight
        topology, buses = network.topology, network.buses
        self.batch_size = max(30000 // len(buses), 1)

        self._sharing = (
            topology.gen_on & (limits.qmin + _NO_RANGE * network.base_mva < limits.qmax) & np.isnan(limits.q_per_p)
        )
        self._sharing |= topology.gen_on & topology.reference[topology.gen_bus]
        regulated = np.isin(np.arange(len(buses)), topology.gen_bus[self._sharing])
        slack = np.isin(np.arange(len(limits.pmin)), slack_generators(network, topology.reference))
        bounded = np.isfinite(limits.pmin) | np.isfinite(limits.pmax)
        self._outputs = np.flatnonzero(topology.gen_on & ~slack & bounded & (limits.pmin < limits.pmax))
        self._voltages = np.flatnonzero(regulated & (limits.vmin < limits.vmax))

        # No output is worth trying beyond twice all that the network can consume.
        taken = np.where(np.isfinite(limits.pmin), np.maximum(-limits.pmin, 0), 0) * topology.gen_on
        most = max(2 * (np.abs(buses.pd).sum() + taken.sum()), limits.pmin.max(), 1.0)
        zones = {z.generator: z.mw for z in devices.zones}
        variables = [
            Variable.zoned(
                allowed_segments(max(limits.pmin[k], -most), min(limits.pmax[k], most), zones.get(k, ())),
                f"{network.generator_label(k)}: P (MW)",
            )
            for k in self._outputs.tolist()
        ]
        for bus in self._voltages:
            name = f"bus {network.bus_numbers[bus]}: voltage (pu)"
            variables.append(Variable(max(limits.vmin[bus], 0.5), min(limits.vmax[bus], 1.5), name=name))
        taps = [
            Variable(t.minimum, t.maximum, t.step * stepped, name=f"branch {network.branch_label(t.branch)}: tap ratio")
            for t in devices.taps
        ]
        banks = [
            Variable(0, b.max_count, stepped, name=f"bus {network.bus_numbers[b.bus]}: banks of {b.mvar:g} MVAr")
            for b in devices.banks
        ]
        first, second = (banks, taps) if devices.banks_first else (taps, banks)
        variables += first + second
        variables += [growth.variable] if growth else []
        if not variables:
            raise InputError(f"{network.name} leaves a swarm nothing to choose. Use --method exact.")
        self.space = Space(variables)
        self._splits = np.cumsum([len(self._outputs), len(self._voltages), len(first), len(second)])

        self.start: Floats | None = None
        if start is not None:
            self.start = np.r_[
                start.pg[self._outputs], start.vm[self._voltages], np.zeros(self.space.size - self._splits[1])
            ]
        pg = np.clip(network.generators.pg, limits.pmin, limits.pmax) * topology.gen_on
        listed = pg, buses.pd + 1j * buses.qd, limits.vmin, network.branches.tap, buses.bs
        self._as_listed = [row[None, :] for row in listed]
        self._q_tied = np.nan_to_num(limits.q_per_p) * topology.gen_on
        self._q_idle = np.clip(0, limits.qmin, limits.qmax) * np.isnan(limits.q_per_p) * topology.gen_on
        self._slack, self._one_to_a_bus = slack, np.bincount(topology.gen_bus[topology.gen_on]).max() == 1
        self._flow = BatchPowerFlow(network, regulated, start or solve_power_flow(network))

        flat = State(np.ones(len(buses)), np.zeros(len(buses)), *np.zeros((2, len(limits.pmin))))
        self._kinds = list(self._excesses(flat, branch_flows(network, flat)))
        self._limited = np.flatnonzero(np.hstack([kind.amount for kind in self._kinds]) != -np.inf)

    @property
    def constraints(self) -> list[str]:
        every = [(kind, row) for kind in self._kinds for row in range(len(kind.amount))]
        return [f"{kind.label(row)}: {kind.kind}" for kind, row in (every[k] for k in self._limited)]

    def _excesses(self, state: State, flows: tuple[Complexes, Complexes]) -> Iterator[Excess]:
        network, zoned = self._network, self._devices.zones
        yield from limit_excesses(network, self._limits, state, flows)
        if zoned:
            depth = np.stack([depth_in_zones(state.pg[..., zones.generator], zones.mw) for zones in zoned], axis=-1)
            labels = [network.generator_label(zones.generator) for zones in zoned]
            yield Excess("inside a prohibited zone", labels.__getitem__, depth, "MW", network.base_mva)

    def solve(self, points: Floats) -> Members:
        network, limits, topology, count = self._network, self._limits, self._network.topology, len(points)
        outputs, voltages, first, second, growth = (points[:, a:b] for a, b in pairwise([0, *self._splits, None]))
        ratios, counts = (second, first) if self._devices.banks_first else (first, second)

        pg, load, vm, tap, bs = (row.repeat(count, axis=0) for row in self._as_listed)
        pg[:, self._outputs], vm[:, self._voltages] = outputs, voltages
        tap[:, [device.branch for device in self._devices.taps]] = ratios
        for bank, banks_on in zip(self._devices.banks, counts.T, strict=True):
            bs[:, bank.bus] += bank.mvar * banks_on
        if self._growth:
            load, pg = load + growth * self._growth.direction.load, pg + growth * self._growth.direction.generation
        for line in network.dc_lines:
            pg[:, line.receiving] = line.delivered(pg)
        qg = self._q_idle + self._q_tied * pg

        solved = self._flow.solve(bus_totals(network, topology.gen_bus, pg + 1j * qg) - load, vm, tap, bs)
        needed = solved.injection + load
        if self._one_to_a_bus:
            own = needed[:, topology.gen_bus]
            pg, qg = np.where(self._slack, own.real, pg), np.where(self._sharing, own.imag, qg)
        else:
            pg = share_p(network, topology.reference, needed.real, pg)
            qg = share_q(network, self._sharing, needed.imag, qg, limits.qmin, limits.qmax)
        state = State(solved.vm, solved.va, pg, qg)
        return Members(network, state, tap, bs, ratios, counts, growth)

    def evaluate(self, points: Floats) -> Population:
        with np.errstate(invalid="ignore"):
            members = self.solve(points)
            state = members.state
            per_unit = np.hstack([kind.amount / kind.base for kind in self._excesses(state, members.flows)])
            signed = per_unit[:, self._limited] - _ALLOWANCE
            excess = np.maximum(signed, 0)
            diverged = np.isnan(state.vm).any(axis=1)
            objective = np.where(diverged, np.inf, self._objective(members))
            violation, signed[diverged] = np.where(diverged, np.inf, excess.sum(axis=1)), np.inf
            population = Population(points, objective, violation, excess=signed)
            if self._penalty_weight is not None:
                fitness = objective + self._penalty_weight * np.nansum(excess**2, axis=1)
                population.rank = np.column_stack([np.where(diverged, np.inf, 0), fitness])
        return population

    def answer(self, best: Population | None) -> Members | None:
        """The one best member, with no leading axis; None if no power flow converged."""
        if best is None or not np.isfinite(best.violation[0]):
            return None
        m = self.solve(best.position)
        state = State(m.state.vm[0], m.state.va[0], m.state.pg[0], m.state.qg[0])
        return Members(m.network, state, m.tap[0], m.bs[0], m.ratios[0], m.counts[0], m.growth[0])
