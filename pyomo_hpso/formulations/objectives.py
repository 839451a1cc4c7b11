"""Generation cost and losses, for any model that has the network block's variables."""

from typing import Any

import pyomo.environ as pyo

from pyomo_hpso.data.costs import Piecewise, Polynomial
from pyomo_hpso.data.network import Network


def minimise_cost(model: Any, network: Network) -> None:
    """$/h. A piecewise-linear cost is the least value that lies above all its pieces."""
    base = network.base_mva
    curves = {("p", k): (network.p_costs[k - 1], model.pg[k]) for k in model.generators}
    if network.q_costs:
        curves |= {("q", k): (network.q_costs[k - 1], model.qg[k]) for k in model.generators}

    piecewise = {key: pair for key, pair in curves.items() if isinstance(pair[0], Piecewise)}
    # In units of the MVA base, like the outputs, which keeps the rows well scaled.
    model.piecewise_cost = pyo.Var(list(piecewise), initialize=0)
    model.cost_pieces = pyo.ConstraintList()
    for key, (curve, output) in piecewise.items():
        for slope, intercept in curve.lines if isinstance(curve, Piecewise) else ():
            model.cost_pieces.add(model.piecewise_cost[key] >= slope * output + intercept / base)

    polynomial = sum(
        coefficient * base**power * output**power
        for curve, output in curves.values()
        if isinstance(curve, Polynomial)
        for power, coefficient in enumerate(reversed(curve.coefficients))
        if coefficient
    )
    model.objective = pyo.Objective(expr=polynomial + base * sum(model.piecewise_cost.values()))


def minimise_losses(model: Any, network: Network) -> None:
    """MW lost in the branches."""
    losses = sum(model.p_from[k] + model.p_to[k] for k in model.branches)
    model.objective = pyo.Objective(expr=network.base_mva * losses)
