"""Loads that follow a loading factor, and generators that follow the loads."""

import pyomo.environ as pyo

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import by_bus, by_row


def add_loading_factor(block: pyo.Block, network: Network, point: Point) -> dict[int, Expression]:
    """Each growing load is its base value times alpha. Returns the factor by bus."""
    if point.growth is None:
        return {}
    block.alpha = pyo.Var(bounds=(0, None), initialize=1)
    if point.factor is not None:
        block.alpha.fix(point.factor)
    return {bus: block.alpha for bus, grows in by_bus(network, point.growth.buses * 1.0).items() if grows}


def add_schedule(block: pyo.Block, network: Network, point: Point) -> None:
    """Generators follow the total load or keep their output, and the reference makes up the rest."""
    if point.growth is None:
        return
    total = 1 - point.growth.share + point.growth.share * block.alpha
    is_scheduled = network.topology.gen_on & ~network.balancing & ~network.is_terminal
    scheduled = by_row(is_scheduled, network.generators.pg / network.base_mva)
    factor = [1 if keeps else total for keeps in network.keeps_output]
    block.schedule = pyo.Constraint(list(scheduled), rule=lambda b, k: b.pg[k] == factor[k - 1] * scheduled[k])
