import itertools

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso import budget
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from tests.helpers import METHODS, SWARMS

KIM3 = {"target": 1.1, "bank_mvar": 2, "max_banks": 6}
SETTINGS = [
    ("kim3", KIM3, 6, 5.43),
    ("case39", {"target": 1.35}, 30, 29.05),
    ("case39", {"target": 1.8, "vmin": 0.9, "vmax": 1.1, "hold_voltages": True, "no_q_limits": True}, 38, 37.95),
    ("case39", {"target": 1.15, "outage": ["15-16", "21-22", "8-9"]}, 14, 13.90),
    ("case118", {"target": 1.77}, 9, 8.08),
]


def from_cold(case, result):
    """The plan's loadability from a model that knows nothing of the search."""
    network = hp.load(case)
    added = result.banks.groupby("bus").mvar.sum().reindex(network.bus_numbers, fill_value=0).to_numpy()
    rules = {key: result.settings[key] for key in ("vmin", "vmax", "hold_voltages", "no_q_limits", "outage", "n_1")}
    return hp.loadability(network.with_buses(bs=network.buses.bs + added), **rules).objective


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))])
@pytest.mark.parametrize(("case", "options", "banks", "relaxed"), SETTINGS)
def test_hybrid_finds_the_best_known_count(case, options, banks, relaxed, seed):
    result = hp.capacitors(case, **options, seed=seed)
    assert (result.status, result.total_banks, result.bound_kind) == ("locally_optimal", banks, "local")
    assert result.bound == pytest.approx(relaxed, abs=0.005)
    assert from_cold(case, result) == pytest.approx(result.loadability, abs=1e-6)
    assert result.loadability >= options["target"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_plans_kim3_and_repeats_itself(method):
    result = hp.capacitors("kim3", **KIM3, method=method, seed=3)
    assert result.banks["count"].tolist() == [0, 6]
    assert result.nlp_solves <= 49 + 5  # no plan is solved twice
    again = hp.capacitors(**result.settings, method=result.method, seed=result.seed)
    assert (again.evaluations, again.tables["buses"]) == (result.evaluations, result.tables["buses"])


@pytest.mark.parametrize("method", ["hybrid", "exact"])
@pytest.mark.parametrize("seed", range(3))
def test_sizes_costs_and_ties_against_enumeration(method, seed):
    rng, network = np.random.default_rng(seed), hp.load("case9")
    rows, sizes, costs = [4, 6, 8], rng.uniform(8, 25, 3), rng.choice([1, 1.5, 2], 3)
    plans = []
    for counts in itertools.product(range(3), repeat=3):
        bs = np.zeros(9)
        bs[rows] = sizes * counts
        plans.append((costs @ counts, -hp.loadability(network.with_buses(bs=bs)).objective))
    target = float(np.quantile([-alpha for _, alpha in plans], 0.6))
    banks = [
        {"bus": row + 1, "mvar": size, "max_count": 2, "cost": cost}
        for row, size, cost in zip(rows, sizes, costs, strict=True)
    ]
    result = hp.capacitors(network, target, devices={"banks": banks}, method=method, seed=seed)
    assert (result.objective, -result.loadability) == pytest.approx(min(plan for plan in plans if -plan[1] >= target))


def test_no_banks_is_the_one_plan_that_is_provably_optimal():
    result = hp.capacitors("case39", 1.2, seed=0)
    assert (result.status, result.total_banks, result.bound_kind) == ("optimal", 0, "global")


def test_a_target_out_of_reach():
    result = hp.capacitors("case39", 1.5, outage=["21-22", "15-16"], buses="4,7,8,15")
    assert (result.status, result.feasible, result.total_banks, result.worst_outage) == (
        "infeasible",
        False,
        20,
        "21-22",
    )
    assert f"all 20 banks together reach {from_cold('case39', result):.5f}" in result.message
    assert "outage of 21-22" in result.message


@pytest.mark.parametrize("method", ["hybrid", "exact", "round", "pso"])
def test_screened_outages_are_all_checked_in_the_end(method):
    result = hp.capacitors("case9", 1.25, n_1=True, method=method, seed=0, particles=8, iterations=4)
    assert (result.feasible, len(result.outages)) == (True, 7)
    assert result.total_banks > 0
    assert from_cold("case9", result) == pytest.approx(result.loadability, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options", "most"),
    [("case1354pegase", {"target": 1.4}, 172), ("case118", {"target": 1.2, "n_1": True}, 3)],
)
def test_large_plans(case, options, most):
    result = hp.capacitors(case, **options, seed=0)
    assert result.total_banks <= most
    assert from_cold(case, result) >= options["target"]


@pytest.fixture
def clock_of_solves(monkeypatch):
    """Each Ipopt solve takes one second and nothing else takes any, so that no test depends on real time."""
    monkeypatch.setattr(budget.Budget, "seconds", property(lambda self: float(self.nlp_solves)))


@pytest.mark.usefixtures("clock_of_solves")
@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit_returns_the_best_plan_so_far(method):
    limit = 7 if method in ("hybrid", "exact", "round") else 15
    result = hp.capacitors("case39", 1.35, method=method, seed=0, time_limit=limit)
    assert result.nlp_solves <= limit + 1  # the state at today's load
    assert result.feasible
    assert result.objective == result.history.objective.min()
    if method in SWARMS:  # the others have settled the cost by then
        assert (result.status, "time limit" in result.message) == ("feasible", True)


def test_the_papers_methods_never_see_the_relaxation(monkeypatch):
    solve, plain = Nlp.solve, hp.capacitors("case39", 1.35, method="hpso-dual", seed=0, max_evaluations=70)

    def misleading(self, *arguments, **options):
        if self.compiled.model.name == "capacitor plan":
            self.compiled.model.banks[1].setlb(5)
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Nlp, "solve", misleading)
    misled = hp.capacitors("case39", 1.35, method="hpso-dual", seed=0, max_evaluations=70)
    assert misled.bound > plain.bound + 0.1
    assert misled.tables["banks"] == plain.tables["banks"]


@pytest.mark.parametrize("method", ["exact", "round", "hybrid"])
def test_a_target_that_needs_a_sliver_of_a_bank_gets_a_whole_one(method):
    target = hp.loadability("case9").objective + 2e-6
    assert hp.capacitors("case9", target, bank_mvar=50, method=method, seed=0).total_banks == 1


def test_a_nearly_whole_relaxation_is_still_branched_on():
    network = hp.load("case9")
    target = hp.loadability(network.with_buses(bs=30.0 * (network.buses.number == 9))).objective + 1e-6
    banks = [{"bus": 9, "mvar": 10, "max_count": 5}, {"bus": 9, "mvar": 80, "max_count": 1, "cost": 9}]
    assert hp.capacitors(network, target, devices={"banks": banks}, method="exact").objective == 4


def test_the_default_rebound_can_be_given():
    runs = [
        hp.capacitors("kim3", **KIM3, method="pso", particles=4, seed=0, parameters=given)
        for given in ({"rebound": -1}, None)
    ]
    assert runs[0].column("history", "evaluations").tolist() == runs[1].column("history", "evaluations").tolist()
