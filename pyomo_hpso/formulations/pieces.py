"""Costs that are smooth only piece by piece: valve-point basins, and fuels.

Such a cost is a variable that lies above the curve's convex hull. Once a search confines the output to one piece, a
Param switches on the true curve there. So a model in which the piece is still open is a relaxation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.costs import MultiFuel, Piecewise, Polynomial, ValvePoint, lower_hull
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.costs import above_lines, money_unit, polynomial, ripple

_SAMPLES, _FINE_SAMPLES = 12, 60


@dataclass(frozen=True)
class Piece:
    """In per unit."""

    low: float
    high: float
    bottom: float
    """Where a search for the least cost of this piece would begin."""
    switch: pyo.Param


def pieces_of(block: pyo.Block) -> dict[int, list[Piece]]:
    """By generator, counted from 1."""
    if not hasattr(block, "pieces"):
        block.pieces = {}
        block.switches = pyo.Param(pyo.Any, mutable=True, domain=pyo.Reals)
    return block.pieces


def _add_piece(block: pyo.Block, k: int, low: float, high: float, bottom: float) -> pyo.Param:
    pieces = pieces_of(block).setdefault(k, [])
    block.switches[index := len(block.switches)] = 0.0
    pieces.append(Piece(low, high, bottom, block.switches[index]))
    return pieces[-1].switch


def _valve_points(curve: ValvePoint, low: float, high: float) -> Floats:
    """From the last at or below `low` to the first at or above `high`."""
    period = np.pi / curve.frequency
    first, last = np.floor((low - curve.origin) / period), np.ceil((high - curve.origin) / period)
    return curve.origin + period * np.arange(first, last + 1)


def hull(curve: ValvePoint | MultiFuel, low: float, high: float, samples: int = _FINE_SAMPLES) -> Piecewise:
    """Convex, and nowhere above the curve. Between its corners, a curve bends up no more than its polynomial does."""
    smooth: tuple[Polynomial, ...] = (curve.smooth,) if isinstance(curve, ValvePoint) else curve.curves
    corners = _valve_points(curve, low, high) if isinstance(curve, ValvePoint) else np.array(curve.edges)
    high = max(high, low + 1e-6)
    outputs = np.unique(np.round(np.r_[np.linspace(low, high, samples), np.clip(corners, low, high)], 9))
    sag = max(np.abs(np.diff(outputs) * np.diff(part.slope(outputs))).max() for part in smooth) / 4
    return lower_hull(outputs, curve(outputs) - sag)


def piecewise_smooth_cost(
    block: pyo.Block, k: int, curve: ValvePoint | MultiFuel, base: float, reach: tuple[float, float]
) -> Expression:
    """Of generator k, whose output lies within `reach`, in MW."""
    (low, high), output = reach, block.pg[k]
    if low == high:
        return float(curve(np.array(low)))
    below = hull(curve, low, high, _SAMPLES)
    cost, floor = above_lines(block, below, output, base), min(y for _, y in below.points)
    unit = base * money_unit(below)

    def above(switch: Expression, true: Expression) -> None:
        block.cost_pieces.add(cost / unit >= (switch * true + (1 - switch) * floor) / unit)

    def pieces(edges: Floats, bottom: Callable[[int, float, float], float]) -> dict[int, Expression]:
        ranges = enumerate(pairwise(np.clip([low, *edges, high], low, high).tolist()))
        return {j: _add_piece(block, k, a / base, b / base, bottom(j, a, b) / base) for j, (a, b) in ranges if a < b}

    if isinstance(curve, ValvePoint):
        points = _valve_points(curve, low, high)
        basins = pieces((points[:-1] + points[1:]) / 2, lambda j, a, b: float(np.clip(points[j], a, b)))
        for sign in (1, -1):
            above(sum(basins.values()), polynomial(curve.smooth, output, base) + sign * ripple(curve, output, base))
    else:
        for j, switch in pieces(np.array(curve.edges), lambda j, a, b: (a + b) / 2).items():
            above(switch, polynomial(curve.curves[j], output, base))
    return cost
