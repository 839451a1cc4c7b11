"""On a meshed grid, try whole switches one at a time.

A branch that is nearly closed can make things worse while an open one makes them better, so relaxations miss some.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.solvers.search.discrete import DiscreteSearch

_TRIED_SWITCHES = 200  # those that the relaxation opens furthest


def descend_by_switches(search: DiscreteSearch, places: Indices, most_open: int) -> None:
    """`places` are those of the switches among the search's choices."""
    search.round()
    places = places[np.argsort(search.relax_all().position[places], kind="stable")]
    to_beat = np.inf
    while (best := search.best) is not None and best.merit < to_beat:
        to_beat = search.refiner.cutoff(best.merit)
        for position in _neighbours(best.position, places, most_open):
            search.refine(position, best)


def _neighbours(position: Floats, places: Indices, most_open: int) -> Iterator[Floats]:
    """With one more switch open, with one fewer, or with one in place of another."""
    opened = places[position[places] == 0].tolist()
    closed = places[position[places] == 1].tolist()
    moves = [[place] for place in opened]
    if len(opened) < most_open:
        moves += [[place] for place in closed[:_TRIED_SWITCHES]]
    else:
        moves += [[place, other] for place in closed for other in opened][:_TRIED_SWITCHES]
    for turned in moves:
        moved = position.copy()
        moved[turned] = 1 - moved[turned]
        yield moved
