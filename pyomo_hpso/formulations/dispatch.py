"""Economic dispatch of a fleet, in MW and $/h. Units are counted from 1."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.zones import Interval


def _balanced_fleet(fleet: Fleet, demand: float, name: str) -> Any:
    model = pyo.ConcreteModel(name=name)
    units = dict(enumerate(fleet.units, 1))
    model.units = pyo.Set(initialize=list(units))
    model.p = pyo.Var(
        model.units,
        bounds=lambda _, i: tuple(fleet.reach[:, i - 1].tolist()),
        initialize=lambda _, i: float(fleet.reach[:, i - 1].mean()),
    )
    p, loss = model.p, 0
    if fleet.losses is not None:
        b, b0 = fleet.losses.b.tolist(), fleet.losses.b0.tolist()
        quadratic = sum((1 + (i != j)) * b[i - 1][j - 1] * (p[i] * p[j]) for i in units for j in units if i <= j)
        loss = quadratic + sum(b0[i - 1] * p[i] for i in units) + fleet.losses.b00
    model.demand = pyo.Param(initialize=demand, mutable=True)
    model.balance = pyo.Constraint(expr=sum(p.values()) - loss == model.demand)
    model.fuel = pyo.Expression(expr=sum(u.c2 * p[i] ** 2 + u.c1 * p[i] + u.c0 for i, u in units.items()))
    return model


def build_dispatch(fleet: Fleet, demand: float) -> Any:
    """The smooth model for Ipopt. Bounds on `p` choose the segments; `valve_weight` 0 drops the valve terms."""
    model = _balanced_fleet(fleet, demand, "economic dispatch")
    valves = {i: unit for i, unit in enumerate(fleet.units, 1) if unit.has_valve_points}
    model.valve_weight = pyo.Param(initialize=1.0, mutable=True)
    model.valve_cost = pyo.Var(list(valves), initialize=0)

    def above_ripple(m: Any, i: int, sign: int) -> Any:
        unit = valves[i]
        return m.valve_cost[i] >= m.valve_weight * (sign * unit.valve_e * pyo.sin(unit.valve_f * (unit.pmin - m.p[i])))

    model.ripple = pyo.Constraint(list(valves), (1, -1), rule=above_ripple)  # together, the absolute value
    model.objective = pyo.Objective(expr=model.fuel + sum(model.valve_cost.values()))
    return model


def build_dispatch_bound(fleet: Fleet, demand: float, pieces: Sequence[Sequence[Interval]]) -> Any:
    """A mixed-integer model whose optimum is a lower bound: each unit runs on one of its `pieces`.

    No piece may contain a valve point. The valve term is then concave on it, so its chord lies below it.
    """
    model = _balanced_fleet(fleet, demand, "dispatch lower bound")
    index = [(i, k) for i, own in enumerate(pieces, 1) for k in range(len(own))]
    model.chosen = pyo.Var(index, domain=pyo.Binary)
    model.along = pyo.Var(index, bounds=(0, 1))
    model.on_a_piece = pyo.ConstraintList()
    chords = []
    for i, (unit, own) in enumerate(zip(fleet.units, pieces, strict=True), 1):
        valve_cost = np.abs(unit.valve_e * np.sin(unit.valve_f * (unit.pmin - np.array(own)))).tolist()

        def interpolated(ends: Sequence[Sequence[float]], i: int = i) -> Any:
            return sum(a * model.chosen[i, k] + (b - a) * model.along[i, k] for k, (a, b) in enumerate(ends))

        model.on_a_piece.add(sum(model.chosen[i, k] for k in range(len(own))) == 1)
        model.on_a_piece.add(model.p[i] == interpolated(own))
        for k in range(len(own)):
            model.on_a_piece.add(model.along[i, k] <= model.chosen[i, k])
        chords.append(interpolated(valve_cost))

    if fleet.losses is None:  # identical units can swap outputs, so one order of them is enough
        twins = defaultdict(list)
        for i, unit in enumerate(fleet.units, 1):
            twins[replace(unit, name=None, c0=0)].append(i)
        pairs = [pair for group in twins.values() for pair in pairwise(group)]
        model.in_order = pyo.Constraint(pairs, rule=lambda m, i, j: m.p[i] >= m.p[j])
    model.objective = pyo.Objective(expr=model.fuel + sum(chords))
    return model
