"""The rule by which a bus changes between holding its voltage (PV) and staying at a Q limit (PQ).

`sides` says what each bus's generators do: 0 hold the voltage, 1 stay at their upper Q limit, -1 at their lower.
A bus goes to a limit when its Q passes it, and leaves it when its voltage comes back to the set point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pyomo_hpso.arrays import Floats, Indices, Mask

Solution = TypeVar("Solution")

NO_ROOM = 1e-8  # per unit

_ROUNDS_TOGETHER = 20
_ROUNDS_ONE_BY_ONE = 40


@dataclass(frozen=True, eq=False)
class ReactiveRange:
    """The least and the most Q of each bus's generators, in per unit; infinite where the bus never lets go."""

    low: Floats
    high: Floats

    @property
    def is_empty(self) -> Mask:
        return self.high <= self.low

    def at(self, sides: Indices) -> Floats:
        """The Q of the buses that are at a limit, and zero for the others."""
        return np.where(sides > 0, self.high, np.where(sides < 0, self.low, 0))

    def room(self, sides: Indices, q: Floats, below_setpoint: Floats) -> Floats:
        """How far each bus is from changing its side: a row for the upper Q limit, and one for the lower."""
        upper = np.where(sides == 0, self.high - q, np.where(sides > 0, below_setpoint, np.inf))
        lower = np.where(sides == 0, q - self.low, np.where(sides < 0, -below_setpoint, np.inf))
        return np.where(self.is_empty & (sides != 0), np.inf, [upper, lower])


def settle(
    solution: Solution,
    sides: Indices,
    room_at: Callable[[Solution, Indices], Floats],
    solve_from: Callable[[Solution, Indices], Solution | None],
    patient: bool = True,
) -> tuple[Solution, Indices] | None:
    """Move buses to and from their limits until each is on its right side; None if they never are.

    Moving all at once is quick, but can overshoot or go round in a circle. If `patient`, the worst then moves alone.
    """
    visited = {sides.tobytes()}
    for attempt in range(_ROUNDS_TOGETHER + _ROUNDS_ONE_BY_ONE):
        room = room_at(solution, sides)
        if room.min() >= -NO_ROOM:
            return solution, sides
        moves = [room < -NO_ROOM] if attempt < _ROUNDS_TOGETHER else []
        if patient:
            moves.append(room == room.min())
        for moved in moves:
            tried = _after(moved, sides)
            if tried.tobytes() not in visited and (solved := solve_from(solution, tried)) is not None:
                break
        else:
            return None
        solution = solved
        sides = tried
        visited.add(sides.tobytes())
    return None


def _after(moved: Mask, sides: Indices) -> Indices:
    limit = np.where(moved[0], 1, -1)
    return np.where(moved.any(axis=0), np.where(sides == 0, limit, 0), sides)
