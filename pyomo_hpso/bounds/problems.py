"""The studies' problems, stated on the lifted network and the working base."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pyomo.environ as pyo

from pyomo_hpso.bounds.lifted import Statement, add_lifted_network
from pyomo_hpso.bounds.working_base import on_base, on_working_base, working_base
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.economics import Economics
from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.economics import Copy, add_yearly_plan
from pyomo_hpso.formulations.loadability import add_load_factor, add_schedule
from pyomo_hpso.formulations.network import add_controls
from pyomo_hpso.formulations.opf import StateObjective
from pyomo_hpso.solvers.choices import Grid


def _with_controls(network: Network, devices: Devices, semidefinite: bool) -> Statement:
    model = pyo.ConcreteModel(name="relaxation")
    add_controls(model, network, devices)
    return Statement(model, semidefinite)


def _add_scaled(
    statement: Statement,
    block: pyo.Block,
    network: Network,
    limits: Limits,
    devices: Devices,
    growth: Growth,
    controls: pyo.Block,
    add_network: Callable[..., None] = add_lifted_network,
) -> None:
    factors = add_load_factor(block, network, growth)
    add_network(statement, block, network, limits, devices, factors, controls)
    add_schedule(block, network, growth)


def relaxed_opf(
    network: Network, limits: Limits, devices: Devices, objective: StateObjective, semidefinite: bool
) -> Statement:
    network = on_working_base(network)
    statement = _with_controls(network, devices, semidefinite)
    add_lifted_network(statement, statement.model, network, limits, devices, {}, statement.model)
    statement.model.objective = pyo.Objective(expr=objective(statement.model, network))
    return statement


def relaxed_loadability(network: Network, limits: Limits, growth: Growth, semidefinite: bool) -> Statement:
    """Bounds are lower bounds, so the objective is minus the load factor."""
    network = on_working_base(network)
    statement = _with_controls(network, Devices(), semidefinite)
    _add_scaled(statement, statement.model, network, limits, Devices(), growth, statement.model)
    statement.model.objective = pyo.Objective(expr=-statement.model.alpha)
    return statement


def relaxed_plan(
    demands: Sequence[tuple[Network, float]], limits: Limits, devices: Devices, growth: Growth, semidefinite: bool
) -> Statement:
    """The least cost of banks with which each of these networks has a state at its load factor."""
    demands = [(on_working_base(network), factor) for network, factor in demands]
    statement = _with_controls(demands[0][0], devices, semidefinite)
    model, banks = statement.model, list(enumerate(devices.banks, 1))
    model.scenario = pyo.Block(range(len(demands)))
    for block, (network, factor) in zip(model.scenario.values(), demands, strict=True):
        _add_scaled(statement, block, network, limits, devices, growth, model)
        block.alpha.fix(factor)
    statement.choices += [Grid(model.banks[k], 0, bank.max_count) for k, bank in banks]
    model.objective = pyo.Objective(expr=sum(bank.cost * model.banks[k] for k, bank in banks))
    return statement


def relaxed_yearly_plan(
    copies: Sequence[Copy],
    economics: Economics,
    devices: Devices,
    growth: Growth,
    semidefinite: bool,
    add_network: Callable[..., None] = add_lifted_network,
    base: float | None = None,
) -> Statement:
    """The least yearly cost of losses and banks. A radial network may be stated by `add_branch_flows`."""
    base = base or working_base(copies[0].network)
    copies = [replace(copy, network=on_base(copy.network, base)) for copy in copies]
    model = pyo.ConcreteModel(name="relaxation")
    statement = Statement(model, semidefinite)

    def add_copy(block: pyo.Block, copy: Copy) -> None:
        _add_scaled(statement, block, copy.network, copy.limits, devices, growth, block, add_network)

    add_yearly_plan(model, economics, devices, copies, add_copy)
    statement.choices += [Grid(variable, 0, 1) for variable in (*model.is_site.values(), *model.takes.values())]
    return statement
