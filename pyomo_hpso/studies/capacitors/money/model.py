"""The least yearly cost of losses, banks and sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from pyomo_hpso.bounds.relaxation import Relaxation
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.data.economics import Economics
from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Devices
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.formulation import Formulation
from pyomo_hpso.formulations.network import total_losses
from pyomo_hpso.problem.build import blocks_of, build
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.search.choices import Grid


@dataclass(frozen=True, eq=False)
class Copy:
    """A network at a load factor: a level of the year, or the target in one outage."""

    name: str
    network: Network
    limits: Limits
    factor: float
    loss_price: float = 0.0
    """$/year for each MW lost."""
    may_switch: bool = False


def build_yearly_plan(
    economics: Economics, devices: Devices, copies: Sequence[Copy], growth: Growth, formulation: Formulation
) -> pyo.ConcreteModel:
    """`takes[i, k]` is 1 if site i takes size k. `installed` and each copy's `banks` are shares of the largest."""
    points = [Point(copy.network, copy.limits, growth=growth, factor=copy.factor) for copy in copies]
    model = build(Problem.of(points, replace(devices, banks_per="point")), formulation)
    model.sites, model.sizes = pyo.RangeSet(len(devices.banks)), pyo.RangeSet(len(economics.sizes))
    model.takes = pyo.Var(model.sites, model.sizes, bounds=(0, 1), initialize=0)
    model.is_site = pyo.Var(model.sites, bounds=(0, 1), initialize=0)
    model.installed = pyo.Var(model.sites, bounds=(0, 1), initialize=0)
    shares, costs = (economics.mvars / economics.mvars[-1]).tolist(), economics.site_costs.tolist()

    def over_sizes(values: Sequence[float], i: int) -> Expression:
        return sum(values[k] * model.takes[i, k] for k in model.sizes)

    model.one_size = pyo.Constraint(model.sites, rule=lambda m, i: m.is_site[i] == sum(m.takes[i, k] for k in m.sizes))
    model.its_size = pyo.Constraint(model.sites, rule=lambda m, i: m.installed[i] == over_sizes(shares, i))
    if economics.max_sites is not None:
        model.few_sites = pyo.Constraint(expr=sum(model.is_site.values()) <= economics.max_sites)

    for block, copy in zip(blocks_of(model), copies, strict=True):
        block.off = pyo.Var(model.sites, bounds=(0, int(copy.may_switch)), initialize=0)
        block.on_or_off = pyo.Constraint(model.sites, rule=lambda b, i: b.banks[i] + b.off[i] == model.installed[i])

    losses = sum(
        copy.loss_price * total_losses(block, formulation.network_of(point))
        for block, copy, point in zip(blocks_of(model), copies, points, strict=True)
    )
    model.objective = pyo.Objective(expr=losses + sum(over_sizes(costs, i) for i in model.sites))
    return model


def relaxed_yearly_plan(
    economics: Economics, devices: Devices, copies: Sequence[Copy], growth: Growth, relaxation: Relaxation
) -> Statement:
    model, statement = build_yearly_plan(economics, devices, copies, growth, relaxation), relaxation.statement
    statement.choices += [Grid(variable, 0, 1) for variable in (*model.is_site.values(), *model.takes.values())]
    return statement
