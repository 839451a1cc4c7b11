"""Two outputs with no limits and no price at one bus could drift apart without end, so they rise together."""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import by_row


def tie_unlimited_outputs(block: pyo.Block, network: Network, limits: Limits, also_p: bool = False) -> None:
    """Their Q, and with `also_p` the P of those at a reference."""
    topology, generators = network.topology, network.generators
    free_p = np.isinf(limits.pmin) & np.isinf(limits.pmax) & network.balancing & also_p
    free_q = np.isinf(limits.qmin) & np.isinf(limits.qmax) & np.isnan(limits.q_per_p)
    block.sharing = pyo.ConstraintList()
    for output, given, free in ((block.pg, generators.pg, free_p), (block.qg, 0 * generators.qg, free_q)):
        first_at_bus: dict[int, Expression] = {}
        for k, bus in by_row(topology.gen_on & free, topology.gen_bus * 1.0).items():
            rise = output[k] - float(given[k - 1]) / network.base_mva
            if first_at_bus.setdefault(bus, rise) is not rise:
                block.sharing.add(rise == first_at_bus[bus])
