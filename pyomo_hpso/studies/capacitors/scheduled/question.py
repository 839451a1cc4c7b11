"""A scheduled plan, as a question for a global bound."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.lifted import Lifted
from pyomo_hpso.bounds.statement import Statement
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Bank, Devices
from pyomo_hpso.errors import CannotRelax
from pyomo_hpso.problem.build import blocks_of, build
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.solving.proof import Question
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.studies.capacitors.scheduled.refiner import ScheduledPlans
from pyomo_hpso.studies.loadability.scheduled.conditions import Flow


class ScheduledQuestion(Question):
    """The relaxation has the active points alone, with no margin and no voltage step. That only lowers the bound."""

    impossible = "No plan of these banks keeps the voltage limits"

    def __init__(self, plans: ScheduledPlans) -> None:
        self._plans, self._offer = plans, plans.offer
        self._tried: set[bytes] = set()

    def statement(self, semidefinite: bool) -> Statement:
        plans, offer = self._plans, self._offer
        if plans.loss_prices:
            raise CannotRelax("it does not cover priced losses when generators keep to their set points")
        wanted = [*plans.screening.active, *(point for point in plans.unserved if not point.outage)]
        points = [_with_its_limits(point) for point in wanted or plans.screening.every[:1]]
        banks = Devices(tuple(Bank(bank.bus, bank.mvar, bank.max_count) for bank in offer.banks), banks_per="point")
        lifted = Lifted(points[0].intact, semidefinite)
        model = build(Problem.of(points, banks), lifted)
        kinds = range(len(offer))
        model.new = pyo.Var(kinds, bounds=lambda _, k: (0, offer.most[k]))
        model.paid = pyo.Var(sorted(set(offer.site.tolist())), bounds=(0, offer.site_costs.max()))
        model.plan = pyo.ConstraintList()
        lifted.statement.choices += [Grid(model.new[k], 0, offer.most[k]) for k in kinds]
        for k in np.flatnonzero(offer.site_costs * offer.most).tolist():
            is_bought = lifted.new_variable(f"site {k}", 0, 1)
            model.plan.add(model.new[k] <= offer.most[k] * is_bought)
            model.plan.add(model.paid[offer.site[k]] >= offer.site_costs[k] * is_bought)
            lifted.statement.choices.append(Grid(is_bought, 0, 1))
        for block, point in zip(blocks_of(model), points, strict=True):
            for k, on in enumerate(block.settings):
                there = model.new[k] + offer.installed[k]
                model.plan.add(on <= there if offer.is_switched[k] else on == there)
            _add_voltage_control(model.plan, block, point)
        bought = sum(offer.prices[k] * model.new[k] for k in kinds)
        model.objective = pyo.Objective(expr=bought + sum(model.paid.values()))
        return lifted.statement

    def offer(self, position: Floats, x: Floats) -> None:
        plans, plan = self._plans, np.ceil(position[: len(self._offer)] - 1e-4) + 0.0
        if self._offer.cost(plan) < self.cutoff and plan.tobytes() not in self._tried:
            self._tried.add(plan.tobytes())
            if plans.refine(plan, None).feasible and all(point.outage for point in plans.unserved):
                used = np.flatnonzero(plan)
                self.keep(self._offer.cost(plan), {"bus": [self._offer.banks[k].bus for k in used], "new": plan[used]})

    @property
    def cutoff(self) -> float:
        return self._plans.cutoff(self.best) if np.isfinite(self.best) and self._offer.costs.step else super().cutoff

    def rounded_up(self, bound: float) -> float:
        return self._offer.costs.rounded_up(bound + 1e-6 * self._offer.costs.step)


def _with_its_limits(point: Point) -> Point:
    """Those of its power flow, in which the reference holds its set point and a generator at a PQ bus its Q."""
    network = point.network
    limits, topology, generators = Flow(point, network, None).limits, network.topology, network.generators
    given = np.clip(generators.qg, generators.qmin, generators.qmax)
    limits = limits.with_q(~topology.regulated[topology.gen_bus], given, given)
    return replace(point, limits=limits.with_voltages(topology.reference, network.voltage_setpoints))


def _add_voltage_control(constraints: pyo.ConstraintList, block: Any, point: Point) -> None:
    """The convex hull of the rule that a voltage leaves its set point only at a Q limit."""
    network, limits, topology = point.network, point.limits, point.network.topology
    for row in np.flatnonzero(topology.regulated & ~topology.reference).tolist():
        own = np.flatnonzero(topology.gen_on & (topology.gen_bus == row))
        low, high = limits.qmin[own].sum(), limits.qmax[own].sum()
        if 0 < high - low < np.inf and np.isfinite(limits.vmax[row]):
            share = (block.base_mva * sum(block.qg[k + 1] for k in own.tolist()) - low) / (high - low)
            w, held = block.w[network.bus_numbers[row]], network.voltage_setpoints[row] ** 2
            constraints.add(w - held <= (limits.vmax[row] ** 2 - held) * (1 - share))
            constraints.add(held - w <= (held - limits.vmin[row] ** 2) * share)
