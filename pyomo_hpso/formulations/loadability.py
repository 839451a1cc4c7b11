"""Maximum loadability, and the capacitor plan that reaches a given loadability."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.network import add_controls, add_network, by_row


def _add_scaled_network(block: Any, network: Network, limits: Limits, controls: Any, switchable: bool) -> None:
    """Every load, and the P of every generator but the reference's, is its base value times alpha."""
    block.alpha = pyo.Var(bounds=(0, None), initialize=1)
    add_network(block, network, limits, load_factor=block.alpha, controls=controls, switchable=switchable)
    topology = network.topology
    scheduled = by_row(
        topology.gen_on & ~topology.reference[topology.gen_bus], network.generators.pg / network.base_mva
    )
    block.schedule = pyo.Constraint(list(scheduled), rule=lambda b, k: b.pg[k] == b.alpha * scheduled[k])


def build_loadability(network: Network, limits: Limits, devices: Devices, switchable: bool = False) -> Any:
    model = pyo.ConcreteModel(name="maximum loadability")
    add_controls(model, network, devices)
    _add_scaled_network(model, network, limits, model, switchable)
    model.objective = pyo.Objective(expr=model.alpha, sense=pyo.maximize)
    return model


def build_capacitor_plan(scenarios: Sequence[Network], limits: Limits, devices: Devices) -> Any:
    """One set of banks, and a copy of the network for each outage; `alpha` is the worst of them.

    The Params `cost_weight` and `alpha_weight`, with bounds on `alpha` and `cost`, choose the question:
    the least cost that reaches a target, or the most loadability that a budget buys.
    """
    model = pyo.ConcreteModel(name="capacitor plan")
    add_controls(model, scenarios[0], devices)
    model.alpha = pyo.Var(bounds=(0, None), initialize=1)
    model.cost = pyo.Var(initialize=0)
    model.scenario = pyo.Block(
        range(len(scenarios)), rule=lambda b, k: _add_scaled_network(b, scenarios[k], limits, model, False)
    )
    model.worst = pyo.Constraint(range(len(scenarios)), rule=lambda m, k: m.scenario[k].alpha >= m.alpha)
    model.spending = pyo.Constraint(
        expr=model.cost == sum(bank.cost * model.banks[k] for k, bank in enumerate(devices.banks, 1))
    )
    model.cost_weight = pyo.Param(initialize=1.0, mutable=True)
    model.alpha_weight = pyo.Param(initialize=0.0, mutable=True)
    model.objective = pyo.Objective(expr=model.cost_weight * model.cost - model.alpha_weight * model.alpha)
    return model
