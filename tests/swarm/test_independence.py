"""A population method needs nothing from Ipopt, and pays for none of its time."""

import time

import pytest

import pyomo_hpso as hp
from pyomo_hpso.solvers.ipopt.nlp import Nlp

STUDIES = {
    "opf": lambda **options: hp.opf("case9", **options),
    "orpd": lambda **options: hp.orpd("case14", **options),
    "loadability": lambda **options: hp.loadability("case9", **options),
    "dispatch": lambda **options: hp.dispatch("ed6_gaing", **options),
    "wheeling": lambda **options: hp.wheeling("case9", 4, 50, buyer=9, **options),
}
SWARM = {"method": "pso", "seed": 0, "particles": 30, "iterations": 40}
HOUR = 3600


@pytest.mark.parametrize("study", STUDIES)
def test_it_answers_when_ipopt_fails(study, monkeypatch):
    usual, solve = STUDIES[study](**SWARM), Nlp.solve

    def failing(self, *arguments, **options):
        self.options = {"max_iter": 0}
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Nlp, "solve", failing)
    alone = STUDIES[study](**SWARM)
    assert (alone.status, alone.bound) == ("feasible", None)
    assert alone.objective == pytest.approx(usual.objective)
    assert any("gave no bound" in warning for warning in alone.warnings)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("time_limit", [HOUR / 2, None])
def test_it_is_not_charged_for_ipopts_time(study, time_limit, monkeypatch):
    usual, solve, clock, delays = STUDIES[study](**SWARM), Nlp.solve, time.perf_counter, []

    def taking_an_hour(self, *arguments, **options):
        solution = solve(self, *arguments, **options)
        delays.append(HOUR)
        return solution

    monkeypatch.setattr(Nlp, "solve", taking_an_hour)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(delays))
    slowed = STUDIES[study](**SWARM, time_limit=time_limit)
    assert delays
    assert (slowed.objective, slowed.evaluations) == (usual.objective, usual.evaluations)
    assert 0 < slowed.history.seconds.min() <= slowed.history.seconds.max() <= slowed.seconds < HOUR / 2
    assert "Stopped" not in slowed.message
