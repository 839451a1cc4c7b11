"""A paper's open switches and unit sizes."""

import pytest

import pyomo_hpso as hp

# Huy, Vo, Truong and Van (2023), IEEE Access 11, Tables 1 and 3
UNITY = {"units": {"13": 0.8017, "24": 1.0913, "30": 1.0536}, "claims": {"loss_kw": 72.7869}}
FREE = [(13, 0.8774, 0.905), (24, 1.1883, 0.9005), (30, 1.4433, 0.7133)]


@pytest.mark.parametrize(
    ("case", "plan"),
    [
        ("case33mg", UNITY),
        ("case33mg", {"units": [{"bus": b, "mva": s, "power_factor": pf} for b, s, pf in FREE], "loss_kw": 11.741}),
        ("case33bw", {"opened": [7, 9, "14-15", 32, 37], "loss_kw": 139.55}),
        ("tpc84", {"opened": [7, 13, 34, 39, 42, 55, 62, 72, 83, 86, 89, 90, 92], "loss_kw": 469.88}),
        ("zhang119", {"opened": [23, 25, 34, 39, 42, 50, 58, 71, 74, 95, 97, 109, 121, 129, 130], "loss_kw": 853.58}),
    ],
)
def test_published_plans_give_their_losses(case, plan):
    verdict = hp.verify(case, plan)
    assert (verdict.feasible, list(verdict.claims.verdict), verdict.warnings) == (True, ["agrees"], [])


def test_a_claim_on_the_wrong_33_bus_feeder_is_named(tmp_path):
    verdict = hp.verify("case33bw", UNITY, report=tmp_path / "report.html")
    assert list(verdict.claims.verdict) == ["differs"]
    assert "may mean case33mg" in verdict.warnings[-1]


@pytest.mark.parametrize(
    ("opened", "options", "kinds"),
    [
        ([7, 9, 14, 32], {}, {"closing a loop"}),
        ([9, 10, 11, 14, 32], {}, {"closing a loop", "cut off by the switches"}),
        ([7, 9, 14, 32, 37], {"vmin": 0.95}, {"voltage below its minimum"}),
    ],
)
def test_a_plan_that_is_not_radial_or_breaks_a_limit_is_rejected(opened, options, kinds, tmp_path):
    verdict = hp.verify("case33bw", {"opened": opened}, **options, report=tmp_path / "report.html")
    assert {found["kind"] for found in verdict.violations} == kinds


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"opened": [38]}, "Use 1 to 37"),
        ({"opened": [7, "7-8"]}, "listed twice"),
        ({"opened": 7}, "not a list"),
        ({"opened": [7], "claim": {}}, "Did you mean"),
        ({"units": [{"bus": 3}]}, "one of mw, kw and mva"),
        ({"units": [{"bus": 99, "mw": 1}]}, "has no bus 99"),
        ({"units": [{"bus": 3, "mw": 1, "pf": 2}]}, "the power factor is 2"),
    ],
)
def test_bad_plans_are_refused(plan, words):
    with pytest.raises(hp.InputError, match=words):
        hp.verify("case33bw", plan)


def test_rows_may_be_written_with_a_point():
    verdict = hp.verify("case33bw", {"opened": [7.0, 9.0, 14.0, 32.0, 37.0]})
    assert verdict.objective == pytest.approx(0.139551, abs=1e-6)


def test_a_saved_case_is_not_taken_for_a_result(tmp_path):
    hp.pf("case9", save=tmp_path / "solved.m")
    with pytest.raises(hp.InputError, match="Save the result as FILE"):
        hp.verify("case9", tmp_path / "solved.m")
