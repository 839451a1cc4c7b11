"""Test a power flow: the balance, the set points and the schedule."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check, Excess, bus_label
from pyomo_hpso.physics.flows import State, branch_losses
from pyomo_hpso.studies.network.tables import audit_figure, audit_network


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
        limits = limits.with_q(everywhere, generators.qmin, generators.qmax)
    else:
        limits = limits.with_q(~topology.regulated[topology.gen_bus], generators.qg, generators.qg)
    state = audit_network(check, result, network, limits)
    _audit_set_points(check, network, state, result.settings["q_limits"])
    audit_figure(check, "objective", result.objective, branch_losses(network, state), "MW")


def _audit_set_points(check: Check, network: Network, state: State, q_limits: bool) -> None:
    generators, topology = network.generators, network.topology
    at_limit = np.minimum(np.abs(state.qg - generators.qmin), np.abs(state.qg - generators.qmax)) < 1e-4
    holding = topology.regulated.copy()
    holding[topology.gen_bus[q_limits & at_limit & topology.gen_on]] = False
    check.add(
        Excess(
            "voltage off its set point",
            bus_label(network),
            np.abs(state.vm - network.voltage_setpoints) * holding,
            "pu",
        )
    )
    # A reference at a reactive limit hands its role to its island's PV buses in turn, until one holds.
    balancing, rows = topology.reference.copy(), np.arange(len(holding))
    for island in topology.island[topology.reference & ~holding]:
        members = topology.regulated & (topology.island == island)
        balancing |= members & (rows <= rows[members & holding].min(initial=len(rows)))
    scheduled = topology.gen_on & ~balancing[topology.gen_bus]
    off_schedule = np.abs(state.pg - generators.pg) * scheduled
    check.add(Excess("P off its schedule", network.generator_label, off_schedule, "MW", network.base_mva))
