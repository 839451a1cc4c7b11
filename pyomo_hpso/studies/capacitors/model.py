"""The models of a capacitor plan that reaches a given loadability."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.bounds.lifted import Lifted
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Devices
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.ac import Ac
from pyomo_hpso.formulations.network import add_to_balance
from pyomo_hpso.problem.build import blocks_of, build
from pyomo_hpso.problem.choices import choices_in
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.studies.loadability.model import build_loadability

_MISS_PER_BANK = 0.02  # the miss in load factor that one bank's worth of relief counts as


def _bank_cost(model: pyo.ConcreteModel, devices: Devices) -> Expression:
    return sum(bank.cost * model.banks[k] for k, bank in enumerate(devices.banks, 1))


def relaxed_plan(points: Sequence[Point], devices: Devices, semidefinite: bool) -> Statement:
    """The least cost of banks with which each point has a state at its load factor."""
    problem, lifted = Problem.of(points, replace(devices, banks_per="problem")), Lifted(points[0].intact, semidefinite)
    model = build(problem, lifted)
    model.objective = pyo.Objective(expr=_bank_cost(model, devices))
    lifted.statement.choices += choices_in(model, problem)
    return lifted.statement


def build_capacitor_plan(
    scenarios: Sequence[Network], limits: Limits, devices: Devices, growth: Growth, today: Network | None = None
) -> pyo.ConcreteModel:
    """One set of banks, and a copy of the network for each outage, all at the load factor `reached`.

    With `today`, the banks must also suit that network at a factor of 1. `miss` is how far any copy is from its
    factor, and `relief` is reactive power from nowhere, which gives even a hopeless plan a state and duals.
    The Params `cost_weight`, `alpha_weight` and `miss_weight`, with bounds on `reached` and `cost`, choose
    the question: the least cost that reaches a target, or the most loadability that a budget buys.
    """
    copies = [*scenarios, *([today] if today else [])]
    points = [Point(network, limits, growth=growth) for network in copies]
    model = build(Problem.of(points, replace(devices, banks_per="problem")), Ac("capacitor plan"))
    model.reached = pyo.Var(bounds=(0, None), initialize=1)
    model.miss = pyo.Var(bounds=(0, None), initialize=0)
    model.cost = pyo.Var(initialize=0)
    model.at_its_load = pyo.ConstraintList()
    for k, block in enumerate(blocks_of(model)):
        least, most = (
            (model.reached, model.reached + model.miss) if k < len(scenarios) else (1 - model.miss, 1 + model.miss)
        )
        model.at_its_load.add(block.alpha >= least)
        model.at_its_load.add(block.alpha <= most)
    model.relief = pyo.VarList(bounds=(0, None), initialize=0)
    for block in blocks_of(model):
        for balance in block.q_balance.values():
            add_to_balance(balance, model.relief.add() - model.relief.add())
    bank_size = np.mean([abs(bank.mvar) for bank in devices.banks]) / scenarios[0].base_mva
    model.relief_weight = pyo.Param(initialize=_MISS_PER_BANK / float(bank_size), mutable=True)
    missed = model.miss + model.relief_weight * sum(model.relief.values())
    model.spending = pyo.Constraint(expr=model.cost == _bank_cost(model, devices))
    model.cost_weight = pyo.Param(initialize=1.0, mutable=True)
    model.alpha_weight = pyo.Param(initialize=0.0, mutable=True)
    model.miss_weight = pyo.Param(initialize=1.0, mutable=True)
    model.objective = pyo.Objective(
        expr=model.cost_weight * model.cost - model.alpha_weight * model.reached + model.miss_weight * missed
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
