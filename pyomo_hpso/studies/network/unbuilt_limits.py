"""Branch limits that join a model only when a solve comes near them. On a large network, nine in ten never do."""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.network import add_branch_limits, limited_branches
from pyomo_hpso.physics.flows import branch_flows
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.lazy import shares_of_limits
from pyomo_hpso.studies.network.duals import read_state


class UnbuiltLimits:
    """The lazy limits of a model that was built with no ratings and no angle limits."""

    def __init__(self, model: pyo.ConcreteModel, network: Network, limits: Limits) -> None:
        self._model, self._network, self._limits = model, network, limits
        self._exists = limited_branches(network, limits)

    def __len__(self) -> int:
        return int(self._exists.sum())

    def loading(self, solution: Solution) -> Floats:
        network, limits, topology = self._network, self._limits, self._network.topology
        state, tap = read_state(network, self._model, solution), network.branches.tap.copy()
        tap[[k - 1 for k in self._model.tap]] = solution.values(self._model.tap.values())
        with np.errstate(all="ignore"):
            flows = np.array(branch_flows(network, state, tap)) * network.rating_weights(limits.flow_limit)
            if limits.flow_limit == "current":
                flows /= state.vm[[topology.from_bus, topology.to_bus]]
            squares = np.abs(flows.real if limits.flow_limit == "mw" else flows) ** 2
        angle = np.degrees(state.va[topology.from_bus] - state.va[topology.to_bus])
        thermal = shares_of_limits(squares, -np.inf, limits.rating**2)
        return np.vstack([thermal, shares_of_limits(angle, limits.angmin, limits.angmax)])[self._exists]

    def build(self, chosen: Mask) -> list[pyo.Constraint]:
        wanted = np.zeros_like(self._exists)
        wanted[self._exists] = chosen
        return add_branch_limits(self._model, self._network, self._limits, wanted)
