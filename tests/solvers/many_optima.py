"""Models with many local optima, as a user would write them."""

import pyomo.environ as pyo

import pyomo_hpso as hp

ED13_OPTIMUM = 17963.83


def valve_model(case="ed13_valve"):
    """A dispatch with valve points as a plain continuous model: two inequalities stand for each absolute value."""
    fleet = hp.load(case)
    units = fleet.units
    model = pyo.ConcreteModel(case)
    model.units = pyo.RangeSet(0, len(units) - 1)
    model.p = pyo.Var(model.units, bounds=lambda _, k: (units[k].pmin, units[k].pmax))
    model.valve = pyo.Var(model.units, within=pyo.NonNegativeReals)
    model.above = pyo.ConstraintList()
    cost = 0
    for k, unit in enumerate(units):
        p = model.p[k]
        p.value = (unit.pmin + unit.pmax) / 2
        ripple = unit.valve_e * pyo.sin(unit.valve_f * (unit.pmin - p))
        model.above.add(model.valve[k] >= ripple)
        model.above.add(model.valve[k] >= -ripple)
        cost += unit.c2 * p**2 + unit.c1 * p + unit.c0 + model.valve[k]
    model.balance = pyo.Constraint(expr=sum(model.p.values()) == fleet.demand_mw)
    model.cost = pyo.Objective(expr=cost)
    return model
