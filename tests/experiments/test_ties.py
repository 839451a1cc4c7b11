"""Runs within the success gap of each other tie."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import pyomo_hpso as hp
from pyomo_hpso.experiments.statistics import rank_tests
from pyomo_hpso.experiments.suite.ranking import ranking


def runs(**objectives):
    return {
        name: [hp.Result("opf", "x", "feasible", objective=value, feasible=True) for value in values]
        for name, values in objectives.items()
    }


def test_a_fraction_of_a_cent_is_not_significant():
    def climb(task):  # the README's
        best = task.evaluate(task.sample(50)).fittest()
        while True:
            steps = 0.02 * task.space.span * task.rng.normal(size=(20, len(task.bounds)))
            best.keep_better(task.evaluate(best.position + steps).fittest())

    options = {"methods": [climb, "hybrid"], "trials": 5, "seed": 1, "workers": 1}
    tied = hp.compare("dispatch", "ed6_gaing", **options)
    assert (list(tied.summary.success_rate), tied.kruskal_p) == ([1, 1], None)
    assert tied.records("tests")[0].items() >= {"better": None, "first_wins": 0.5, "p_value": 1}.items()
    assert hp.compare("dispatch", "ed6_gaing", **options, success_gap=0).tests.better[0] == "hybrid"


@pytest.mark.parametrize("seed", range(10))
def test_with_clear_ties_the_tests_are_scipys(seed):
    rng = np.random.default_rng(seed)
    levels = rng.integers(100, 106, size=(3, 9)).astype(float)
    blurred = levels * (1 + rng.uniform(0, 5e-5, levels.shape))
    table, overall = rank_tests(runs(a=blurred[0], b=blurred[1], c=blurred[2]), 1, 1e-4)
    expected = [stats.mannwhitneyu(other, one) for one, other in combinations(levels, 2)]
    assert table["p_value"] == pytest.approx([test.pvalue for test in expected])
    assert table["first_wins"] == pytest.approx([test.statistic / 81 for test in expected])
    assert overall == pytest.approx(stats.kruskal(*levels).pvalue)
    ranked = ranking(blurred.T, 1e-4)
    assert ranked.ranks == pytest.approx(stats.rankdata(levels.T, axis=1))
    assert ranked.friedman_p == pytest.approx(stats.friedmanchisquare(*levels).pvalue)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_chain_of_ties_neither_hides_a_lead_nor_makes_one(sense):
    steps = 100 + 0.006 * np.arange(20)  # each ties its neighbours only
    table, _ = rank_tests(runs(low=steps[:10], high=steps[10:]), sense, 1e-4)
    assert (table["better"], table["first_wins"]) == (["low" if sense > 0 else "high"], [0.5 + sense * 0.495])
    table, _ = rank_tests(runs(a=[100.0] * 9, b=[100.009] * 9, c=[100.011] * 9), sense, 1e-4)
    assert table["better"] == [None, "a" if sense > 0 else "c", None]


def test_a_suite_ties_medians_within_the_gap(tmp_path):
    (tmp_path / "one.toml").write_text('[[problems]]\nstudy = "dispatch"\ncase = "ed6_gaing"\nmax_evaluations = 200')
    options = {"methods": "pso,exact", "trials": 1, "seed": 1, "workers": 1}
    assert list(hp.suite(tmp_path / "one.toml", **options, success_gap=0.05).ranks.mean_rank) == [1.5, 1.5]
    assert list(hp.suite(tmp_path / "one.toml", **options, success_gap=0).ranks.mean_rank) == [2, 1]
