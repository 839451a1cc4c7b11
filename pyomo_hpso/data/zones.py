"""Prohibited operating zones: open intervals, so their edges are allowed."""

from collections.abc import Sequence
from itertools import pairwise

from pyomo_hpso.errors import InputError

Interval = tuple[float, float]


def ordered_zones(zones: Sequence[Interval], where: str) -> tuple[Interval, ...]:
    for low, high in zones:
        if low >= high:
            raise InputError(f"{where}: the zone [{low:g}, {high:g}] is empty. Put its lower edge first.")
    ordered = tuple(sorted(zones))
    for first, second in pairwise(ordered):
        if second[0] < first[1]:
            both = " and ".join(f"[{low:g}, {high:g}]" for low, high in (first, second))
            raise InputError(f"{where}: the zones {both} overlap. Merge them into one, or correct an edge.")
    return ordered


def allowed_segments(low: float, high: float, zones: Sequence[Interval]) -> tuple[Interval, ...]:
    """What ordered zones leave of a range, as closed intervals that may be single points."""
    starts = [low, *(max(low, zone[1]) for zone in zones)]
    ends = [*(min(high, zone[0]) for zone in zones), high]
    return tuple((start, end) for start, end in zip(starts, ends, strict=True) if start <= end)
