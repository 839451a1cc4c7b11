"""Dispatch as a discrete problem: choose each unit's segment, fuel or valve-point basin, and let Ipopt do the rest."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.fleet_objective import ABSOLUTE_GAP, FleetObjective, bend_of
from pyomo_hpso.formulations.dispatch import build_dispatch, burn
from pyomo_hpso.physics.dispatch import surplus
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.search.choices import Segments
from pyomo_hpso.solvers.search.discrete import Candidate
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.studies.dispatch.basins import AnchorExchange, Basin, BasinExchange, basins_of
from pyomo_hpso.studies.dispatch.bound import LagrangianBound
from pyomo_hpso.studies.dispatch.supply import SupplyExchange

_OPTIONS = {"bound_relax_factor": 1e-11, "nlp_scaling_method": "none"}  # `scale` has seen to that
_NEGLIGIBLE = 1e-3  # of the gap that counts as a proof
_STAY_NEAR = {"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6}


def more_output_delivers_more(fleet: Fleet) -> bool:
    """Whether no unit's next MW is lost altogether, anywhere in its range."""
    if fleet.losses is None:
        return True
    b, (low, high) = fleet.losses.b, fleet.reach
    return bool((2 * np.maximum(b * low, b * high).sum(axis=1) + fleet.losses.b0 < 1).all())


class DispatchRefiner(ModelRefiner):
    """Its relaxations drop the valve terms and put one parabola below a unit's fuels, so they are lower bounds."""

    raises_slack_price = False  # it is above every unit's price from the start

    def __init__(self, objective: FleetObjective, demand: float, solver: str, budget: Budget) -> None:
        self._objective, self._fleet, self._demand = objective, objective.fleet, demand
        middle = self._fleet.reach.mean(axis=0)
        self.proven_gap = objective.proven_gap(LagrangianBound(objective, demand, middle).value)
        self.scale = ABSOLUTE_GAP / self.proven_gap
        """The solvers see the objective times this, so that their tolerances suit tonnes as well as dollars."""
        model = build_dispatch(objective, demand, self.scale)
        self._basins = [basins_of(own) for own in objective.stretches]
        self._rows = [row for row, own in enumerate(self._basins) if len(own) > 1]
        choices = [Segments(model.p[row + 1], tuple(basin.ends for basin in self._basins[row])) for row in self._rows]
        super().__init__(model, choices, [model.balance], solver, budget, _OPTIONS)
        emissions = [own[0].emission for own in objective.stretches]
        self._least_bend = np.array(
            [
                parabola.coefficients[0] + bend_of(emission, ends).min()
                for parabola, emission, ends in zip(objective.parabolas, emissions, self._fleet.reach.T, strict=True)
            ]
        )
        self.bounds_are_global = True
        """Whether every relaxation so far was provably solved to its global optimum."""
        self._exchange: BasinExchange | None = None
        self._has_start = False

    def output(self, point: Candidate) -> Floats:
        return np.clip(point.detail.values(self.model.p.values()), *self._fleet.reach)

    def price(self, point: Candidate) -> float:
        return float(point.detail.duals([self.model.balance])[0]) / self.scale

    def has_marginal_unit(self, point: Candidate) -> bool:
        """With every unit at an edge, the cost has a kink and the balance has no one dual."""
        pairs = zip(self._objective.stretches, self.output(point), strict=True)
        return any(stretch.low + 1e-5 < p < stretch.high - 1e-5 for own, p in pairs for stretch in own)

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        objective, self.model.valve_weight = self._objective, 0
        for row in objective.rows_with_fuels:
            burn(self.model, row + 1, replace(objective.stretches[row][0].cost, smooth=objective.parabolas[row]))
        point = self._unscaled(super().relax(lower, upper, near))
        self.bounds_are_global &= self._is_global(point)
        if objective.is_rugged and self._exchange is None and point.feasible:
            relaxed = self.output(point)
            self.exchange = self._exchange = (
                AnchorExchange(objective, self._demand, relaxed, self.price(point))
                if objective.is_plain_cost
                else SupplyExchange(objective, self._demand, relaxed)
            )
        return point

    def _unscaled(self, point: Candidate) -> Candidate:
        scale = self.scale
        return replace(point, objective=point.objective / scale, merit=point.merit / scale, planes=point.planes / scale)

    def cutoff(self, objective: float) -> float:
        return max(super().cutoff(objective), objective - self.proven_gap / 2)

    def _slack_price(self, first: Solution) -> float:
        return 100 * max(self.scale * self._objective.steepest, 1)

    def _is_global(self, point: Candidate) -> bool:
        """A KKT point is global if the Lagrangian at its price is convex, even where the losses are not."""
        fleet = self._fleet
        if not point.feasible:
            low, high = np.array([variable.bounds for variable in self.model.p.values()]).T
            reachable = surplus(fleet, low, self._demand) <= 0 <= surplus(fleet, high, self._demand)
            return more_output_delivers_more(fleet) and not reachable
        if fleet.losses is None:
            return bool((self._least_bend >= 0).all())
        least = np.linalg.eigvalsh(np.diag(self._least_bend) + self.price(point) * fleet.losses.b)[0]
        deepest_dip = -least * (np.diff(fleet.reach, axis=0) ** 2).sum()
        return bool(deepest_dip <= _NEGLIGIBLE * self.proven_gap)

    def refine(self, position: Floats, near: Candidate | None) -> Candidate:
        if self._exchange is not None:
            return self._refine_from(position, self._exchange.start_for(position))
        if self._objective.is_rugged:
            return self._refine_from(position, np.array([basin.anchor for basin in self._chosen(position)]))
        return super().refine(position, near)

    def refine_near(self, output: Floats) -> Candidate:
        """The local optimum in the basins of a given dispatch. Where two fuels meet, that is the cheaper one's."""

        def nearest(row: int) -> int:
            basins, p = self._basins[row], output[row]
            distance = [max(basin.ends[0] - p, p - basin.ends[1], 1e-6) for basin in basins]
            return min(range(len(basins)), key=lambda k: (distance[k], float(basins[k].stretch(p))))

        return self._refine_from(np.array([nearest(row) for row in self._rows], dtype=float), output)

    def _chosen(self, position: Floats) -> list[Basin]:
        index = dict(zip(self._rows, position.astype(int).tolist(), strict=True))
        return [own[index.get(row, 0)] for row, own in enumerate(self._basins)]

    def _refine_from(self, position: Floats, output: Floats) -> Candidate:
        chosen = self._chosen(position)
        for row in self._objective.rows_with_fuels:
            burn(self.model, row + 1, chosen[row].stretch.cost)
        # A basin can hold several local optima, so start at the estimate and not at the last solution.
        for i, (basin, p) in enumerate(zip(chosen, output.tolist(), strict=True), 1):
            self.model.p[i].set_value(p, skip_validation=True)
            if i in self.model.valve_cost:
                self.model.valve_cost[i].set_value(self.scale * float(basin.stretch.cost.ripple(p)))
        self.model.valve_weight, self._has_start = 1, True
        try:
            point = replace(self._unscaled(super().relax(position, position, None)), position=position)
        finally:
            self._has_start = False
        if point.feasible and self._objective.rows_with_fuels:  # at the end of a fuel, the next may be cheaper
            value = float(self._objective(self.output(point)).sum())
            return replace(point, objective=value, merit=value)
        return point

    def _solve(self, near: Candidate | None) -> Solution:
        return self.nlp.solve(options=_STAY_NEAR) if self._has_start else super()._solve(near)
