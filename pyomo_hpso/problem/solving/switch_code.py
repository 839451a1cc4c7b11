"""How a population method's point stands for the switches. No point cuts off a bus, or leaves a feeder a loop."""

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.wiring import Wiring
from pyomo_hpso.devices.switches import Switches
from pyomo_hpso.swarm.space import Variable


class LoopCode:
    """A variable for each tie line, from 0 to 1. In turn, each tie closes, and its loop opens that far round.

    Every radial network can be reached in this way. The middle of each range gives the case's own.
    """

    def __init__(self, wiring: Wiring, as_given: Mask) -> None:
        self._wiring = wiring
        self._first = wiring.spanning(1.0 * as_given[wiring.switches])
        self._ties = wiring.switches[~self._first[wiring.switches]]
        names = (f"loop of {wiring.network.branch_label(tie)}: where it is open" for tie in self._ties)
        self.variables = [Variable(0, 1, name=name) for name in names]

    def closed(self, shares: Floats) -> Mask:
        closed = self._first.copy()
        for tie, share in zip(self._ties, shares, strict=True):
            loop = self._wiring.loop_of(closed, tie)
            closed[tie] = True
            closed[loop[min(int(share * len(loop)), len(loop) - 1)]] = False
        return closed


class OpeningCode:
    """A variable for each branch that may be open: its place among the switches, or 0 for none."""

    def __init__(self, wiring: Wiring, most_open: int) -> None:
        self._wiring = wiring
        count = len(wiring.switches)
        self.variables = [Variable(0, count, 1, name=f"open branch {k + 1}") for k in range(min(most_open, count))]

    def closed(self, places: Floats) -> Mask:
        closed = self._wiring.network.topology.branch_on.copy()
        for row in self._wiring.switches[places[places > 0].astype(int) - 1]:
            closed[row] = False
            closed[row] = self._wiring.unfed(closed).any()
        return closed


def switch_code(switches: Switches, wiring: Wiring, as_given: Mask) -> LoopCode | OpeningCode:
    return LoopCode(wiring, as_given) if switches.radial else OpeningCode(wiring, switches.most_open or 0)


def decoded(code: LoopCode | OpeningCode, wiring: Wiring, points: Floats) -> Floats:
    """By switch and particle."""
    return np.array([code.closed(point)[wiring.switches] for point in points], dtype=float).T
