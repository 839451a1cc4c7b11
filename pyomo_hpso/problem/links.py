"""Links between points: a generator's ramp, and what must stay as it was before an outage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.physics.check import Excess, bus_label
from pyomo_hpso.physics.flows import State


@dataclass(frozen=True, eq=False)
class Link:
    """From one point to another, each generator's P or each bus's voltage moves by no more than its `reach`."""

    name: str
    before: Point
    after: Point
    quantity: Literal["pg", "vm"]
    reach: Floats
    """By row, in MW or per unit. It is infinite where there is no link; for a voltage, it is otherwise 0."""
    follows: Floats | float = 0.0
    """The change in what is available, in MW. An output may move that far too, but only in that direction."""

    @cached_property
    def rise(self) -> Floats:
        """The most, by row."""
        return np.fmax(self.reach, self.follows)

    @cached_property
    def fall(self) -> Floats:
        return np.fmax(self.reach, -self.follows)

    @property
    def rows(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.reach))

    @property
    def unit(self) -> str:
        return "MW" if self.quantity == "pg" else "pu"

    def element(self, row: int) -> str:
        network = self.after.intact
        return network.generator_label(row) if self.quantity == "pg" else bus_label(network)(row)

    def moved(self, before: State, after: State) -> Floats:
        return np.subtract(getattr(after, self.quantity), getattr(before, self.quantity))

    def excess(self, before: State, after: State) -> Excess:
        moved = self.moved(before, after)
        beyond = np.maximum(moved - self.rise, -moved - self.fall)
        base = self.after.intact.base_mva if self.quantity == "pg" else 1.0
        return Excess(f"moved beyond its {self.name}", self.element, beyond, self.unit, base)


def _share_of_pmax(network: Network, share: float) -> Floats:
    """A dispatchable load's size is its Pmin."""
    generators = network.generators
    size = np.where(generators.only_consumes, -generators.pmin, np.abs(generators.pmax))
    return share * size if share else np.zeros(len(generators))


def _own_ramp_rates(network: Network) -> Floats:
    """In MW an hour, from the longest time that the case gives a ramp for."""
    generators = network.generators
    rates = [2 * generators.ramp_30, 6 * generators.ramp_10, 60 * generators.ramp_agc]
    return np.select([rate > 0 for rate in rates], rates, np.inf)


def _ramp_rates(network: Network, share: float | None) -> Floats:
    """In MW an hour. `share` is of Pmax, in place of the case's own rates."""
    rates = _own_ramp_rates(network) if share is None else _share_of_pmax(network, share)
    return np.where(network.topology.gen_on & ~network.is_terminal, rates, np.inf)


def ramps(points: Sequence[Point], share: float | None) -> Iterator[Link]:
    """Into each period, for as many hours as it lasts. An output may always follow a change in what is available."""
    for before, after in pairwise(point for point in points if not point.outage):
        rates = _ramp_rates(before.intact, share)
        if np.isfinite(rates).any():
            with np.errstate(invalid="ignore"):  # an infinite Pmax
                change = after.limits.pmax - before.limits.pmax
            yield Link("ramp limit", before, after, "pg", rates * after.hours, follows=change)


def ramps_in_words(periods: Sequence[Point], share: float | None) -> str:
    network = periods[0].intact
    limited = np.isfinite(_ramp_rates(network, share))
    if not limited.any():
        return "No ramp limits apply, since the case gives no ramp rates and none was set."
    sentence = "The case's own ramp rates apply (RAMP_30, or else RAMP_10 or RAMP_AGC)"
    generators = (network.topology.gen_on & ~network.is_terminal).sum()
    if share is not None:
        sentence = f"Each generator may ramp by {100 * share:g} % of its Pmax in an hour"
    if limited.sum() < generators:
        sentence += f", but {generators - limited.sum()} of the {generators} generators have no ramp limit"
    if any((point.limits.pmax != periods[0].limits.pmax)[limited].any() for point in periods):
        sentence += "; an output may always rise or fall as far as its available output does"
    return f"{sentence}."


def security(points: Sequence[Point], redispatch: float | None) -> Iterator[Link]:
    """After an outage the reference makes up the difference. The other generators keep their P and their voltage.

    With `redispatch` they may move by that share of their Pmax, and voltages are free.
    """

    def reaches(point: Point) -> tuple[Floats, Floats]:
        network = point.network
        is_held = network.topology.gen_on & ~network.balancing
        outputs = np.where(is_held, _share_of_pmax(network, redispatch or 0.0), np.inf)
        return outputs, np.where(point.limits.holds_voltage(network), 0.0, np.inf)

    intact = {point.period: (point, reaches(point)) for point in points if not point.outage}
    for after in (point for point in points if point.outage):
        before, usual = intact[after.period]
        outputs, voltages = reaches(after) if after.outage.generators or after.outage.buses else usual
        if redispatch is None:
            yield Link("output before the outage", before, after, "pg", outputs)
            yield Link("voltage before the outage", before, after, "vm", voltages)
        else:
            yield Link("redispatch limit", before, after, "pg", outputs)
