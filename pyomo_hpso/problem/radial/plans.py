"""A plan for a feeder: its open switches, new units and new banks, and what a sweep says that it costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Indices, Mask
from pyomo_hpso.problem.radial.sweep import Flow, Sweep

_SWEEPS = 7
_SIZING_SWEEPS = 4  # the first of them, after each of which the units are sized again


@dataclass(frozen=True, eq=False)
class UnitOffer:
    """Up to `count` units of one kind, in per unit."""

    count: int
    buses: Indices
    """The rows where they may go."""
    directions: Complexes
    """For each amount that is chosen, the power that one of it gives: P with its Q, and then any free Q."""
    low: Floats
    high: Floats
    prices: Floats
    """By period and amount."""


@dataclass(frozen=True, eq=False)
class BankOffer:
    """Up to `count` banks from a catalogue, in per unit."""

    count: int
    buses: Indices
    sizes: Floats
    costs: Floats
    is_switched: bool
    is_constant_q: bool


class NewUnit(NamedTuple):
    offer: UnitOffer
    bus: int


class NewBank(NamedTuple):
    offer: BankOffer
    bus: int
    size: int
    """Its place in the catalogue."""
    on: tuple[bool, ...]
    """By period."""


@dataclass(frozen=True, eq=False)
class Plan:
    closed: Mask
    units: tuple[NewUnit, ...] = ()
    banks: tuple[NewBank, ...] = ()

    @property
    def key(self) -> tuple[object, ...]:
        return self.closed.tobytes(), frozenset(self.units), frozenset(self.banks)


class Estimate:
    """A plan's flow, with its units at about their best outputs."""

    def __init__(self, plan: Plan, sweep: Sweep) -> None:
        self.plan = plan
        self.sweep = sweep
        demand, shunt = sweep.demand.copy(), sweep.shunt.copy()
        for bank in plan.banks:
            place = sweep.tree.place[bank.bus]
            size = bank.offer.sizes[bank.size] * np.array(bank.on)
            if bank.offer.is_constant_q:
                demand[:, place] -= 1j * size
            else:
                shunt[:, place] += 1j * size * sweep.level[place] ** 2

        sizing = _Sizing(plan.units, sweep) if plan.units else None
        net_demand = demand
        flow = Flow(sweep.source, sweep.source)
        for number in range(_SWEEPS):
            flow = sweep.step(flow.voltage, net_demand, shunt)
            if sizing is not None and number < _SIZING_SWEEPS:
                sizing.improve(flow if number else Flow(sweep.source, flow.current))
                net_demand = demand - sizing.injections
        self.flow = flow
        self.outputs: Complexes = sizing.injections if sizing else 0 * demand
        """Of the units, by period and place."""
        self.cost = sweep.cost_of_losses(flow) + sum(bank.offer.costs[bank.size] for bank in plan.banks)
        self.cost += sizing.cost if sizing else 0.0
        self.violation = sweep.violation(flow)

    def merit(self, strictness: float) -> float:
        merit = self.cost + strictness * self.violation
        return merit if np.isfinite(merit) else np.inf


class _Sizing:
    """With the voltages held, the losses Σ r |S|² / V² are quadratic in the units' outputs."""

    def __init__(self, units: tuple[NewUnit, ...], sweep: Sweep) -> None:
        self._sweep = sweep
        offers = [unit.offer for unit in units]
        buses = np.array([unit.bus for unit in units for _ in unit.offer.directions])
        self._directions = np.concatenate([offer.directions for offer in offers])
        self._low = np.concatenate([offer.low for offer in offers])
        self._high = np.concatenate([offer.high for offer in offers])
        self._prices = np.hstack([offer.prices for offer in offers])
        self._paths = 1.0 * sweep.tree.paths(buses)
        self._fed_in = self._directions[:, None] * (sweep.tree.order == buses[:, None])
        self._amounts = np.zeros(self._prices.shape)

        alike = np.outer(self._directions, self._directions.conj()).real
        self._curvature = alike * (self._paths * sweep.impedance.real @ self._paths.T) + 1e-12 * np.eye(len(buses))
        self._inverse = np.linalg.inv(self._curvature)
        self._price_pull = self._prices / (2 * sweep.feeder.weights[:, None])

    def improve(self, flow: Flow) -> None:
        """One Newton step. Where that leaves a range, the amounts are then settled one by one."""
        drops = self._sweep.impedance.real * flow.power / np.abs(flow.voltage) ** 2
        pull = (self._directions.conj() * (drops @ self._paths.T)).real - self._price_pull
        before = self._amounts
        wanted = before + pull @ self._inverse
        self._amounts = amounts = np.minimum(np.maximum(wanted, self._low), self._high)
        if (amounts != wanted).any():
            for k, row in enumerate(self._curvature):
                best = amounts[:, k] + (pull[:, k] - (amounts - before) @ row) / row[k]
                amounts[:, k] = np.minimum(np.maximum(best, self._low[k]), self._high[k])

    @property
    def injections(self) -> Complexes:
        return self._amounts @ self._fed_in

    @property
    def cost(self) -> float:
        return float((self._prices * self._amounts).sum())
