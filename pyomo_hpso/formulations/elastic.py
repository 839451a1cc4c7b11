"""Let a network model's limits give way, to find the few that stand between it and a solution."""

from collections.abc import Container, Iterable

import pyomo.environ as pyo

from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import rated_flows, within_rating
from pyomo_hpso.slack import add_slack, new_slack

# The price of one per unit of each kind of excess. A sum of absolute values keeps the list short.
FLOW_PRICE = 1.0
GENERATOR_PRICE = 2.0
ANGLE_PRICE = 10.0
VOLTAGE_PRICE = 50.0
BALANCE_PRICE = 1000.0


def _physical_output(low: float | None, high: float | None) -> tuple[float | None, float | None]:
    """A generator can at most be stopped, and a dispatchable load at most be shed."""
    least = None if low is None else min(low, 0)
    is_load = high is not None and high <= 0
    return least, 0 if is_load else None


def make_elastic(
    model: pyo.ConcreteModel,
    must_run: Container[int] = (),
    only: Iterable[pyo.Block] | None = None,
    balances: bool = True,
) -> None:
    """Replace the objective by the priced sum of all excesses. Constraints that a user added stay firm.

    An output that the study holds is part of the question, and stays too. But the generators in `must_run` are held
    by the case's own equal limits, which may give way. `only` are the points to loosen, by default all.
    Without `balances` the model is half the size, and has no solution if the network cannot carry its load.
    """
    elastic = model.elastic = pyo.Block(concrete=True)
    elastic.excess = new_slack()
    elastic.limits = pyo.ConstraintList()
    priced: list[Expression] = []

    def excess(price: float) -> Expression:
        variable = elastic.excess.add()
        priced.append(price * variable)
        return variable

    def give_way(constraints: Iterable[pyo.Constraint], price: float) -> None:
        priced.extend(price * variable for variable in add_slack(constraints, elastic.excess))

    def soft(low: Expression, body: Expression, high: Expression, price: float) -> None:
        if low is not None:
            give_way([elastic.limits.add(body >= low)], price)
        if high is not None:
            give_way([elastic.limits.add(body <= high)], price)

    def loosen(block: pyo.Block) -> None:
        for family, price in ((block.vm, VOLTAGE_PRICE), (block.qg, GENERATOR_PRICE), (block.pg, GENERATOR_PRICE)):
            for index, variable in family.items():
                is_held = family is block.pg and variable.lb == variable.ub and index not in must_run
                if not variable.fixed and not is_held:
                    soft(variable.lb, variable, variable.ub, price)
                    if family is block.pg:
                        variable.bounds = _physical_output(variable.lb, variable.ub)
                    else:
                        variable.bounds = (0.3, 2.0) if family is block.vm else (None, None)
        for family, price in (
            (block.q_ceiling, GENERATOR_PRICE),
            (block.q_floor, GENERATOR_PRICE),
            (block.angle_limit, ANGLE_PRICE),
        ):
            for constraint in family.values():
                if constraint.active:
                    low, body, high = constraint.to_bounded_expression()
                    soft(low, body, high, price)
                    constraint.deactivate()
        for k in block.rated:
            allowed = block.rating[k] + excess(FLOW_PRICE)
            for end, limit in enumerate((block.thermal_from, block.thermal_to)):
                if limit[k].active and not len(block.vm):  # in DC each is linear
                    elastic.limits.add(limit[k].body <= allowed)
                    limit[k].deactivate()
                elif limit[k].active:
                    p, q = rated_flows(block, k, end)
                    elastic.limits.add(within_rating(block.flow_limit, p, q, block.vm[block.ends[k][end]], allowed))
                    limit[k].deactivate()
        if balances:
            give_way([*block.p_balance.values(), *block.q_balance.values()], BALANCE_PRICE)

    for block in model.point.values() if only is None else only:
        loosen(block)
    for objective in list(model.component_data_objects(pyo.Objective, active=True)):
        objective.deactivate()
    elastic.objective = pyo.Objective(expr=sum(priced))
