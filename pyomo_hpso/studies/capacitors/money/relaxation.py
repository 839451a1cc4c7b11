"""All levels in one AC model, in which a site may take fractions of several sizes."""

from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.point import Point
from pyomo_hpso.formulations.ac import Ac
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.solving.starting import with_start
from pyomo_hpso.solvers.search.discrete import Candidate
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.studies.capacitors.money.model import build_yearly_plan
from pyomo_hpso.studies.capacitors.money.problem import YearlyProblem
from pyomo_hpso.studies.loadability.model import add_voltage_control

_NONE = np.zeros(0)
_SLIVER = 1e-6


class YearlyRelaxation:
    def __init__(self, problem: YearlyProblem, points: list[Point], solver: str, budget: Budget) -> None:
        self._problem = problem
        started = [replace(point, intact=with_start(point.network, point.limits)) for point in points]
        with PauseGC():
            self._model = build_yearly_plan(problem, started, Ac("yearly plan"))
            for block, point in zip(blocks_of(self._model), points, strict=True):
                if problem.at_target.rules.nose and not problem.is_level(point):
                    add_voltage_control(block, problem.network, point.limits)
            soft = [balance for block in blocks_of(self._model) for balance in block.q_balance.values()]
            self._solver = ModelRefiner(self._model, [], soft, solver, budget)
        self.size = self._solver.size
        self._switched = [
            block for block, point in zip(blocks_of(self._model), points, strict=True) if problem.may_switch(point)
        ]
        economics = problem.economics
        dearest_mvar = (economics.site_costs[1:] / economics.mvars[1:]).max() + economics.loss_prices.sum()
        self._solver.allow_slack(10 * problem.network.base_mva * max(float(dearest_mvar), 1.0))

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        model, sites = self._model, len(self._problem.rows)
        for (i, k), takes in model.takes.items():
            takes.setub(int(lower[i - 1] <= k <= upper[i - 1]))
        for i, is_site in model.is_site.items():
            is_site.setlb(int(lower[i - 1] > 0))
        for level, block in enumerate(self._switched, 1):
            for i in model.sites:
                block.off[i].setub(1 - lower[level * sites + i - 1])
                block.banks[i].setub(upper[level * sites + i - 1])
        start = near if near and near.detail and near.detail.compiled is self._solver.nlp.compiled else None
        point = self._solver.relax(_NONE, _NONE, start and Candidate(_NONE, 0, 0, 0, _NONE, start.detail))
        if point.detail is None:
            return Candidate.failed(lower, point.undecided)
        position = np.clip(self._position(point), lower, upper)
        return Candidate(
            position, point.objective, point.violation, point.merit, np.zeros((0, len(lower) + 1)), point.detail
        )

    def _position(self, point: Candidate) -> Floats:
        installed, shares = self.installed(point), self._problem.shares
        choices = np.interp(installed, shares, np.arange(len(shares)))
        on = [np.where(installed > _SLIVER, q / np.maximum(installed, _SLIVER), 1) for q in self.shares_on(point)]
        position = np.concatenate([choices, *on[: len(self._switched)]])
        return np.r_[position, np.ones(len(self._problem.upper) - len(position))]

    def installed(self, point: Candidate) -> Floats:
        return np.clip(point.detail.values(self._model.installed.values()), 0, 1)

    def shares_on(self, point: Candidate) -> Floats:
        """By point and site."""
        return np.clip([point.detail.values(block.banks.values()) for block in blocks_of(self._model)], 0, 1)
