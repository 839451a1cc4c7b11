"""The L-index of Kessel and Glavitsch (1986): 0 with no load, and near 1 at a voltage collapse.

Let U be the voltages that the buses without a generator would have if they took no current. Then the index is the
largest |1 − U/V| among them. The devices count as they are set.
"""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import cos, sin

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import branch_ends, by_bus, by_row, end_shunts
from pyomo_hpso.objectives.deviation import lacking_load_buses, load_buses
from pyomo_hpso.physics.l_index import l_index

_Parts = tuple[Expression, Expression]
"""Real and imaginary."""


def _expression(block: pyo.Block, network: Network) -> Expression:
    """U is a variable, so no matrix is inverted."""
    loads = load_buses(network)
    voltage = {i: (block.vm[i] * cos(block.va[i]), block.vm[i] * sin(block.va[i])) for i in block.buses}
    block.u_real = pyo.Var(loads, initialize=lambda _, i: pyo.value(voltage[i][0]))
    block.u_imaginary = pyo.Var(loads, initialize=lambda _, i: pyo.value(voltage[i][1]))
    unloaded = voltage | {i: (block.u_real[i], block.u_imaginary[i]) for i in loads}
    currents: dict[int, list[tuple[Expression, Expression]]] = defaultdict(list)

    def add_current(into: int, admittance: _Parts, factor: Expression, at: int) -> None:
        (real, imaginary), (g, b) = unloaded[at], admittance
        currents[into].append((factor * (g * real - b * imaginary), factor * (b * real + g * imaginary)))

    branches, ends, changed = network.branches, branch_ends(network), block.changed
    columns = np.column_stack([branches.r, branches.x, branches.tap, np.radians(branches.shift)])
    shunts = end_shunts(network)
    for k, (r, x, tap, shift) in by_row(network.topology.branch_on, columns).items():
        (i, j), (yi, yj) = ends[k], shunts[k]
        tap, closed = changed["ratio"].get(k - 1, tap), changed["closed"].get(k - 1, 1)
        x = x + changed["reactance_pu"].get(k - 1, 0)
        shift = shift + np.pi / 180 * changed["shift_deg"].get(k - 1, 0)
        g, b, c, s = r / (r * r + x * x), -x / (r * r + x * x), cos(shift), sin(shift)
        add_current(i, (g + yi.real, b + yi.imag), closed / tap**2, i)
        add_current(i, (b * s - g * c, -b * c - g * s), closed / tap, j)
        add_current(j, (-b * s - g * c, g * s - b * c), closed / tap, i)
        add_current(j, (g + yj.real, b + yj.imag), closed, j)
    conductance = by_bus(network, network.buses.gs / network.base_mva)
    added = {network.bus_numbers[row]: mvar / network.base_mva for row, mvar in changed["shunt_mvar"].items()}
    for i in loads:
        add_current(i, (conductance[i], 0), 1, i)
        add_current(i, (0, 1), block.bs[i] + added.get(i, 0), i)
    block.no_current = pyo.Constraint(loads, (0, 1), rule=lambda _, i, part: sum(c[part] for c in currents[i]) == 0)

    def within_index(b: pyo.Block, i: int) -> Expression:
        drop = (voltage[i][0] - b.u_real[i]) ** 2 + (voltage[i][1] - b.u_imaginary[i]) ** 2
        return drop / b.l_index <= b.l_index * b.vm[i] ** 2  # divided through, so that it keeps its slope near zero

    block.l_index = pyo.Var(bounds=(1e-6, None), initialize=0.5)
    block.within_index = pyo.Constraint(loads, rule=within_index)
    return block.l_index


L_INDEX = Objective(
    "l_index", "", _expression, l_index, lacking_load_buses, lambda network: "the L-index is not convex"
)
