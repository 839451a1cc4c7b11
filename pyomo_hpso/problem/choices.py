"""What Ipopt cannot choose in a problem's model: settings in whole steps, and outputs with zones, fuels or valves."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.data.point import Point
from pyomo_hpso.data.zones import Interval, allowed_segments
from pyomo_hpso.formulations.pieces import Piece, pieces_of
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.search.choices import Choice, Grid, Pieces, Segments

_ON_A_STEP = 1e-9  # of a step


def choices_in(model: pyo.ConcreteModel, problem: Problem) -> list[Choice]:
    """The devices' settings, point by point; then the outputs."""
    return [*stepped_settings(model, problem), *restricted_outputs(model, problem)]


def stepped_settings(model: pyo.ConcreteModel, problem: Problem) -> Iterator[Grid]:
    """Within the bounds that their variables have now, which a user may have narrowed."""
    shared = problem.devices.shared(problem.points)
    for k, block in enumerate(blocks_of(model)):
        for place in np.flatnonzero(shared[k] == k).tolist():
            setting, variable = problem.devices.slots[place].setting, block.settings[place]
            if setting.step and not variable.fixed:
                low, high = variable.bounds
                first = 0 if low is None else math.ceil((low - setting.low) / setting.step - _ON_A_STEP)
                last = math.inf if high is None else math.floor((high - setting.low) / setting.step + _ON_A_STEP)
                yield Grid(variable, max(first, 0), min(last, setting.steps), setting.low, setting.step)


def restricted_outputs(model: pyo.ConcreteModel, problem: Problem) -> Iterator[Segments]:
    """An output that must stay as it was before an outage is no new choice there."""
    zones = {zoned.row: zoned.mw for zoned in problem.devices.zones}
    held = {link.after: link.reach == 0 for link in problem.links if link.quantity == "pg" and link.after.outage}
    for block, point in zip(blocks_of(model), problem.points, strict=True):
        for row in dict.fromkeys([*zones, *(k - 1 for k in pieces_of(block))]):
            if row + 1 in block.pg and not block.pg[row + 1].fixed and not (point in held and held[point][row]):
                yield _restricted(block, point, row, zones.get(row, ()))


def _restricted(block: Any, point: Point, row: int, zones: tuple[Interval, ...]) -> Segments:
    limits, pieces, output = point.limits, pieces_of(block), block.pg[row + 1]
    allowed = allowed_segments(max(limits.pmin[row], -1e9), min(limits.pmax[row], 1e9), zones)
    segments = tuple((low / block.base_mva, high / block.base_mva) for low, high in allowed)
    return _in_pieces(output, segments, pieces[row + 1]) if row + 1 in pieces else Segments(output, segments)


def _in_pieces(output: pyo.Var, segments: tuple[Interval, ...], pieces: list[Piece]) -> Pieces:
    """What the zones leave, cut at the end of every piece."""
    edges = sorted({edge for piece in pieces for edge in (piece.low, piece.high)})
    intervals: list[Interval] = []
    for low, high in ((max(low, edges[0]), min(high, edges[-1])) for low, high in segments):
        intervals += pairwise([low, *(edge for edge in edges if low < edge < high), high])
    holding = (next(p for p in pieces if p.low <= low and high <= p.high) for low, high in intervals)
    bottoms = tuple(min(max(piece.bottom, low), high) for piece, (low, high) in zip(holding, intervals, strict=True))
    return Pieces(output, tuple(intervals), 0.0, bottoms, tuple((p.low, p.high, p.switch) for p in pieces))
