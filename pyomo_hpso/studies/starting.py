"""Where Ipopt starts."""

import numpy as np

from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, branch_flows

_ALWAYS_FROM_BUSES = 1000


def with_start(network: Network, limits: Limits) -> Network:
    """The network, with its listed voltages replaced by a linear estimate if they would be a poor start."""
    buses = network.buses
    listed = State(np.clip(buses.vm, limits.vmin, limits.vmax), np.radians(buses.va), np.zeros(0), np.zeros(0))
    absorbed = np.abs(np.add(*branch_flows(network, listed))).sum()
    if len(buses) < _ALWAYS_FROM_BUSES and absorbed < 2 * np.hypot(buses.pd, buses.qd).sum():
        return network
    from pyomo_hpso.physics.start import optimisation_start  # imports SciPy, which small cases can do without

    start = optimisation_start(network, limits)
    return network.with_buses(vm=start.vm, va=np.degrees(start.va)).with_generators(pg=start.pg, qg=start.qg)
