"""Maximum loadability, and the capacitor plan that reaches a given loadability."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.network import add_controls, add_network, by_bus, by_row
from pyomo_hpso.formulations.sharing import tie_unlimited_outputs

_MISS_PER_BANK = 0.02  # the miss in load factor that one bank's worth of relief counts as
_CONTROL_SLACK = 1e-5  # per unit squared: an exact corner would leave Ipopt no interior


def add_load_factor(block: pyo.Block, network: Network, growth: Growth) -> dict[int, Expression]:
    """Each growing load is its base value times alpha."""
    block.alpha = pyo.Var(bounds=(0, None), initialize=1)
    return {bus: block.alpha for bus, grows in by_bus(network, growth.buses * 1.0).items() if grows}


def add_schedule(block: pyo.Block, network: Network, growth: Growth) -> None:
    """Generators follow the total load or keep their output, and the reference makes up the rest."""
    topology, total = network.topology, 1 - growth.share + growth.share * block.alpha
    scheduled = by_row(
        topology.gen_on & ~network.balancing & ~network.is_terminal, network.generators.pg / network.base_mva
    )
    factor = [1 if keeps else total for keeps in network.keeps_output]
    block.schedule = pyo.Constraint(list(scheduled), rule=lambda b, k: b.pg[k] == factor[k - 1] * scheduled[k])


def add_scaled_network(
    block: pyo.Block, network: Network, limits: Limits, growth: Growth, controls: pyo.Block, switchable: bool = False
) -> None:
    factors = add_load_factor(block, network, growth)
    add_network(block, network, limits, load_factors=factors, controls=controls, switchable=switchable)
    add_schedule(block, network, growth)
    tie_unlimited_outputs(block, network, limits, also_p=True)


def build_loadability(
    network: Network, limits: Limits, devices: Devices, growth: Growth, switchable: bool = False
) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name="maximum loadability")
    add_controls(model, network, devices)
    add_scaled_network(model, network, limits, growth, model, switchable)
    model.objective = pyo.Objective(expr=model.alpha, sense=pyo.maximize)
    return model


def make_steerable(model: pyo.ConcreteModel, network: Network) -> None:
    """With the Param `rise` at -1 the load factor is minimised, and `pull` draws voltages to their set points."""
    regulated = by_bus(network, network.topology.regulated * network.voltage_setpoints)
    off_setpoints = sum((model.vm[bus] - setpoint) ** 2 for bus, setpoint in regulated.items() if setpoint)
    model.rise = pyo.Param(initialize=1.0, mutable=True)
    model.pull = pyo.Param(initialize=0.0, mutable=True)
    model.objective.expr = model.rise * model.alpha - model.pull * off_setpoints


def add_voltage_control(block: pyo.Block, network: Network, limits: Limits) -> None:
    """A relaxation of what generators do at the nose: a voltage is above its set point only at the lower Q limit.

    It may be below at any Q. Lowering a voltage seldom lets more load be carried, so little is lost by that.
    """
    topology, setpoints = network.topology, network.voltage_setpoints
    block.voltage_control = pyo.ConstraintList()
    for row in np.flatnonzero(topology.regulated):
        own = np.flatnonzero(topology.gen_on & (topology.gen_bus == row) & np.isnan(limits.q_per_p))
        vm, qmin, qmax = block.vm[network.bus_numbers[row]], limits.qmin[own].sum(), limits.qmax[own].sum()
        if qmin == -np.inf or topology.reference[row]:
            vm.setub(setpoints[row])
        elif qmin < qmax:
            above_qmin = sum(block.qg[k + 1] for k in own.tolist()) - qmin / network.base_mva
            block.voltage_control.add((vm - setpoints[row]) * above_qmin <= _CONTROL_SLACK)
        if qmax == np.inf or topology.reference[row]:
            vm.setlb(setpoints[row])


def add_everyday_limits(block: pyo.Block, network: Network, limits: Limits, vmin: Floats, vmax: Floats) -> None:
    """On top of `add_voltage_control`: a band for every voltage, which generators may not keep by lowering theirs."""
    topology, setpoints = network.topology, network.voltage_setpoints
    for row in np.flatnonzero(topology.bus_on):
        vm = block.vm[network.bus_numbers[row]]
        vm.bounds = max(vm.lb, vmin[row]), min(vm.ub or np.inf, vmax[row])
        own = np.flatnonzero(topology.gen_on & (topology.gen_bus == row) & np.isnan(limits.q_per_p))
        qmin, qmax = limits.qmin[own].sum(), limits.qmax[own].sum()
        if topology.regulated[row] and qmin < qmax < np.inf:
            below_qmax = qmax / network.base_mva - sum(block.qg[k + 1] for k in own.tolist())
            block.voltage_control.add((setpoints[row] - vm) * below_qmax <= _CONTROL_SLACK)


def build_capacitor_plan(
    scenarios: Sequence[Network], limits: Limits, devices: Devices, growth: Growth, today: Network | None = None
) -> pyo.ConcreteModel:
    """One set of banks, and a copy of the network for each outage, all at the load factor `alpha`.

    With `today`, the banks must also suit that network at a factor of 1. `miss` is how far any copy is from its
    factor, and `relief` is reactive power from nowhere, which gives even a hopeless plan a state and duals.
    The Params `cost_weight`, `alpha_weight` and `miss_weight`, with bounds on `alpha` and `cost`, choose
    the question: the least cost that reaches a target, or the most loadability that a budget buys.
    """
    model = pyo.ConcreteModel(name="capacitor plan")
    add_controls(model, scenarios[0], devices)
    model.alpha = pyo.Var(bounds=(0, None), initialize=1)
    model.miss = pyo.Var(bounds=(0, None), initialize=0)
    model.cost = pyo.Var(initialize=0)
    copies = [*scenarios, *([today] if today else [])]
    model.scenario = pyo.Block(
        range(len(copies)), rule=lambda b, k: add_scaled_network(b, copies[k], limits, growth, model)
    )
    model.at_its_load = pyo.ConstraintList()
    for k, block in model.scenario.items():
        least, most = (
            (model.alpha, model.alpha + model.miss) if k < len(scenarios) else (1 - model.miss, 1 + model.miss)
        )
        model.at_its_load.add(block.alpha >= least)
        model.at_its_load.add(block.alpha <= most)
    model.relief = pyo.VarList(bounds=(0, None), initialize=0)
    for block in model.scenario.values():
        for balance in block.q_balance.values():
            supplied, load = balance.expr.args
            balance.set_value(supplied + model.relief.add() - model.relief.add() == load)
    bank_size = np.mean([abs(bank.mvar) for bank in devices.banks]) / scenarios[0].base_mva
    model.relief_weight = pyo.Param(initialize=_MISS_PER_BANK / float(bank_size), mutable=True)
    missed = model.miss + model.relief_weight * sum(model.relief.values())
    model.spending = pyo.Constraint(
        expr=model.cost == sum(bank.cost * model.banks[k] for k, bank in enumerate(devices.banks, 1))
    )
    model.cost_weight = pyo.Param(initialize=1.0, mutable=True)
    model.alpha_weight = pyo.Param(initialize=0.0, mutable=True)
    model.miss_weight = pyo.Param(initialize=1.0, mutable=True)
    model.objective = pyo.Objective(
        expr=model.cost_weight * model.cost - model.alpha_weight * model.alpha + model.miss_weight * missed
    )
    return model


def build_switching(
    network: Network, limits: Limits, devices: Devices, growth: Growth, worth: Sequence[float] = ()
) -> pyo.ConcreteModel:
    """The banks to have on at today's load that are worth the most. By default each is worth its MVAr."""
    worth = worth or [abs(bank.mvar) for bank in devices.banks]
    model = build_loadability(network, limits, devices, growth)
    model.alpha.fix(1)
    model.objective.expr = sum(each * model.banks[k] for k, each in enumerate(worth, 1))
    return model
