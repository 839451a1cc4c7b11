import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

import pyomo_hpso as hp
from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.experiments.suite.problems import bundled_suites, read_problems
from pyomo_hpso.experiments.suite.ranking import ranking

FLEETS = """study = "dispatch"
max_evaluations = 300
[[problems]]
case = "ed20_su"
[[problems]]
name = "<b>50% & more_load</b>"
case = "ed6_gaing"
demand = 1300
max_evaluations = 600
"""
QUICK = {"methods": "pso,ep", "trials": 3, "seed": 5, "workers": 1}


@pytest.fixture
def fleets(tmp_path):
    (tmp_path / "fleets.toml").write_text(FLEETS)
    return tmp_path / "fleets.toml"


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("pyomo_hpso.api.Outputs.write", lambda *_: [])


def outcomes(result):
    return result.trials[["method", "seed", "objective", "evaluations"]].values.tolist()


def test_a_suite_is_its_comparisons_and_its_tables_follow_from_their_trials(fleets):
    suite = hp.suite(fleets, **QUICK)
    alone = [
        hp.compare("dispatch", "ed20_su", max_evaluations=300, **QUICK),
        hp.compare("dispatch", "ed6_gaing", demand=1300, max_evaluations=600, **QUICK),
    ]
    assert outcomes(suite) == outcomes(alone[0]) + outcomes(alone[1])
    assert (suite.problems.exact[0], suite.problems.bound[0]) == pytest.approx((62456.633, 62456.633))
    gaps = np.array([100 * (one.summary["median"] / one.exact - 1) for one in alone])
    assert suite.gaps[["pso", "ep"]].to_numpy() == pytest.approx(gaps, abs=1e-4)
    tied = np.ptp(gaps, axis=1, keepdims=True) < 0.01  # the success gap, in percent
    assert suite.ranks.mean_rank.tolist() == np.where(tied, 1.5, stats.rankdata(gaps, axis=1)).mean(axis=0).tolist()
    histories = [(one.history, one.exact) for one in alone]
    for row in suite.records("profile")[::7]:
        near = [h[(h.objective <= best * (1 + row["gap"])) & (h.method == row["method"])] for h, best in histories]
        assert row["share"] == sum(h[h.evaluations <= row["evaluations"]].trial.nunique() for h in near) / 6
    assert 0 < suite.reached.share.mean() < 1


def test_a_maximum_and_infeasible_runs_rank_the_right_way_round(tmp_path):
    def idle(task):
        pass

    (tmp_path / "s.toml").write_text('[[problems]]\nstudy = "loadability"\ncase = "case9"')
    suite = hp.suite(tmp_path / "s.toml", **QUICK | {"methods": [idle, "pso", "exact"], "max_evaluations": 300})
    assert suite.ranks.mean_rank.tolist() == [3, 2, 1]
    assert (suite.tables["gaps"]["idle"], suite.gaps.pso[0] > 0, suite.gaps.exact[0]) == ([None], True, 0)
    assert suite.reached.groupby("method").share.max()[["idle", "exact"]].tolist() == [0, 1]
    assert (suite.friedman_p, len(suite.tests)) == (None, 0)


def test_the_rank_tests_agree_with_the_textbook():
    scores = np.random.default_rng(0).random((14, 4)) + np.arange(4) / 4
    ranked = ranking(scores)
    mean = (scores.argsort(axis=1).argsort(axis=1) + 1).mean(axis=0)
    assert ranked.friedman_p == pytest.approx(stats.chi2.sf(12 * 14 / 20 * ((mean - 2.5) ** 2).sum(), 3))
    assert ranked.critical_difference == pytest.approx(2.569 * np.sqrt(20 / (6 * 14)), abs=1e-3)  # Demšar's Table 5
    assert ((ranked.nemenyi_p < 0.05) == (abs(mean[:, None] - mean) > ranked.critical_difference)).all()
    assert (ranked.nemenyi_p < 0.05).any()

    two = ranking(np.array([[1.0, 2.0]] * 6 + [[5.0, 5.0 + 1e-9]]))
    assert two.friedman_p == pytest.approx(2 / 2**6)  # six wins out of six, and a tie
    assert two.nemenyi_p[0, 1] == pytest.approx(2 * stats.norm.sf(6 / np.sqrt(7)))
    assert ranking(np.ones((3, 3))).friedman_p == 1


@pytest.mark.slow
def test_a_killed_suite_resumes_and_writes_its_report(fleets, tmp_path):
    out, settings = tmp_path / "out", {"methods": "pso,ep", "trials": 25, "workers": 1}
    flags = [word for name, value in settings.items() for word in (f"--{name}", str(value))]
    with subprocess.Popen([sys.executable, "-m", "pyomo_hpso", "suite", fleets, *flags, "--out", out]) as process:
        while len(list(out.glob("problems/*/trials/*.json"))) < 3 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    finished = {path: path.read_bytes() for path in out.glob("problems/*/trials/*.json")}
    assert 3 <= len(finished) < 100

    resumed = hp.suite(fleets, **settings, out=out)

    assert all(path.read_bytes() == content for path, content in finished.items())
    assert outcomes(resumed) == outcomes(hp.suite(fleets, **settings, seed=resumed.seed))
    assert (out / "report.html").is_file()


