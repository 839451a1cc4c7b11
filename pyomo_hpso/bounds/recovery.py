"""From a relaxed point back to voltages, as a start for Ipopt."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.program import Program
from pyomo_hpso.bounds.working_base import working_base
from pyomo_hpso.data.network import Network


def recovered(program: Program, block: pyo.Block, network: Network, x: Floats) -> tuple[Floats, ...]:
    """vm, va, pg and qg. The angles add up along a tree; they close around loops only if the relaxation is exact."""

    def values(variables: pyo.Var) -> dict[object, float]:
        return dict(zip(variables.keys(), x[program.columns(variables.values())].tolist(), strict=True))

    topology, w, wr, wi = network.topology, values(block.w), values(block.wr), values(block.wi)
    drops = defaultdict(list)
    for i, j in block.wr:
        angle = np.arctan2(wi[i, j], wr[i, j])
        drops[i].append((j, angle))
        drops[j].append((i, -angle))
    angles = {network.bus_numbers[k]: np.radians(network.buses.va[k]) for k in np.flatnonzero(topology.angle_datum)}
    reached = list(angles)
    for node in reached:
        for other, drop in drops[node]:
            if other not in angles:
                angles[other] = angles[node] - drop
                reached.append(other)
    outputs = np.zeros((2, len(network.generators)))
    outputs[:, topology.gen_on] = [list(values(block.pg).values()), list(values(block.qg).values())]
    vm, va = np.array([(max(w.get(bus, 0), 0) ** 0.5, angles.get(bus, 0)) for bus in network.bus_numbers]).T
    return vm, va, *(working_base(network) * outputs)
