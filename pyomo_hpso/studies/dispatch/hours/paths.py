"""The cheapest way through the hours, by dynamic programming over some dispatches of each."""

import numpy as np

from pyomo_hpso.arrays import Floats, Indices

_BITS = 64
_ONE = np.uint64(1)


def cheapest_path(states: Floats, costs: Floats, ramps: Floats) -> Floats | None:
    """Take one state in each hour so that the ramps hold. None if that cannot be done.

    `states` is indexed by hour, state and unit, and `costs` by hour and state. `ramps` is the most fall and rise.
    """
    value = costs[0]
    came_from = []
    for hour in range(1, len(states)):
        by_value = np.argsort(value, kind="stable")[: np.isfinite(value).sum()]
        if not len(by_value):
            return None
        first = _first_within_reach(states[hour - 1, by_value], states[hour], ramps)
        came_from.append(by_value[first])
        value = np.where(first >= 0, value[came_from[-1]] + costs[hour], np.inf)
    if not np.isfinite(value.min()):
        return None
    path = [int(value.argmin())]
    for before in reversed(came_from):
        path.append(before[path[-1]])
    return states[np.arange(len(states)), path[::-1]]


def _first_within_reach(before: Floats, after: Floats, ramps: Floats) -> Indices:
    """For each state `after`, the first state `before` from which every unit can ramp to it, or -1.

    Sets of states are held as bits, so 64 pairs are tested at once.
    """
    count = len(before)
    words = -(-count // _BITS)
    reachable = np.full((len(after), words), ~np.uint64(0))
    for was, now, (most_fall, most_rise) in zip(before.T, after.T, ramps.T, strict=True):
        order = np.argsort(was)
        lowest = np.zeros((count + 1, words), dtype=np.uint64)  # row k: the k states in which this unit is lowest
        lowest[np.arange(1, count + 1), order // _BITS] = _ONE << (order % _BITS).astype(np.uint64)
        np.bitwise_or.accumulate(lowest, axis=0, out=lowest)
        ordered = was[order]
        not_too_high = lowest.take(ordered.searchsorted(now + most_fall, "right"), axis=0)
        too_low = lowest.take(ordered.searchsorted(now - most_rise), axis=0)
        reachable &= not_too_high ^ too_low
    word = (reachable != 0).argmax(axis=1)
    bits = reachable[np.arange(len(after)), word]
    lowest_bit = np.frexp((bits & (~bits + _ONE)).astype(float))[1] - 1
    return np.where(bits != 0, word * _BITS + lowest_bit, -1)
