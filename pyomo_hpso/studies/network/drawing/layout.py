"""Where a map puts its buses, lines and labels. Cases have no coordinates.

A place is a complex number, in printer's points from the lower left corner.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, shortest_path

from pyomo_hpso.arrays import Complexes, Floats, Indices

Places = Complexes

_PIVOTS = 60
_RELAXED_UP_TO = 1500  # buses
_MOST_INK = 5000  # points on lines, which labels try to avoid
_SPREAD_ROUNDS = 150
_BENDS = [sign * size for size in (0.7, 1.2, 1.8, 2.6, 3.6, 5) for sign in (1, -1)]  # times the clearance
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


def _graph(count: int, ends: Indices) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))


def is_radial(count: int, ends: Indices) -> bool:
    """Whether there is no loop, parallel circuits aside."""
    islands = connected_components(_graph(count, ends), directed=False)[0]
    return bool(len(np.unique(np.sort(ends), axis=0)) == count - islands)


def tree(count: int, ends: Indices, sources: Iterable[int]) -> Places:
    """Each bus is one step below the bus that feeds it. The longest way runs straight down, with laterals beside it."""
    graph, place, column = _graph(count, ends), np.full(count, np.nan, dtype=complex), 0
    for root in (*sources, *range(count)):
        if not np.isnan(place[root]):
            continue
        order, parent = breadth_first_order(graph, root, directed=False)
        reach, fed = np.zeros(count, dtype=int), {bus: list[int]() for bus in order}
        for bus in order[:0:-1]:
            reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
            fed[parent[bus]].append(bus)
        waiting = [(root, 0)]
        while waiting:
            bus, depth = waiting.pop()
            place[bus] = column - 1j * depth
            column += not fed[bus]
            waiting += [(child, depth + 1) for child in sorted(fed[bus], key=reach.__getitem__)]
    return place


def elbow(one: complex, other: complex) -> Places:
    """A line of a tree: across from the upper bus, then down."""
    upper, lower = (one, other) if one.imag > other.imag else (other, one)
    return np.array([upper, complex(lower.real, upper.imag), lower])


def mesh(count: int, ends: Indices) -> Places:
    """Places that match the buses' distances in hops (pivot MDS, then stress majorisation)."""
    sources = np.arange(count) if count <= _RELAXED_UP_TO else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = shortest_path(_graph(count, ends), directed=False, unweighted=True, indices=sources)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squared = hops[:: max(len(hops) // _PIVOTS, 1)] ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    _, strength, directions = np.linalg.svd(centred, full_matrices=False)
    place = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    place[:, : len(strength)] += directions[:2].T * np.sqrt(strength[:2] * np.sqrt(count / len(squared)) / 2)
    if 1 < count <= _RELAXED_UP_TO:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(200 if count < 400 else 40):
            points = place @ [1, 1j]
            push = weight * hops / np.maximum(np.abs(points[:, None] - points), 1e-9)
            place = ((weight - push) @ place + push.sum(axis=1, keepdims=True) * place) / weight.sum(
                axis=1, keepdims=True
            )
    return np.asarray(place @ [1, 1j])


def fitted(place: Places, low: complex, high: complex) -> Places:
    """Stretched to fill the box with these corners."""

    def between(values: Floats, first: float, last: float) -> Floats:
        share = (values - values.min()) / np.ptp(values) if np.ptp(values) else np.full(len(values), 0.5)
        return first + share * (last - first)

    return between(place.real, low.real, high.real) + 1j * between(place.imag, low.imag, high.imag)


def _offsets(points: Places, starts: Places, stops: Places) -> Places:
    """From the nearest point of each segment (a column) to each point (a row)."""
    along, relative = stops - starts, points[:, None] - starts
    share = (relative * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-12)
    return np.asarray(relative - share.clip(0, 1) * along)


def spread(place: Places, ends: Indices, clearance: float) -> Places:
    """Push each bus away from other buses and from lines that are not its own, within the same box."""

    def pushes(offsets: Places, room: float) -> Places:
        distance = np.maximum(np.abs(offsets), 1e-9)
        return np.asarray(offsets / distance * np.maximum(room - distance, 0))

    x, y = place.real, place.imag
    for _ in range(_SPREAD_ROUNDS):
        from_lines = pushes(_offsets(place, *place[ends.T]), 1.4 * clearance)
        from_lines[ends.T, np.arange(len(ends))] = 0
        move = from_lines.sum(axis=1) + pushes(place[:, None] - place, 2.4 * clearance).sum(axis=1)
        np.subtract.at(move, ends, from_lines.sum(axis=0)[:, None] / 2)
        if np.abs(move).max() < 0.05 * clearance:
            break
        place = place + 0.3 * move
        place = place.real.clip(x.min(), x.max()) + 1j * place.imag.clip(y.min(), y.max())
    return place


def route(start: complex, stop: complex, others: Places, clearance: float) -> Places:
    """A straight line; or, if that passes too near another bus, the slightest curve that does not."""

    def room(line: Places) -> float:
        return float(np.abs(_offsets(others, line[:-1], line[1:])).min(initial=clearance))

    best, share = np.array([start, stop]), np.linspace(0, 1, 13)
    sideways = 1j * np.exp(1j * np.angle(stop - start)) * 4 * share * (1 - share) * clearance
    for bend in _BENDS:
        if room(best) >= clearance:
            break
        best = max(best, start + share * (stop - start) + bend * sideways, key=room)
    return best


def label_places(
    anchors: Places, sizes: Sequence[complex], buses: Places, lines: Sequence[Places], radius: float, corner: complex
) -> list[complex]:
    """The middle of each label: near its bus, within the map, and covering as little as it can."""
    on_lines = [np.linspace(line[:-1], line[1:], 24 // len(line) + 1).ravel() for line in lines]
    inked = np.concatenate([np.zeros(0), *on_lines], dtype=complex)
    inked = inked[:: len(inked) // _MOST_INK + 1]
    placed: list[complex] = []
    for anchor, size in zip(anchors, sizes, strict=True):
        gaps = np.repeat(radius + np.array([2, 9, 18, 30, 46, 66]), len(_DIRECTIONS))
        ways = np.resize(_DIRECTIONS, len(gaps))
        to_edge = 0.5 / np.maximum(np.abs(ways.real) / size.real, np.abs(ways.imag) / size.imag)
        middles = anchor + ways * (gaps + to_edge)
        taken = np.array(sizes[: len(placed)]) + 2 + 2j
        cost = (
            gaps
            + 1e4 * (1 - _overlaps(middles, -size, np.full(1, corner / 2, dtype=complex), corner))
            + 1e3 * _overlaps(middles, size, np.array(placed, dtype=complex), taken)
            + 60 * _overlaps(middles, size, buses, 2 * radius * (1 + 1j))
            + 10 * _overlaps(middles, size, inked, 2 + 2j).clip(0, 5)
        )
        placed.append(complex(middles[np.argmin(cost)]))
    return placed


def _overlaps(middles: Places, size: complex, others: Places, their_sizes: Places | complex) -> Indices:
    """How many of the other boxes a box meets at each of these places. With a negative size: lies within."""
    apart, reach = middles[:, None] - others, (size + np.asarray(their_sizes)) / 2
    return np.asarray(((np.abs(apart.real) < reach.real) & (np.abs(apart.imag) < reach.imag)).sum(axis=1))
