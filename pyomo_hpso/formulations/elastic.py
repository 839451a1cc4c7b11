"""Let a network model's limits give way, to find the few that stand between it and a solution."""

import pyomo.environ as pyo

from pyomo_hpso.data.network import FlowLimit
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import rated_flows, within_rating

# The price of one per unit of each kind of excess. A sum of absolute values keeps the list short.
_VOLTAGE, _GENERATOR, _ANGLE, _FLOW, _BALANCE = 50.0, 2.0, 10.0, 1.0, 1000.0


def make_elastic(model: pyo.ConcreteModel, flow_limit: FlowLimit) -> None:
    """Replace the objective by the priced sum of all excesses. Constraints that a user added stay firm."""
    elastic = model.elastic = pyo.Block(concrete=True)
    elastic.excess = pyo.VarList(bounds=(0, None), initialize=0)
    elastic.limits = pyo.ConstraintList()
    priced = []

    def excess(price: float) -> Expression:
        variable = elastic.excess.add()
        priced.append(price * variable)
        return variable

    def soft(low: Expression, body: Expression, high: Expression, price: float) -> None:
        if low is not None:
            elastic.limits.add(body + excess(price) >= low)
        if high is not None:
            elastic.limits.add(body - excess(price) <= high)

    for family, price in ((model.vm, _VOLTAGE), (model.qg, _GENERATOR), (model.pg, _GENERATOR)):
        for variable in family.values():
            # An output that the study holds fixed is part of the question, not a limit.
            if not variable.fixed and not (family is model.pg and variable.lb == variable.ub):
                soft(variable.lb, variable, variable.ub, price)
                variable.bounds = (0.3, 2.0) if family is model.vm else (None, None)
    for family, price in ((model.q_ceiling, _GENERATOR), (model.q_floor, _GENERATOR), (model.angle_limit, _ANGLE)):
        for constraint in family.values():
            if constraint.active:
                low, body, high = constraint.to_bounded_expression()
                soft(low, body, high, price)
                constraint.deactivate()
    for k in model.rated:
        allowed = model.rating[k] + excess(_FLOW)
        for end, limit in enumerate((model.thermal_from, model.thermal_to)):
            if limit[k].active:
                p, q = rated_flows(model, k, end)
                elastic.limits.add(within_rating(flow_limit, p, q, model.vm[model.ends[k][end]], allowed))
                limit[k].deactivate()
    for constraint in (*model.p_balance.values(), *model.q_balance.values()):
        load, body, _ = constraint.to_bounded_expression()
        constraint.set_value(body + excess(_BALANCE) - excess(_BALANCE) == load)

    for objective in list(model.component_data_objects(pyo.Objective, active=True)):
        objective.deactivate()
    elastic.objective = pyo.Objective(expr=sum(priced))