def test_the_report_and_the_latex_keep_names_as_text(fleets, tmp_path):
    out = tmp_path / "out"
    suite = hp.suite(fleets, **QUICK, out=out)
    assert {"gaps.svg", "ranks.svg", "profile_1.svg", "ranks.tex", "tests.tex"} <= {f.name for f in out.iterdir()}
    assert r"50\% \& more\_load" in (out / "gaps.tex").read_text()
    assert "<b>50" not in (out / "report.html").read_text(encoding="utf-8")
    assert hp.load_result(out / "result.json").gaps.equals(suite.gaps)


def test_resuming_solves_only_what_is_new_and_refuses_what_changed(fleets, tmp_path, no_report, monkeypatch):
    options = QUICK | {"out": tmp_path / "out"}
    first = hp.suite(fleets, **options)
    with monkeypatch.context() as patch:
        patch.delattr("pyomo_hpso.experiments.compare.reference_run")
        assert hp.suite(fleets, **options).trials.equals(first.trials)
    fleets.write_text(FLEETS + '[[problems]]\ncase = "ed3_chen"')
    assert hp.suite(fleets, **options).trials.seconds[:12].equals(first.trials.seconds)
    fleets.write_text(FLEETS.replace("1300", "1250"))
    with pytest.raises(hp.InputError, match=r"more_load.*demand was 1300"):
        hp.suite(fleets, **options)
    with pytest.raises(hp.InputError, match="other settings"):
        hp.compare("dispatch", "ed3_chen", **options)


def test_paths_start_at_the_file_and_flags_replace_its_keys(cli, tmp_path):
    (tmp_path / "lists").mkdir()
    shutil.copy(CASE_FOLDER / "ed3_chen.json", tmp_path / "lists" / "mine.json")
    (tmp_path / "lists" / "s.toml").write_text(FLEETS.replace("ed20_su", "mine.json"))
    done = cli("suite lists/s.toml --methods pso --trials 1 --workers 1 --demand 900 --max-evaluations 90 --json")
    problems = json.loads(done.stdout)["problems"]
    assert [row["max_evaluations"] for row in problems] == [90, 90]
    expected = [hp.dispatch(case, demand=900).objective for case in ("ed3_chen", "ed6_gaing")]
    assert [row["exact"] for row in problems] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("demand", "demnd", "problem 2: a problem of dispatch has no key 'demnd'. Did you mean 'demand'"),
        ("demand = 1300", 'method = "os:system"', "no key 'method'"),
        ("demand = 1300", 'save = "x.json"', "no key 'save'"),
        ("1300", '"high"', "more_load</b>': --demand must be a positive number"),
        ("= 600", "= 0.5", "--max-evaluations must be a whole number"),
        ("demand = 1300", 'objective = "cost + oops"', "oops"),
        ('"ed6_gaing"', '"ed6_gang"', "ed6_gang"),
        ('"ed6_gaing"', "6", "problem 2: needs its case"),
        ('"dispatch"', '"pf"', "no study 'pf'"),
        ("<b>50% & more_load</b>", "ed20_su", "is taken"),
        ("[[problems]]", "[[problem]]", "lists no problems"),
        ("= 300", "300", "not valid TOML"),
    ],
)
def test_a_bad_list_is_one_clear_error_before_any_work(cli, fleets, old, new, words):
    fleets.write_text(FLEETS.replace(old, new))
    done = cli("suite fleets.toml --out out")
    assert (done.exit_code, "fleets.toml" in done.stderr, words in done.stderr) == (2, True, True), done.stderr
    assert not (fleets.parent / "out").exists()


def test_a_wrong_name_or_option_is_refused(cli):
    assert "Did you mean 'ieee30_opf'" in cli("suite ieee30opf").stderr
    assert "No problem of fleets has the option --target" in cli("suite fleets --target 1.1").stderr


@pytest.mark.parametrize("name", bundled_suites())
def test_every_bundled_problem_can_be_posed(name):
    problems = read_problems(name).problems
    assert (
        len(problems)
        == {
            "ieee30_opf": 10,
            "ieee57_opf": 4,
            "reactive": 8,
            "fleets": 13,
            "feeders": 4,
            "reconfiguration": 5,
            "unit_siting": 6,
            "wind_solar": 2,
        }[name]
    )
    for problem in problems:
        assert problem.study(**problem.options, time_limit=1e-9).study == problem.study.name


@pytest.mark.slow
def test_the_30_bus_suite_has_the_known_optima():
    suite = hp.suite("ieee30_opf", methods="pso,hybrid", trials=1, seed=0)
    known = [800.4111, 646.4006, 0.136282, 0.204817, 3.08388, 832.0690, 813.1097, 814.1516]
    assert suite.problems.best[[0, 1, 2, 3, 4, 5, 7, 8]].tolist() == pytest.approx(known, rel=2e-5)
    assert suite.ranks.mean_rank[1] < suite.ranks.mean_rank[0]
