"""A plan with fractions of banks: one model of all the outages that matter."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.solving.starting import start_at, with_start
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.solvers.search.discrete import Candidate
from pyomo_hpso.solvers.search.linearised import Linearised
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner, Standing
from pyomo_hpso.studies.capacitors.model import build_capacitor_plan
from pyomo_hpso.studies.capacitors.plans import Judge
from pyomo_hpso.studies.loadability.margin import Margin
from pyomo_hpso.studies.loadability.model import add_everyday_limits, add_voltage_control

_MISS_PER_BANK = 0.02  # the miss in loading factor that one bank's worth of slack counts as
_MISS_IN_FACTORS = 100.0  # the price of a miss when the loading factor itself is the objective
_NO_MISS = 1e-7


def _started_model(judge: Judge, outages: list[Outage], starts: dict[Outage, Margin]) -> pyo.ConcreteModel:
    loading = judge.solver.loading
    network = with_start(loading.network, loading.limits)
    today = [INTACT] if judge.tests_today else []
    points = [replace(loading.point(outage), intact=network) for outage in [*outages, *today]]
    model = build_capacitor_plan(points, judge.solver.devices, judge.tests_today)
    blocks = blocks_of(model)
    if loading.rules.nose:
        for block in blocks:
            add_voltage_control(block, loading.network, loading.limits)
        if judge.tests_today:
            add_everyday_limits(blocks[-1], loading.network, loading.limits, *loading.everyday_band)
    for block, outage in zip(blocks, outages, strict=False):
        if (start := starts[outage]).state is not None:
            start_at(block, network, start.state)
            block.alpha.set_value(start.alpha)
    return model


class PlanRelaxation(ModelRefiner):
    """Its violation is the miss in loading factor. Slack in reactive power gives even a hopeless plan duals."""

    raises_slack_price = False  # the planner raises the price of a miss

    def __init__(self, judge: Judge, outages: list[Outage], starts: dict[Outage, Margin]) -> None:
        self._judge = judge
        solver = judge.solver
        banks = solver.devices.banks
        with PauseGC():
            model = _started_model(judge, outages, starts)
            choices = [Grid(model.banks[k], 0, bank.max_count) for k, bank in enumerate(banks, 1)]
            balances = [balance for block in blocks_of(model) for balance in block.q_balance.values()]
            super().__init__(model, choices, balances, solver.nlp.solver, solver.nlp.budget)
        bank_size = np.mean([abs(bank.mvar) for bank in banks]) / solver.network.base_mva
        self._miss_per_slack = _MISS_PER_BANK / float(bank_size)

    def least_cost(self, lower: Floats, upper: Floats, near: Candidate | None, miss_price: float) -> Candidate:
        """Capping alpha at the target and rewarding it is an exact penalty, so nearly every solve has an answer."""
        self._ask_for_least_cost(miss_price)
        return self.relax(lower, upper, near)

    def most_load(
        self, lower: Floats, upper: Floats, near: Candidate | None, most_cost: float | None = None
    ) -> Candidate:
        model = self.model
        model.reached.setub(None)
        model.cost.setub(most_cost)
        model.cost_weight = 0
        model.alpha_weight = 1
        model.miss_weight = _MISS_IN_FACTORS
        self.forbid_slack()
        return self.relax(lower, upper, near)

    def _ask_for_least_cost(self, miss_price: float) -> None:
        model = self.model
        model.reached.setub(self._judge.target)
        model.cost.setub(None)
        model.cost_weight = 1
        model.alpha_weight = model.miss_weight = miss_price
        self.allow_slack(miss_price * self._miss_per_slack)

    def _standing(self, solution: Solution) -> Standing:
        model = self.model
        alpha, miss, cost = solution.values([model.reached, model.miss, model.cost]).tolist()
        if model.cost_weight():
            slack = solution.values(self._slack)
            miss = self._judge.target - alpha + miss + self._miss_per_slack * slack[slack > _NO_MISS].sum()
            objective = max(cost, 0.0)
        else:
            objective = -alpha
        miss *= miss > _NO_MISS
        return Standing(objective, miss, objective + model.miss_weight() * miss)

    def linearised_cost(self, point: Candidate, miss_price: float) -> Linearised | None:
        """The tangent can meet the target exactly, which keeps the huge price of a miss out of it."""
        solution = self._own_solution(point) or self.least_cost(point.position, point.position, None, miss_price).detail
        self._ask_for_least_cost(miss_price)
        if (linear := self.linearised(replace(point, detail=solution))) is None:
            return None
        reached, *misses = self.nlp.compiled.columns([self.model.reached, self.model.miss, *self._slack])
        low, high = linear.x_low.copy(), linear.x_high.copy()
        low[misses] = high[misses] = 0
        low[reached] = high[reached] = self._judge.target
        gradient = np.zeros_like(linear.gradient)
        gradient[linear.columns] = self._judge.costs.each
        return replace(linear, x_low=low, x_high=high, gradient=gradient, offset=0.0)
