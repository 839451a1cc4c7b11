"""Nodal prices (LMPs), split into the parts for energy, losses and congestion."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.physics.loss_factors import loss_factors, price_references
from pyomo_hpso.problem.answers.answer import Answer

PRICE_PARTS = ("lmp_energy", "lmp_loss", "lmp_congestion")


def price_parts(answer: Answer, k: int, prices: Floats) -> dict[str, Floats]:
    """At an intact point. Energy is the price at the reference bus, and the marginal losses are bought there.

    Congestion is the rest: what the limits on branches, voltages and reactive power add, with or without an outage.
    """
    if np.isnan(prices).all():
        return dict.fromkeys(PRICE_PARTS, prices)
    objective = answer.problem.objective
    energy = prices[price_references(answer.solved[k].network)]
    price_of_losses = energy + (objective.loss_weight if objective else 0.0)
    loss = price_of_losses * _marginal_losses(answer, k)
    return dict(zip(PRICE_PARTS, (energy, loss, prices - energy - loss), strict=True))


def reference_buses(answer: Answer) -> list[int]:
    """Those whose prices are the energy part: one for each island."""
    network = answer.solved[0].network
    rows = np.unique(price_references(network)[network.topology.bus_on])
    return [network.bus_numbers[row] for row in rows]


def _marginal_losses(answer: Answer, k: int) -> Floats:
    network, limits = answer.solved[k].network, answer.solved[k].limits
    if network.is_dc:
        return np.zeros(len(network.buses))
    holds_voltage = network.topology.regulated & limits.holds_voltage(network)
    return loss_factors(network, answer.states[k], holds_voltage)
