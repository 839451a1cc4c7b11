"""Test a power flow: the balance, the set points and the schedule."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check, Excess, bus_label
from pyomo_hpso.physics.flows import State, branch_losses
from pyomo_hpso.problem.answers.network_tables import audit_figure, audit_network


def audit(check: Check, network: Network, result: Result) -> None:
    network = network.for_power_flow(result.settings["q_limits"])
    generators, topology = network.generators, network.topology
    everywhere = np.ones(len(generators), dtype=bool)
    limits = Limits.of(network).without_ratings().without_angle_limits()
    limits = replace(
        limits, vmin=np.zeros_like(limits.vmin), vmax=limits.vmax + np.inf, q_per_p=limits.q_per_p * np.nan
    )
    limits = limits.with_p(everywhere, -np.inf, np.inf).with_q(everywhere, -np.inf, np.inf)
    if result.settings["q_limits"]:
        unlimited = topology.reference[topology.gen_bus] & network.unlimited_reference
        limits = limits.with_q(~unlimited, generators.qmin, generators.qmax)
    else:
        limits = limits.with_q(~topology.regulated[topology.gen_bus], generators.qg, generators.qg)
    state = audit_network(check, result, network, limits)
    can_raise = _has_spare(check, network, limits.qmax - state.qg)
    can_lower = _has_spare(check, network, state.qg - limits.qmin)
    # A bus is below its set point only with no Q left to give, and above it only with none left to absorb.
    below = network.voltage_setpoints - state.vm
    off_set_point = np.maximum(below * can_raise, -below * can_lower)
    check.add(Excess("voltage off its set point", bus_label(network), off_set_point, "pu"))
    _audit_schedule(check, network, state, holding=can_raise & can_lower)
    audit_figure(check, "objective", result.objective, branch_losses(network, state), "MW")


def _has_spare(check: Check, network: Network, spare_mvar: Floats) -> Mask:
    """The regulated buses at which some generator has Q to spare."""
    topology = network.topology
    able = topology.gen_on & (spare_mvar > check.tolerance * network.base_mva)
    return topology.regulated & (np.bincount(topology.gen_bus[able], minlength=len(network.buses)) > 0)


def _audit_schedule(check: Check, network: Network, state: State, holding: Mask) -> None:
    topology = network.topology
    # A reference at a reactive limit hands its role to its island's PV buses in turn, until one holds.
    balancing, rows = topology.reference.copy(), np.arange(len(holding))
    for island in topology.island[topology.reference & ~holding]:
        members = topology.regulated & (topology.island == island)
        balancing |= members & (rows <= rows[members & holding].min(initial=len(rows)))
    free = balancing[topology.gen_bus]
    # Where nothing but a DC line balances an island, the line's other end follows.
    with_unit = topology.gen_bus[topology.gen_on & ~network.is_terminal & ~network.generators.is_load]
    alone = free & ~np.isin(topology.gen_bus, with_unit)
    for line in network.dc_lines:
        ends = [line.sending, line.receiving]
        free[ends] = alone[ends].any()
    off_schedule = np.abs(state.pg - network.generators.pg) * (topology.gen_on & ~free)
    check.add(Excess("P off its schedule", network.generator_label, off_schedule, "MW", network.base_mva))
