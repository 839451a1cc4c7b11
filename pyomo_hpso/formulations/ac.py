"""The exact AC network, in polar voltages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import cos, sin

from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.formulation import Formulation
from pyomo_hpso.formulations.growth import add_loading_factor, add_schedule
from pyomo_hpso.formulations.network import (
    add_branch_limits,
    add_generators,
    add_power_balance,
    add_sets_and_data,
    add_voltages,
    branch_ends,
    by_branch,
    declare_branch_limits,
    device_outputs,
    flow_expressions,
    limited_branches,
    looked_up,
)
from pyomo_hpso.formulations.sharing import tie_unlimited_outputs


@dataclass(frozen=True)
class Ac(Formulation):
    name: str = "optimal power flow"
    has_branch_limits: bool = True
    """If not, they are declared empty, and can be added as a solve comes near them."""
    switchable: bool = False
    """Add the Param `closed`, with which a branch is taken out without rebuilding."""

    def new_model(self) -> pyo.ConcreteModel:
        return pyo.ConcreteModel(name=self.name)

    def voltage(self, block: Any, bus: int) -> Expression:
        return block.vm[bus]

    def add_point(self, block: Any, point: Point, changes: Changes) -> None:
        network, limits = point.network, point.limits
        loading_factors = add_loading_factor(block, network, point)
        add_sets_and_data(block, network)
        add_generators(block, network, limits)
        add_voltages(block, network, limits)

        ends = branch_ends(network)
        ratios, shifts, closed = (by_branch(network, changes, kind) for kind in ("ratio", "shift_deg", "closed"))
        vm, va = dict(block.vm.items()), dict(block.va.items())  # quicker to index than the components
        squares = {bus: voltage**2 for bus, voltage in vm.items()}

        def polar(k: int, tap: float, shift: float) -> tuple[Expression, Expression, Expression, Expression]:
            i, j = ends[k]
            vi = vm[i] / ratios.get(k, tap)
            vi_vj, delta = vi * vm[j], va[i] - va[j] - shift
            if k in shifts:
                delta = delta - np.pi / 180 * shifts[k]
            return (squares[i] if vi is vm[i] else vi**2, squares[j], vi_vj * cos(delta), vi_vj * sin(delta))

        block.branch_switches = dict(closed)
        if self.switchable:
            block.closed = pyo.Param(block.branches, initialize=1.0, mutable=True)
            closed = {k: block.closed[k] * closed.get(k, 1) for k in block.branches}
        for name, flows in flow_expressions(network, polar, by_branch(network, changes, "reactance_pu")).items():
            flows |= {k: is_closed * flows[k] for k, is_closed in closed.items()}
            block.add_component(name, pyo.Expression(block.branches, rule=looked_up(flows)))

        block.changed = changes.amounts  # for an objective that depends on the admittances
        p_added, q_added = device_outputs(network, changes, squares, self.stated)
        add_power_balance(block, network, squares, p_added, q_added, loading_factors)
        declare_branch_limits(block, network, limits)
        if self.has_branch_limits:
            add_branch_limits(block, network, limits, limited_branches(network, limits))
        add_schedule(block, network, point)
        if point.growth or not network.q_costs:
            tie_unlimited_outputs(block, network, limits, also_p=point.growth is not None)
