"""The largest load that a point carries, found by repeated power flows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import Point
from pyomo_hpso.physics.flows import bus_totals
from pyomo_hpso.physics.sensitivity import Sensitivities
from pyomo_hpso.studies.loadability.scheduled.conditions import WITHIN, Conditions, Flow, factor_of

NOSE = "nose"
_LOWER_LOADS = (0.95, 0.85, 0.7, 0.5, 0.3, 0.1)  # shares of a load that is not carried
_FIRST_RISE, _LARGEST_FACTOR = 0.1, 1e4
_ACCURACY = 1e-6


@dataclass(frozen=True, eq=False)
class Largest:
    flow: Flow
    """At the largest load."""
    limited_by: str

    @property
    def factor(self) -> float:
        return factor_of(self.flow.point)


class Loads:
    """The power flows of one season, outage and setting of the banks, as the load changes."""

    def __init__(self, conditions: Conditions, point: Point, shunts: Floats | None = None) -> None:
        self._conditions, self._point, self._shunts = conditions, point, shunts

    def _at(self, factor: float, near: Flow | None = None) -> Flow:
        point = self._conditions.at_factor(self._point, factor)
        return self._conditions.flow(point, self._shunts, near.state if near else None, quick=near is not None)

    def _start(self, first: Flow, is_enough: Callable[[Flow], bool]) -> tuple[Flow | None, float]:
        """A flow that is good enough, and the lowest factor above it that is known not to be."""
        if is_enough(first):
            return first, np.inf
        high = factor_of(first.point)
        for share in _LOWER_LOADS:
            if is_enough(lower := self._at(share * factor_of(first.point))):
                return lower, high
            high = factor_of(lower.point)
        return None, high

    def _last(self, low: Flow, high: float, room: Callable[[Flow], float], accuracy: float) -> tuple[Flow, Flow | None]:
        """The last flow that has room, and the first that has none. Between two solved ones, it is by the secant."""
        beyond, rise, bisects = None, _FIRST_RISE, False
        while (width := high - (reached := factor_of(low.point))) > accuracy and reached < _LARGEST_FACTOR:
            step = min(rise * reached, width / 2)
            if beyond is not None and beyond.state is not None and not bisects:
                share = room(low) / (room(low) - room(beyond))
                step = float(np.clip(share * width, accuracy / 2, width - accuracy / 2))
            flow = self._at(reached + step, low)
            if flow.state is not None and room(flow) >= 0:
                low, rise = flow, 2 * rise
            else:
                high, beyond = reached + step, flow
            bisects = not bisects and high - factor_of(low.point) > width / 2  # a secant can creep
        return low, beyond

    def nose(self, first: Flow, below: float = np.inf, accuracy: float = _ACCURACY) -> Flow | None:
        """The last flow that has a solution. `below` is a factor that is known to have none."""
        low, high = self._start(first, lambda flow: flow.state is not None)
        return low and self._last(low, min(high, below), lambda flow: 1.0, accuracy)[0]

    def largest(self) -> Largest | None:
        """The last flow that keeps the voltage limits; None if no load does."""
        first = self._conditions.flow(self._point, self._shunts)
        sides = slice(None) if first.holds else slice(1)  # more load may cure a voltage that is too high

        def room(flow: Flow) -> float:
            return float((flow.room + _held(flow))[sides].min()) + WITHIN / 2

        low, high = self._start(first, lambda flow: flow.state is not None and room(flow) >= 0)
        if low is None:
            return None
        last, beyond = self._last(low, high, room, _ACCURACY)
        if not last.holds:
            return None
        if beyond is None or beyond.state is None:
            return Largest(last, NOSE)
        side, row = np.unravel_index(np.argmin(beyond.room[sides]), beyond.room.shape)
        return Largest(last, f"bus {last.network.bus_numbers[row]} {('vmin', 'vmax')[side]}")

    def effect_of_shunts(self, flow: Flow, row: int | None = None) -> Floats:
        """On the factor at the nose, or where the voltage of this row is at its limit: of one MVAr at each bus."""
        assert flow.state is not None
        more = self._conditions.at_factor(self._point, factor_of(flow.point) + 1e-3).network
        network = flow.network
        added = (more.generators.pg - network.generators.pg) * network.topology.gen_on
        growth = (bus_totals(network, network.topology.gen_bus, added) - (more.load - network.load)) / 1e-3
        return Sensitivities(network, flow.state).of_factor(growth / network.base_mva, row)


def _held(flow: Flow) -> Floats:
    """Infinite where a bus is at its set point. That may be its limit too, and says nothing of how near the end is."""
    assert flow.state is not None
    network = flow.network
    return np.where(network.topology.regulated & (flow.state.vm == network.voltage_setpoints), np.inf, 0.0)
