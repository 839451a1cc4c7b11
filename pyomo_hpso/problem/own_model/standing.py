"""Read a model's present loads, shunts, ratings and bounds back into plain data, for the check and the bound."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import Point
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.problem import Problem

MAY_BE_DROPPED = ("thermal_from", "thermal_to", "angle_limit")
"""The constraints whose deactivation is followed."""


def as_it_stands(model: pyo.ConcreteModel, problem: Problem) -> Problem:
    pairs = zip(blocks_of(model), problem.points, strict=True)
    origin = model.hpso_origin
    pieces = ComponentMap(origin.presets if origin.is_smooth else ())
    return problem.with_points([_point_of(block, point, pieces) for block, point in pairs])


def _updated(column: Floats, rows: Any, values: Any) -> Floats:
    column = column.copy()
    column[rows] = values
    return column


def _point_of(block: Any, point: Point, pieces: ComponentMap) -> Point:
    """A bound that only marks the end of one of these pieces is no limit of the problem."""
    network, limits = point.intact, point.limits
    topology, base = point.network.topology, network.base_mva
    data = {}
    for name in ("pd", "qd", "bs"):
        values = [base * param() for param in block.component(name).values()]
        data[name] = _updated(getattr(network.buses, name), topology.bus_on, values)

    changed: dict[str, Any] = {}
    for letter, variables, live, scale in (
        ("v", block.vm, topology.bus_on, 1),
        ("p", block.pg, topology.gen_on, base),
        ("q", block.qg, topology.gen_on, base),
    ):
        if not len(variables):  # DC has only P
            continue
        low, high = np.array([variable.bounds for variable in variables.values()], dtype=float).T * scale
        changed[f"{letter}min"] = _updated(getattr(limits, f"{letter}min"), live, np.fmax(low, -np.inf))
        changed[f"{letter}max"] = _updated(getattr(limits, f"{letter}max"), live, np.fmin(high, np.inf))

    for k, output in block.pg.items():
        for name, bound, end in zip(("pmin", "pmax"), output.bounds, pieces.get(output, ()), strict=False):
            if bound == end:
                changed[name][k - 1] = getattr(limits, name)[k - 1]

    rated = [k - 1 for k in block.rated]
    enforced = [block.thermal_from[k].active and block.thermal_to[k].active for k in block.rated]
    ratings = [base * param() for param in block.rating.values()]
    changed["rating"] = _updated(limits.rating, rated, np.where(enforced, ratings, np.inf))
    dropped = [k - 1 for k, row in block.angle_limit.items() if not row.active]
    changed["angmin"] = _updated(limits.angmin, dropped, -np.inf)
    changed["angmax"] = _updated(limits.angmax, dropped, np.inf)

    network = network.with_buses(**data).with_branches(rate_a=_updated(network.branches.rate_a, rated, ratings))
    return replace(point, intact=network, limits=replace(limits, **changed))
