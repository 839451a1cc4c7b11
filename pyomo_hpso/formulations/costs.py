"""Cost curves in Pyomo, for the generators of a network and the units of a fleet alike."""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import Any

import pyomo.environ as pyo

from pyomo_hpso.data.costs import Cost, Piecewise, Polynomial, ValvePoint
from pyomo_hpso.formulations import Expression

_LEAST_SLOPE, _MOST_SLOPE = 0.1, 1e3  # per MWh


def polynomial(curve: Polynomial, output: Expression, base: float = 1.0) -> Expression:
    """`output` is in units of `base` MW."""
    powers = range(len(curve.coefficients) - 1, -1, -1)
    return sum(c * base**power * output**power for power, c in zip(powers, curve.coefficients, strict=True) if c)


def ripple(curve: ValvePoint, output: Expression, base: float = 1.0) -> Expression:
    """The valve term is the absolute value of this."""
    return curve.height * pyo.sin(curve.frequency * (curve.origin - base * output))


def money_unit(curve: Piecewise) -> float:
    """The sum of money in which the curve's slopes are of an ordinary size: 1, unless they are far from that."""
    slope = median_low([abs(slope) for slope, _ in curve.lines if slope] or [1.0])
    return slope / min(max(slope, _LEAST_SLOPE), _MOST_SLOPE)


def above_lines(block: pyo.Block, curve: Piecewise, output: Expression, base: float) -> Expression:
    """A piecewise-linear cost is the least value that lies above all its pieces."""
    if block.component("piecewise_cost") is None:
        block.piecewise_cost, block.cost_pieces = pyo.VarList(initialize=0), pyo.ConstraintList()
    above = block.piecewise_cost.add()  # in units of the MVA base, like the outputs, which keeps the rows well scaled
    unit = money_unit(curve)
    for slope, intercept in curve.lines:
        block.cost_pieces.add(above >= slope / unit * output + intercept / (unit * base))
    return unit * base * above


def total_cost(block: pyo.Block, priced: Sequence[tuple[Cost, Expression]], base: float) -> Expression:
    return sum(
        above_lines(block, curve, output, base) if isinstance(curve, Piecewise) else polynomial(curve, output, base)
        for curve, output in priced
    )


def total_cost_from_below(block: pyo.Block, priced: Sequence[tuple[Any, pyo.Var]], base: float) -> Expression:
    """The same for convex curves, in nothing but lines and squares. Over an endless range, a polynomial stays."""
    return total_cost(block, [(_below(curve, output, base), output) for curve, output in priced], base)


def _below(curve: Any, output: pyo.Var, base: float) -> Cost:
    if None in output.bounds and not isinstance(curve, Piecewise):
        return curve
    low = -math.inf if output.lb is None else base * output.lb
    high = math.inf if output.ub is None else base * output.ub
    return curve.from_below(low, high)
