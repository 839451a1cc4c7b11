"""Bounds on a DC model: from the duals of its own solve if it is convex, and else from its relaxation.

Both need a finite range for every variable, as `conic` explains. An angle has one once the flows have.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.boxes import derived_box
from pyomo_hpso.bounds.conic import Box, dual_bound
from pyomo_hpso.bounds.relaxation import Relaxation
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.dc import Dc
from pyomo_hpso.formulations.dc_outage import DistributionFactors
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.convex import Structure

_ROOM = 1.001  # on a derived limit, against round-off


Ranges = Callable[[pyo.Var], tuple[float, float]]


def _own_range(variable: pyo.Var) -> tuple[float, float]:
    return -math.inf if variable.lb is None else variable.lb, math.inf if variable.ub is None else variable.ub


def _ends(form: Any, left_out: Any = None, ranges: Ranges = _own_range) -> tuple[float, float]:
    """The least and the most of a linear form, without the variables of the component `left_out`."""
    low = high = form.constant
    for weight, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
        if variable.parent_component() is not left_out:
            ends = ranges(variable)
            low += weight * ends[weight < 0]
            high += weight * ends[weight > 0]
    return (low, high) if form.is_linear() else (-math.inf, math.inf)


def _range_of(amount: Expression) -> tuple[float, float]:
    return _ends(generate_standard_repn(amount, quadratic=False))


def _injections(block: Any, ranges: Ranges) -> Iterator[tuple[float, float]]:
    """The least and the most that each bus can feed into its branches."""
    for balance in block.p_balance.values():
        load, supplied, _ = balance.to_bounded_expression(evaluate_bounds=True)
        low, high = _ends(generate_standard_repn(supplied, quadratic=False), block.p_from, ranges)
        yield low - load, high - load


def _branch_ranges(block: Any, network: Network) -> tuple[Floats, Floats, Floats]:
    """Of each branch in service: the least and the most that x × tap can be, and the largest shift in radians."""
    branches, on = network.branches, network.topology.branch_on
    x, tap, shift = (np.column_stack([column, column]) for column in (branches.x, branches.tap, branches.shift))
    for row, added in block.changed["reactance_pu"].items():
        x[row] += _range_of(added)
    for row, ratio in block.changed["ratio"].items():
        tap[row] = _range_of(ratio)
    for row, added in block.changed["shift_deg"].items():
        shift[row] += _range_of(added)
    corners = np.hstack([x * tap, x * tap[:, ::-1]])[on]
    return corners.min(axis=1), corners.max(axis=1), np.radians(np.abs(shift[on]).max(axis=1))


def most_flow(block: Any, network: Network, ranges: Ranges = _own_range) -> float:
    """In per unit: no branch carries more, at any outputs and settings. Infinite if that cannot be shown.

    Power runs from a higher angle to a lower one, and so never round a loop. No branch then carries more than all that
    is fed in. A phase shift and a negative reactance are exceptions, and count as power fed in at their ends.
    """
    low, high = np.array(list(_injections(block, ranges))).T
    largest = np.maximum(-low, high)
    # What is fed in equals what is taken out, so one bus may be unlimited.
    fed_in = min(np.maximum(high, 0).sum(), np.maximum(-low, 0).sum(), np.sort(largest)[:-1].sum())

    reactance, _, shift = _branch_ranges(block, network)
    shifted = np.abs(shift / reactance).sum()
    if (reactance > 0).all():
        return _ROOM * float(fed_in + 2 * shifted)
    if any(block.changed[kind] for kind in ("reactance_pu", "ratio", "closed")):
        return math.inf
    return _ROOM * float(fed_in + 2 * shifted) * _gain_of_negative_reactances(network)


def _gain_of_negative_reactances(network: Network) -> float:
    """One, and the most that all those branches together can carry for each unit of power that is moved."""
    negative = np.flatnonzero(network.topology.branch_on & (network.branches.x * network.branches.tap < 0))
    try:
        factors = DistributionFactors(network).ptdf(negative.tolist())
    except RuntimeError:  # the reactances round some loop cancel
        return math.inf
    return float(1 + 2 * np.abs(factors).max(axis=1).sum())


def bound_from_duals(solution: Solution, blocks: list[Any], points: Iterable[Point], is_convex: bool) -> float:
    """On the objective as it is minimised; -inf unless the model is convex. `is_convex` vouches for the objective.

    A convex objective lies above its tangent at the solution, and the multipliers bound that tangent.
    """
    compiled, x = solution.compiled, solution.point.x
    data = compiled.read()
    structure = Structure(compiled.assembler.functions(np.arange(len(compiled.constraints))))
    if not structure.has_linear_rows or not (is_convex or structure.convex_hessian(data) is not None):
        return -math.inf
    at_x = structure.expansion(x, data)
    constants = structure.expansion(0 * x, data).rows

    floored, capped = np.isfinite(data.g_low), np.isfinite(data.g_high)
    rows = at_x.jacobian.tocsr()
    rows.eliminate_zeros()
    matrix = sparse.vstack([rows[floored], -rows[capped]], format="csr")
    offset = np.r_[(constants - data.g_low)[floored], (data.g_high - constants)[capped]]
    multipliers = solution.point.multipliers(len(constants))
    z = np.maximum(np.r_[-multipliers[floored], multipliers[capped]], 0)

    low, high = derived_box(matrix, offset, at_x.gradient, Box(data.x_low, data.x_high), np.ones(len(x), dtype=bool))

    def derived_range(variable: pyo.Var) -> tuple[float, float]:
        (column,) = compiled.columns([variable])
        return _own_range(variable) if column < 0 else (low[column], high[column])

    for block, point in zip(blocks, points, strict=True):
        columns = compiled.columns(block.p_from.values() if point.watched is None else ())
        if np.isinf(low[columns]).any() or np.isinf(high[columns]).any():
            most = most_flow(block, point.network, derived_range)
            low[columns], high[columns] = np.maximum(low[columns], -most), np.minimum(high[columns], most)
    box = derived_box(matrix, offset, at_x.gradient, Box(low, high), np.zeros(len(x), dtype=bool))
    with np.errstate(invalid="ignore"):
        return float(at_x.objective - at_x.gradient @ x + dual_bound(at_x.gradient, matrix, offset, z, box))


class DcRelaxation(Dc, Relaxation):
    """The DC model itself, but that choices are continuous and any products are lifted."""

    def __init__(self, case: Network) -> None:
        Relaxation.__init__(self, case, base=case.base_mva)
        self._waiting: list[tuple[Any, Network, Limits, Changes]] = []

    def new_model(self) -> pyo.ConcreteModel:
        return self.statement.model

    def add_flows(self, block: Any, network: Network, limits: Limits, changes: Changes) -> None:
        """`Dc.add_point` has its own."""

    def _tie_flows_to_angles(self, block: Any, network: Network, limits: Limits, changes: Changes) -> None:
        """Later, since a product needs the ranges of its factors."""
        self._waiting.append((block, network, limits, changes))

    def finish(self) -> None:
        for block, network, limits, changes in self._waiting:
            ratings = limits.rating / block.rating_weights.max(axis=0) / network.base_mva
            most = np.minimum(ratings[network.topology.branch_on], most_flow(block, network))
            _confine(block.p_from.values(), most)
            if block.changed["closed"]:  # no path between two buses is longer than all the branches together
                least_x, most_x, shift = _branch_ranges(block, network)
                reach = (np.maximum(-least_x, most_x) * most + shift).sum() + np.radians(np.abs(network.buses.va).max())
                _confine(block.va.values(), np.full(len(block.va), reach))
            super()._tie_flows_to_angles(block, network, limits, changes)


def _confine(variables: Iterable[pyo.Var], sizes: Floats) -> None:
    for variable, size in zip(variables, sizes.tolist(), strict=True):
        low, high = _own_range(variable)
        variable.bounds = max(low, -size), min(high, size)
