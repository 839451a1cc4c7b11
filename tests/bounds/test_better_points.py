"""A checked point that the bound meets becomes the answer, and too little time never leaves a poor bound unsaid."""

import pytest

import pyomo_hpso as hp
from pyomo_hpso.bounds import conic
from pyomo_hpso.studies.capacitors.planner import Planner
from pyomo_hpso.studies.loadability.margin import MarginSolver
from tests.bounds.cases import five_buses
from tests.helpers import pypower_flow_at, random_network


def _is_the_answer(case, result):
    assert "met while bounding" in result.message
    assert (result.better_objective, result.records("better_point"), result.warnings) == (None, [], [])
    assert result.history.objective.iloc[-1] == pytest.approx(result.objective)
    assert hp.verify(case, result).feasible


def test_the_better_of_two_optima_is_the_answer():
    case = five_buses()
    assert hp.opf(case).objective == pytest.approx(1082.33, abs=0.01)
    result = hp.opf(case, bound="sdp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(946.58, abs=0.01))
    assert pypower_flow_at(case, result)[0] == pytest.approx(result.buses.vm_pu, abs=1e-6)
    assert result.buses.dual_p[0] == pytest.approx(4)  # the price of the generator there
    _is_the_answer(case, result)


def test_a_point_that_only_the_bound_finds_is_the_answer():
    case = five_buses(angles=(0, -10, -20, -135, -140), qmin=-20)
    result = hp.opf(case, bound="sdp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1149.712, abs=0.001))
    assert "No solution" not in result.message


def test_so_it_is_with_devices():
    case = five_buses()
    devices = {"zones": [{"bus": 5, "mw": [[100, 120]]}], "banks": [{"bus": 2, "mvar": 1, "max_count": 2}]}
    result = hp.opf(case, devices=devices, method="round", bound="sdp", bound_solves=60)
    assert result.objective < 947
    _is_the_answer(case, result)


def test_so_it_is_for_a_margin(monkeypatch):
    largest = MarginSolver.largest

    def stops_short(self, outage, counts, *near):
        self.model.alpha.setub(1.2)
        found = self.near(outage, counts, 1.2, largest(self, outage, counts, *near).state)
        self.model.alpha.setub(None)
        return found

    best = hp.loadability("case9").objective
    monkeypatch.setattr(MarginSolver, "largest", stops_short)
    result = hp.loadability("case9", bound="sdp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    _is_the_answer("case9", result)


def test_so_it_is_for_a_plan(monkeypatch):
    network = random_network(0)
    target = 1.15 * hp.loadability(network).objective
    cheapest = hp.capacitors(network, target, method="exact")
    monkeypatch.setattr(Planner, "search", lambda self: None)
    result = hp.capacitors(network, target, bound="sdp", seed=0)
    assert (result.status, result.objective) == ("optimal", cheapest.objective)
    assert "met while bounding" in result.message
    assert hp.verify(network, result).feasible


def test_so_it_is_for_a_yearly_plan():
    options = {"economics": "one_level", "method": "round"}
    result = hp.capacitors("case33bw", **options, bound="sdp", bound_solves=4)
    assert result.bound < result.objective < hp.capacitors("case33bw", **options).objective
    _is_the_answer("case33bw", result)


@pytest.mark.parametrize("out_of_time", [False, True])
def test_a_semidefinite_solve_that_ends_early_leaves_the_cones_bound(monkeypatch, out_of_time):
    solve, budgets = conic._by_clarabel, []

    def stalling(cost, cones, limits):
        if any(part.kind == "semidefinite" for part in cones):
            limits = limits | {"max_iter": 2}
            budgets[0].started -= 1000 * out_of_time
        return solve(cost, cones, limits)

    cone = hp.opf("case14", bound="soc")
    monkeypatch.setattr(conic, "_by_clarabel", stalling)
    monkeypatch.setattr("pyomo_hpso.budget.Budget.report", lambda self, text: budgets.append(self))
    result = hp.opf("case14", bound="sdp", bound_solves=1, time_limit=1000)
    assert result.bound == pytest.approx(cone.bound, rel=1e-9)
    assert ("too short for the semidefinite" in result.message) == out_of_time


@pytest.mark.slow
def test_a_large_case_in_little_time_gets_the_cones_bound():
    cone = hp.opf("case1354pegase", bound="soc")
    result = hp.opf("case1354pegase", bound="sdp", time_limit=max(8, 2 * cone.seconds))
    assert result.bound >= cone.bound
    assert cone.bound == pytest.approx(74011.58, abs=2)  # round-off decides where Clarabel stalls, within 1.3 $/h
    assert "time_limit" in result.message
