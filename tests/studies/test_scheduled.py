"""Plans and margins as the grid is operated, against PYPOWER and enumeration."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.matpower.writer import write_m
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.physics.sensitivity import Sensitivities
from tests.helpers import as_dict
from tests.studies import replay

RTS = "case24_ieee_rts"
THIRTY = {"target": 1, "bank_mvar": 5, "buses": "7,8,17,19,30", "vmin": 0.94, "vmax": 1.05}
TWENTY_FOUR = {"target": 1.1, "bank_mvar": 20, "max_banks": 6, "buses": "3,4,9,24", "vmin": 0.95, "vmax": 1.06}
SEASONS = {"peak": 1.0, "light": 0.6}
CRITERIA = {
    "vmin": 0.96,
    "vmax": 1.05,
    "outage_vmin": 0.95,
    "outage_vmax": 1.07,
    "margin": 0.05,
    "outages": ["3-24", "2-4", "7-8", "gen:23", "15-21:1+15-21:2"],
    "seasons": [{"name": name, "factor": factor} for name, factor in SEASONS.items()],
}


def bought(plan):
    return {(bank["bus"], bank["bank_mvar"]): bank["new"] for bank in plan.records("banks") if bank["new"]}


@pytest.fixture(scope="module")
def seasonal():
    return hp.capacitors(RTS, criteria=CRITERIA, reactors=True, buses="3,4,10", bank_mvar=15, seed=1)


@pytest.fixture(scope="module")
def without_6_10():
    return hp.capacitors(RTS, **TWENTY_FOUR, scheduled=True, n_1=True, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_two_enumerated_plans(seed):
    thirty = hp.capacitors("case30", **THIRTY, scheduled=True, n_1=True, seed=seed)
    assert bought(thirty) == {(8, 5): 5, (17, 5): 1, (19, 5): 1, (30, 5): 1}
    other = hp.capacitors(RTS, **TWENTY_FOUR, scheduled=True, n_1=True, skip_outage="6-10", seed=seed)
    assert (thirty.status, other.status, other.total_banks) == ("optimal", "optimal", 5)


def test_an_outage_that_no_plan_serves_is_named_and_the_rest_is_planned(without_6_10):
    plan = without_6_10
    assert (plan.status, plan.total_banks, plan.unserved.outage.tolist()) == ("feasible", 5, ["6-10"])
    assert "6-10" in plan.caveats[0]
    assert set(plan.violations_after.outage) == {"6-10"}
    assert plan.loadability >= 1.1 > plan.loadability_before
    assert replay.violations(RTS, plan, {"base": 1}, (0.95, 1.06)) == []


def test_one_plan_meets_every_season_and_outage_in_pypower(seasonal):
    assert seasonal.feasible
    assert len(seasonal.conditions) == 12
    assert seasonal.conditions.served.all()
    assert {np.sign(mvar) for _, mvar in bought(seasonal)} == {-1, 1}
    assert replay.violations(RTS, seasonal, SEASONS, (0.96, 1.05), (0.95, 1.07), 0.05) == []


def test_the_replay_fails_without_the_banks_just_where_the_report_says(seasonal):
    idle = dataclasses.replace(seasonal, tables=seasonal.tables | {"switching": {}})
    found = replay.violations(RTS, idle, SEASONS, (0.96, 1.05), (0.95, 1.07), 0.05)
    assert found
    reported = seasonal.violations_before
    assert {(at["season"], at["outage"]) for at in found} == set(zip(reported.season, reported.outage, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("case", "options"), [("case30", {"bank_mvar": 5}), (RTS, {"reactors": True})])
def test_the_bundled_criteria_hold_in_pypower(case, options):
    plan = hp.capacitors(case, criteria="ordinary", **options)
    assert plan.feasible
    assert replay.violations(case, plan, SEASONS, (0.95, 1.05), (0.92, 1.08), 0.05) == []


def test_real_candidates_cost_what_enumeration_in_pypower_finds():
    banks = [
        {"bus": 5, "mvar": 10, "max_count": 2, "cost": 1, "switched": False},
        {"bus": 9, "mvar": 15, "max_count": 2, "cost": 1.5, "switched": False, "site_cost": 2},
        {"bus": 9, "mvar": 15, "max_count": 3, "cost": 2.5, "installed": 1, "site_cost": 2},
        {"bus": 7, "mvar": -20, "max_count": 1, "cost": 2},
    ]
    seasons = [{"name": "peak", "factor": 1.1}, {"name": "light", "factor": 0.5}]
    criteria = {"vmin": 0.96, "vmax": 1.065, "outage_vmin": 0.925, "outages": ["9-4"], "seasons": seasons}
    plan = hp.capacitors("case9", criteria=criteria, devices={"banks": banks}, seed=1)

    def holds(factor, outage, counts):
        shunts = [(bank["bus"], bank["mvar"] * count) for bank, count in zip(banks, counts, strict=True)]
        vm = replay.voltages(replay.posed("case9", factor, outage, shunts))
        return vm is not None and vm.min() >= (0.96 if outage == "intact" else 0.925) and vm.max() <= 1.065

    def is_valid(a, b, c, d):
        settings = list(itertools.product([a], [b], range(c + 1, -1, -1), range(d + 1)))
        conditions = itertools.product((1.1, 0.5), ("9-4", "intact"))
        return all(any(holds(*condition, on) for on in settings) for condition in conditions)

    def cost(new):
        return np.dot(new, [1, 1.5, 2.5, 2]) + 2 * any(new[1:3])

    least = next(cost(new) for new in sorted(np.ndindex(3, 3, 3, 2), key=cost) if is_valid(*new))
    assert least > 2
    assert (plan.status, plan.objective) == ("optimal", least)
    assert plan.banks.cost.sum() == least


def test_the_margin_is_bought_where_voltages_alone_would_not_ask_for_it():
    loose = {"vmin": 0.5, "vmax": 1.2, "outages": ["9-4"]}
    assert hp.capacitors("case9", criteria=loose).total_banks == 0
    plan = hp.capacitors("case9", criteria=loose | {"margin": 0.4}, bank_mvar=20, buses="9")
    assert plan.violations_before.kind.tolist() == ["margin below its minimum"]
    noses = [replay.voltages(replay.posed("case9", 1.4, "9-4", [(9, 20 * (plan.total_banks - k))])) for k in (0, 1)]
    assert [vm is not None for vm in noses] == [True, False]


def test_a_bank_with_too_large_a_step_gives_way_to_smaller_ones():
    banks = {"banks": [{"bus": 30, "mvar": 10, "max_count": 1}, {"bus": 30, "mvar": 2, "max_count": 5}]}
    criteria = {"outages": ["27-30"]}
    assert bought(hp.capacitors("case30", criteria=criteria, devices=banks)) == {(30, 10): 1}
    plan = hp.capacitors("case30", criteria=criteria | {"max_step": 0.02}, devices=banks)
    assert list(bought(plan)) == [(30, 2)]
    assert "voltage step" in plan.message


def test_fixed_banks_that_cannot_suit_both_give_up_the_outage():
    options = {"criteria": {"vmax": 1.045, "vmin": 0.99, "outages": ["9-4"]}, "buses": "9", "max_banks": 9}
    assert not hp.capacitors("case9", **options).has("unserved")
    fixed = hp.capacitors("case9", **options, fixed=True)
    assert fixed.unserved[["outage", "in_conflict"]].values.tolist() == [["9-4", True]]


def test_an_intact_network_that_cannot_be_served_is_infeasible():
    plan = hp.capacitors(RTS, criteria={"seasons": [{"factor": 0.6}]})
    assert (plan.status, plan.objective) == ("infeasible", None)
    assert "reactors" in plan.message


def test_a_season_may_have_its_own_case(tmp_path):
    network = hp.load("case9")
    write_m(network.with_buses(qd=2 * network.buses.qd), tmp_path / "summer.m")
    (tmp_path / "criteria.toml").write_text('vmin = 0.95\n[[seasons]]\nname = "summer"\ncase = "summer.m"')
    plan = hp.capacitors("case9", criteria=tmp_path / "criteria.toml", seed=1)
    assert plan.total_banks == hp.capacitors(tmp_path / "summer.m", scheduled=True, vmin=0.95, seed=1).total_banks > 0
    with pytest.raises(InputError, match="has other buses"):
        hp.capacitors("case14", criteria=tmp_path / "criteria.toml")


@pytest.mark.filterwarnings("ignore:.*holds the intact network")
def test_the_saved_case_keeps_its_set_points_and_its_limits(without_6_10, tmp_path):
    hp.write(without_6_10, save=tmp_path / "planned.m")
    saved = as_dict(tmp_path / "planned.m")
    assert saved["gen"][:, replay.VG].tolist() == hp.load(RTS).generators.vg.tolist()
    assert replay.voltages(saved) == pytest.approx(without_6_10.buses.vm_pu.to_numpy(), abs=1e-6)


def test_the_report_has_what_a_planner_signs(seasonal, tmp_path):
    hp.write(seasonal, report=tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    for words in ("criteria that were assumed", "prices that were assumed", "Violations before", "Voltages before and"):
        assert words in page
    installs = seasonal.actions[seasonal.actions.action == "install"]
    assert installs.after.sum() == seasonal.total_banks
    assert seasonal.conditions.set_index(["season", "outage"]).lost_load_mw["light", "7-8"] == pytest.approx(75)


def test_a_result_is_verified_and_run_again_from_its_settings(seasonal):
    saved = json.loads(seasonal.to_json())
    assert hp.verify(RTS, saved).feasible
    assert bought(hp.capacitors(**saved["settings"], seed=1)) == bought(seasonal)
    for row in saved["switching"]:
        row["on"] *= row["outage"] != "3-24"
    assert any("3-24" in found["element"] for found in hp.verify(RTS, saved).violations)


def test_the_relaxation_bounds_a_plan_that_is_too_large_to_enumerate():
    plan = hp.capacitors(
        "case30", criteria={"vmin": 0.95, "outages": ["6-8", "27-30"]}, bank_mvar=5, max_banks=8, bound="soc"
    )
    assert plan.bound_kind == "global"
    assert 0 < plan.bound <= plan.objective


@pytest.mark.parametrize("method", ["round", "exact", "pso", "hpso-dual"])
def test_every_kind_of_method_gives_a_checked_plan(method):
    options = {"scheduled": True, "outage": "27-30", "bank_mvar": 2, "buses": "29,30", "max_evaluations": 60}
    plan = hp.capacitors("case30", **options, method=method, seed=1)
    assert plan.feasible
    assert plan.objective >= 2


@pytest.mark.parametrize("outage", ["3-24", "gen:23", "15-21:1+15-21:2"])
def test_loadability_ends_where_pypower_meets_a_limit(outage):
    result = hp.loadability(RTS, scheduled=True, outage=outage, vmin=0.9, vmax=1.1)
    factor = result.outages.set_index("outage").loadability[outage]
    assert replay.voltages(replay.posed(RTS, factor, outage, [])).min() == pytest.approx(0.9, abs=1e-4)
    assert hp.verify(RTS, result).feasible


def test_with_no_voltage_limit_it_ends_at_the_nose():
    result = hp.loadability("case39", scheduled=True, vmin=0, vmax=2)
    assert result.objective == pytest.approx(hp.loadability("case39", nose=True).objective, abs=1e-4)
    assert result.limited_by == "nose"


@pytest.mark.parametrize("options", [{"nose": True}, {}])
@pytest.mark.parametrize("outage", ["gen:3", "1-4", "5-6+gen:2"])
def test_the_papers_margin_in_a_listed_outage_is_that_of_the_case_without_it(outage, options):
    result = hp.loadability("case9", contingencies=[outage], **options)
    alone = hp.loadability(replay.posed("case9", 1, outage, []), **options)
    assert result.outages.loadability[1] == pytest.approx(alone.objective, abs=1e-5)
    assert hp.verify("case9", result).feasible
    assert "P below its minimum" not in result.message


def test_the_duals_agree_with_finite_differences():
    network = dataclasses.replace(hp.load("case30"), unlimited_reference=True)
    state = solve_power_flow(network, True)
    nudged = network.with_buses(bs=network.buses.bs + 0.01 * (np.arange(30) == 28))
    moved, duals = solve_power_flow(nudged, True, near=state), Sensitivities(network, state)
    assert duals.of_voltages(np.arange(30))[:, 28] == pytest.approx((moved.vm - state.vm) / 0.01, abs=1e-6)
    lost = branch_losses(nudged, moved) - branch_losses(network, state)
    assert duals.of_losses()[28] == pytest.approx(lost / 0.01, rel=1e-2)


def test_yearly_plans_match_the_released_search_and_take_banks_that_are_there():
    economics = {
        "energy_price_per_kwh": 0.06,
        "site_cost_per_year": 500,
        "max_sites": 2,
        "sizes": [{"kvar": 400, "cost_per_year": 400}, {"kvar": 900, "cost_per_year": 800}],
    }
    options = {"economics": economics, "periods": [{"factor": 0.5, "hours": 16}, {"factor": 1, "hours": 8}], "seed": 1}
    released = hp.capacitors("case33bw", **options, buses="7,14,24,30")
    plan = hp.capacitors("case33bw", **options, buses="7,14,24,30", scheduled=True)
    assert plan.objective == pytest.approx(released.objective, rel=1e-6)
    assert "repeat 365 times" in released.message
    there = {"banks": [{"bus": 30, "mvar": 0.3, "max_count": 3, "installed": 3, "switched": True}]}
    with_them = hp.capacitors("case33bw", **options, devices=there)
    assert with_them.switching.on.tolist() == [2, 3]
    assert with_them.objective < plan.objective
    assert hp.verify("case33bw", with_them).feasible


def test_the_papers_plan_lists_the_set_points_that_it_moves():
    plan = hp.capacitors("case9", target=2.2, seed=1)
    moved = plan.actions[(plan.actions.action == "set voltage") & (plan.actions.factor == 2.2)]
    (state,) = (state for state in plan.states if state["factor"] == 2.2)
    assert moved.after.tolist() == state["vm_pu"][:3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criteria": {"margin": 5}}, "0.05 for 5 %"),
        ({"criteria": {"vmin": 95}}, "per unit"),
        ({"criteria": {"vmin": 1.05, "vmax": 0.95}}, "not below"),
        ({"criteria": {"vmn": 0.95}}, "unknown key 'vmn'"),
        ({"criteria": {"outages": ["lines"]}}, "entry 1: lines: not a branch"),
        ({"criteria": {"seasons": [{"name": "a"}, {"name": "a"}]}}, "two seasons"),
        ({"criteria": CASE_FOLDER / "ordinary.toml", "nose": True}, "nose"),
        ({"target": 1, "outage": "gen:2"}, "trip generators .*scheduled"),
        ({"scheduled": True, "periods": [1]}, "economics"),
        ({"target": 1, "devices": [hp.Bank(5, 10, 2, site_cost=1)]}, "scheduled"),
        ({"scheduled": True, "devices": [hp.Bank(5, 10, 2, installed=3)]}, "from 0 to max_count"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        hp.capacitors("case9", **options)
