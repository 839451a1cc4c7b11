"""Branch limits that join a model only when a solve comes near them. On a large network, nine in ten never do."""

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.network import add_branch_limits, limited_branches
from pyomo_hpso.physics.flows import State, branch_flows
from pyomo_hpso.problem.answers.duals import read_state
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.lazy import shares_of_limits


class UnbuiltLimits:
    """The lazy limits of a model that was built with no ratings and no angle limits."""

    def __init__(self, model: pyo.ConcreteModel, problem: Problem) -> None:
        self._model, self._problem = model, problem
        self._networks = [point.network for point in problem.points]
        pairs = zip(self._networks, problem.points, strict=True)
        self._exists = np.array([limited_branches(network, point.limits) for network, point in pairs])

    def __len__(self) -> int:
        return int(self._exists.sum())

    def loading(self, solution: Solution) -> Floats:
        problem, shares = self._problem, []
        for block, point, network in zip(blocks_of(self._model), problem.points, self._networks, strict=True):
            state = read_state(network, block, solution)
            changes = problem.devices.changes(point.intact, solution.values(block.settings), point)
            shares.append(_shares(changes.applied(network), point.limits, state))
        return np.array(shares)[self._exists]

    def build(self, chosen: Mask) -> list[pyo.Constraint]:
        wanted = np.zeros_like(self._exists)
        wanted[self._exists] = chosen
        parts = zip(blocks_of(self._model), self._networks, self._problem.points, wanted, strict=True)
        return [row for block, network, at, own in parts for row in add_branch_limits(block, network, at.limits, own)]


def _shares(network: Network, limits: Limits, state: State) -> Floats:
    topology = network.topology
    with np.errstate(all="ignore"):
        flows = np.array(branch_flows(network, state)) * network.rating_weights(limits.flow_limit)
        if limits.flow_limit == "current":
            flows /= state.vm[[topology.from_bus, topology.to_bus]]
        squares = np.abs(flows.real if limits.flow_limit == "mw" else flows) ** 2
    angle = np.degrees(state.va[topology.from_bus] - state.va[topology.to_bus])
    thermal = shares_of_limits(squares, -np.inf, limits.rating**2)
    return np.vstack([thermal, shares_of_limits(angle, limits.angmin, limits.angmax)])
