"""Feeders at the edges: no plan, nothing worth doing, dark buses, and results that were changed by hand."""

import copy

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.devices.own_devices import Inverter
from tests.studies.test_feeder import radial_losses, random_feeder

pytestmark = pytest.mark.filterwarnings("ignore")


def test_with_no_plan_the_blame_falls_on_the_far_buses():
    case = random_feeder(6)
    result = hp.feeder(case, units=1, max_mw=0.01, vmin=0.999, seed=1)
    assert result.status == "infeasible"
    assert {found["kind"] for found in result.violations} == {"voltage below its minimum"}
    assert "bus 1:" not in result.message


def test_the_band_of_a_substation_does_not_cross_the_one_asked_for():
    case = random_feeder(6)
    case["bus"][0, 11:13] = 1
    case["gen"][0, 5] = 1.06
    assert hp.feeder(case, units=1, vmin=1.01, seed=1).feasible


@pytest.mark.parametrize("method", ["hybrid", "exact"])
def test_a_unit_that_does_not_pay_is_not_listed(method):
    prices = {"energy_price_per_kwh": 0.06, "unit_cost_per_kw_year": 1000}
    result = hp.feeder(random_feeder(6), units=2, economics=prices, method=method, seed=1)
    assert result.objective == pytest.approx(result.cost_before)
    assert result.records("devices") == []


def test_switches_that_gain_nothing_are_left_alone():
    case = random_feeder(6)
    case["bus"][2:, 2:4] = 0
    result = hp.feeder(case, reconfigure=True, seed=1)
    case["branch"][:, 10] = ~np.isin(np.arange(1, 10), result.opened)
    for seed in range(3):
        assert hp.feeder(case, reconfigure=True, seed=seed).opened == result.opened


def test_exact_takes_a_plan_that_costs_nothing():
    idle = random_feeder(4)
    idle["bus"][:, 2:4] = 0
    assert hp.feeder(idle, reconfigure=True, method="exact").objective == pytest.approx(0, abs=1e-9)
    free = hp.feeder(random_feeder(4), units=1, economics={"unit_cost_per_kw_year": 10}, method="exact")
    assert (free.feasible, free.objective) == (True, pytest.approx(0, abs=1e-3))


def test_load_that_is_dark_today_is_named():
    case = random_feeder(6)
    case["branch"][5, 10] = 0
    result = hp.feeder(case, reconfigure=True, seed=1)
    assert result.objective == pytest.approx(min(radial_losses(case).values()), rel=1e-5)
    assert any(
        f"nothing feeds bus 7, so the figures before leave out {case['bus'][6, 2]:.4g} MW" in caveat
        for caveat in result.caveats
    )


def test_verify_tests_the_tables_that_a_crew_acts_on():
    case = random_feeder(6)
    result = hp.feeder(case, reconfigure=True, economics={"energy_price_per_kwh": 0.1}, seed=1)
    assert hp.verify(case, result).feasible
    for table, column in (("switching", "row"), ("voltages", "vm_pu"), ("costs", "cost_per_year")):
        changed = copy.deepcopy(result)
        changed.tables[table][column][0] += 1
        assert [found["element"] for found in hp.verify(case, changed).violations] == [f"{column} in the table {table}"]


def test_the_hybrid_goes_on_when_the_relaxation_lands_on_a_radial_network():
    """With two ties side by side, fractions of switches stay where the case has them, which is not the best."""
    case = random_feeder(6, ties=2)
    case["bus"][1:, 2] = 0.529, 0.382, 0.444, 0.523, 0.065, 0.317
    case["bus"][1:, 3] = 0.208, 0.478, 0.553, 0.555, 0.290, 0.086
    case["branch"][:, :5] = [
        [1, 2, 0.0589, 0.1163, 0],
        [2, 3, 0.0564, 0.1217, 0],
        [1, 4, 0.1484, 0.1482, 0],
        [1, 5, 0.1348, 0.1387, 0],
        [5, 6, 0.1121, 0.0921, 0],
        [2, 7, 0.1400, 0.0317, 0],
        [6, 3, 0.0681, 0.0988, 0],
        [6, 3, 0.0821, 0.1231, 0],
    ]
    losses = radial_losses(case)
    assert tuple(hp.feeder(case, reconfigure=True, seed=1).opened) == min(losses, key=losses.get) == (5, 8)


@pytest.mark.parametrize(("method", "status"), [("hybrid", "feasible"), ("exact", "optimal")])
def test_a_plan_is_found_where_fractions_of_switches_give_no_state(method, status):
    """The two substations are 20 degrees apart, and the ratings leave one radial network."""
    case = random_feeder(1)
    case["bus"][:, 1] = 3, 1, 1, 1, 1, 1, 3
    case["bus"][:, 2] = 0, 0.535, 0.053, 0.391, 0.432, 0.271, 0.309
    case["bus"][:, 3] = 0, 0.554, 0.216, 0.265, 0.242, 0.479, 0.056
    case["bus"][6, 8] = 20
    case["gen"][1, [0, 5]] = 7, 1.02
    case["branch"][:, [0, 1, 2, 3, 5, 10]] = [
        [1, 2, 0.063, 0.062, 0.3, 1],
        [2, 3, 0.122, 0.078, 0.266, 1],
        [2, 4, 0.028, 0.052, 0.541, 1],
        [2, 5, 0.147, 0.047, 2.187, 1],
        [5, 6, 0.025, 0.085, 0.3, 1],
        [5, 7, 0.129, 0.108, 2.767, 1],
        [2, 6, 0.072, 0.092, 0.63, 0],
        [6, 3, 0.087, 0.128, 0.3, 0],
    ]
    result = hp.feeder(case, reconfigure=True, method=method, seed=1)
    assert (result.status, result.opened) == (status, [1, 5, 8])


def test_prices_alone_offer_nothing():
    with pytest.raises(hp.InputError, match="offer no banks"):
        hp.feeder(random_feeder(6), economics={"energy_price_per_kwh": 0.1})


def test_a_saved_year_keeps_the_running_cost_of_a_users_device(tmp_path):
    case = random_feeder(6)
    prices = {"energy_price_per_kwh": 0.3}
    result = hp.feeder(case, devices=[Inverter(7, 0.5)], periods=[0.4, 1], economics=prices, seed=1)
    assert result.device_cost == pytest.approx(1.5 * 4380 * result.devices.p_mw.sum())
    assert result.device_cost > 100
    hp.write(result, save=tmp_path / "result.json")
    assert hp.verify(case, tmp_path / "result.json").violations == []


def test_a_year_says_that_it_leaves_out_the_weather():
    wind = hp.Wind(7, 0.2, shortfall_cost=5, scale=9)
    result = hp.feeder(random_feeder(6), devices=[wind], economics={"energy_price_per_kwh": 0.1}, seed=1)
    assert any("leaves out cost curves" in caveat for caveat in result.caveats)
    assert result.device_cost == 0
