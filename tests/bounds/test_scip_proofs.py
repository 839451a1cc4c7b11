"""The proofs that rest on SCIP, against enumeration and in any units."""

from itertools import product

import numpy as np
import pyscipopt
import pytest

import pyomo_hpso as hp
from pyomo_hpso.solvers.search import scip
from pyomo_hpso.solvers.search.discrete import Candidate
from pyomo_hpso.studies.capacitors.money.refiner import YearlyRefiner
from pyomo_hpso.studies.dispatch import proof
from tests.bounds.cases import on_base
from tests.bounds.fleets import THREE_UNITS, fleet_in_money, least_on_a_grid, odd_fleet
from tests.helpers import as_dict, small_network


def _seeds(quick, in_all):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all))]


@pytest.mark.parametrize("seed", _seeds(4, 24))
def test_a_dispatch_is_proved_in_any_money_and_no_grid_point_beats_it(seed):
    fleet = odd_fleet(seed)
    least = least_on_a_grid(fleet)
    for money in (1e-7, 1, 1e7):
        result = hp.dispatch(fleet_in_money(fleet, money), method="exact")
        assert (result.status, result.warnings) == ("optimal", [])
        assert least * (1 - 1e-4) <= result.bound / money <= least * (1 + 1e-9)


def test_three_units_with_losses_are_proved_with_few_cuts(monkeypatch):
    cuts = []

    class Counting(pyscipopt.Model):
        def optimize(self):
            super().optimize()
            cuts.append(self.getNCutsApplied())

    monkeypatch.setattr(pyscipopt, "Model", Counting)
    result = hp.dispatch(THREE_UNITS, method="exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(50.93306, abs=5e-6))
    assert result.bound <= least_on_a_grid(THREE_UNITS)
    assert 0 < sum(cuts) < 1000  # the time goes into these


def test_a_bound_above_a_known_dispatch_proves_nothing(monkeypatch):
    monkeypatch.setattr(proof, "solve_globally", lambda *_: scip.GlobalOutcome(1e6, False))
    result = hp.dispatch(THREE_UNITS, method="exact")
    assert result.status == "feasible"
    assert result.bound < 50.93


def _feeder(loads, branches):
    """Loads in MW and MVAr at buses 2 and on; impedances on 100 MVA."""
    buses = [(3, 0, 0, 1, 1), *((1, p, q, 0.9, 1.05) for p, q in loads)]
    return as_dict(small_network(buses, [(*branch, 0) for branch in branches], [(1, 0, 10, 1)]))


def _economics(sizes, money=1.0, site=2.0):
    return {
        "loss_price_per_kw_year": 168 * money,
        "energy_price_per_kwh": 0.06 * money,
        "site_cost_per_year": site * money,
        "max_sites": 2,
        "bank_model": "constant_q",
        "levels": [{"factor": 1.0, "hours": 3000}],
        "sizes": [{"kvar": kvar, "cost_per_year": cost * money} for kvar, cost in sizes],
    }


SMALL_FEEDER = _feeder(
    [(0.014, 0.0126), (0.0118, 0.00944), (0.0034, 0.00272)],
    [(1, 2, 15.1245453, 28.0154375), (1, 3, 24.831921, 47.0705996), (3, 4, 42.9104645, 27.736568)],
)
SMALL_SIZES = [(3, 0.67658071), (6, 3.18631481), (12, 5.43198912)]


@pytest.mark.parametrize(("base", "money"), [(100, 1), (10, 1), (0.01, 1e-6), (1000, 1e6)])
def test_a_feeder_of_30_kw_is_proved_on_any_base(base, money):
    result = hp.capacitors(on_base(SMALL_FEEDER, base), economics=_economics(SMALL_SIZES, money), method="exact")
    assert (result.status, result.objective / money) == ("optimal", pytest.approx(48.2587, abs=1e-4))


def test_a_plan_on_which_ipopt_fails_is_not_ruled_out(monkeypatch):
    refine = YearlyRefiner.refine

    def fails_at_the_best(self, position, near):
        is_best = self.judged(self.problem.placement(position)).cost < 48.26
        return Candidate.failed(position) if is_best else refine(self, position, near)

    monkeypatch.setattr(YearlyRefiner, "refine", fails_at_the_best)
    result = hp.capacitors(on_base(SMALL_FEEDER, 0.1), economics=_economics(SMALL_SIZES), method="exact")
    assert result.status == "feasible"
    assert result.bound <= 48.25873 < result.objective


def _losses_kw(loads, branches, kvars):
    """By sweeps from the ends of the feeder to its substation and back. Branch k ends at bus k + 2."""
    power = np.r_[0, [complex(p, q - kvar / 1e3) for (p, q), kvar in zip(loads, kvars, strict=True)]] / 100
    voltage = np.ones(len(power), dtype=complex)
    for _ in range(25):
        current = np.conj(power / voltage)
        for start, end, *_ in reversed(branches):
            current[start - 1] += current[end - 1]
        for start, end, r, x in branches:
            voltage[end - 1] = voltage[start - 1] - complex(r, x) * current[end - 1]
    return 1e5 * sum(r * abs(current[end - 1]) ** 2 for _, end, r, _ in branches)


@pytest.mark.parametrize("seed", _seeds(3, 24))
def test_a_yearly_plan_is_proved_at_any_size_and_no_other_beats_it(seed):
    rng = np.random.default_rng(seed)
    size, base, money = 10 ** rng.uniform([-2.5, 0, -5], [0.5, 3, 5])
    loads = [(p, p * rng.uniform(0.5, 0.9)) for p in size * rng.uniform(0.2, 1, 4)]
    branches = [(int(rng.integers(1, end)), end, *rng.uniform(0.1, 0.4, 2) / size) for end in range(2, 6)]
    sizes = [(kvar * size, rng.uniform(0.1, 0.6) * kvar * size) for kvar in (200, 400, 800)]
    site = 100 * size
    plans = (plan for plan in product([(0, 0), *sizes], repeat=4) if sum(kvar > 0 for kvar, _ in plan) <= 2)
    least = min(
        (168 + 0.06 * 3000) * _losses_kw(loads, branches, [kvar for kvar, _ in plan])
        + sum(cost + site for kvar, cost in plan if kvar)
        for plan in plans
    )
    case = on_base(_feeder(loads, branches), base)
    result = hp.capacitors(case, economics=_economics(sizes, money, site), method="exact")
    assert (result.status, result.objective / money) == ("optimal", pytest.approx(least, rel=1e-5))
    assert result.bound / money <= least * (1 + 1e-7)
