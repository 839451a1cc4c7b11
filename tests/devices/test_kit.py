"""One kit of tests, which every device must pass."""

import copy
from functools import cache

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.devices import KINDS
from tests.devices.own_devices import Inverter, PhaseShifter
from tests.helpers import as_dict, pypower_flow

DEVICES = {
    "tap": hp.Tap(6, 9, 0.9, 1.1, 0.05),
    "bank": hp.Bank(8, 5, 4),
    "svc": hp.Svc(8, 20),
    "series": hp.SeriesCompensator(6, 8),
    "unit": hp.Unit(8, 10, cost=2, power_factor=0.9),
    "unit with free Q": hp.Unit(8, 10, cost=4, power_factor="free"),
    "battery": hp.Battery(8, 5, 8),
    "wind": hp.Wind(8, 10, shortfall_cost=5, surplus_cost=0.5, cost=1, scale=9),
    "solar": hp.Solar(8, 10, shortfall_cost=5, mvar=3, mu=6, sigma=0.6),
    "switches": hp.Switches(most_open=1, branches=("6-28", "24-25", "15-23")),
    "own shifter": PhaseShifter("6-8", 4, step=1),
    "own inverter": Inverter(8, 10),
}
every_device = pytest.mark.parametrize("name", DEVICES)


def problem_of(name):
    device = DEVICES[name]
    return hp.Problem("case30", devices=[device], periods=[0.7, 1.0] if device.needs_periods else None)


@cache
def solved(name):
    return hp.solve(problem_of(name), bound="soc", seed=1)


def first_setting(name):
    setting, allowed = next(iter(DEVICES[name].settings().items()))
    return "closed" if name == "switches" else setting, allowed


def test_the_kit_has_every_kind():
    assert {type(device) for device in DEVICES.values()} >= set(KINDS.values()) - {KINDS["zones"]}


@every_device
def test_it_helps_and_stands_above_its_bound(name):
    result = solved(name)
    without = hp.solve(hp.Problem("case30", periods=result.settings.get("periods")))
    assert (result.feasible, result.bound_kind, result.warnings) == (True, "global", [])
    assert 0.98 * result.objective < result.bound <= result.objective < without.objective - 1e-3
    assert result.first_bound <= result.objective + 1e-6


@every_device
def test_the_saved_case_holds_in_pypower(name, tmp_path):
    result = copy.deepcopy(solved(name))
    with pytest.warns(hp.InputWarning) if result.has("periods") else np.errstate():
        hp.write(result, save=tmp_path / "solved.m")
    voltages, _ = pypower_flow(as_dict(tmp_path / "solved.m"))
    assert voltages == pytest.approx(result.buses.vm_pu.to_numpy()[-30:], abs=1e-6)


@every_device
def test_verify_needs_only_the_file(name, tmp_path):
    hp.write(solved(name), save=tmp_path / "result.json")
    verdict = hp.verify("case30", tmp_path / "result.json")
    assert verdict.feasible
    assert any("own devices" in warning for warning in verdict.warnings) == name.startswith("own")


@every_device
def test_a_setting_that_was_not_solved_for_is_rejected(name):
    result, (setting, allowed) = copy.deepcopy(solved(name)), first_setting(name)
    value = result.tables["devices"][setting][0]
    result.tables["devices"][setting][0] = allowed.low if value - allowed.low > allowed.high - value else allowed.high
    assert not hp.verify(problem_of(name), result).feasible


@every_device
def test_a_setting_beyond_its_range_is_rejected(name):
    result, (setting, allowed) = copy.deepcopy(solved(name)), first_setting(name)
    table, column = {"tap": ("taps", "tap"), "bank": ("banks", "count")}.get(name, ("devices", setting))
    result.tables[table][column][0] = allowed.high + 0.1
    assert any("range" in found["kind"] for found in hp.verify(problem_of(name), result).violations)


@every_device
def test_power_flows_find_what_the_model_finds(name):
    """The two share no equations. A swarm may not beat the bound, and must come near the answer."""
    swarm = hp.solve(problem_of(name), method="pso", seed=1, max_evaluations=400)
    assert swarm.max_violation is not None
    assert [found for found in swarm.violations if "balance" in found["kind"] or "misreported" in found["kind"]] == []
    if swarm.feasible:
        assert solved(name).bound <= swarm.objective < 1.05 * solved(name).objective


@every_device
def test_its_handed_out_model_is_the_same_problem(name):
    assert hp.solve(problem_of(name).model(), seed=1).objective == pytest.approx(solved(name).objective, rel=1e-6)


@every_device
def test_its_report_names_it(name, tmp_path):
    hp.write(solved(name), report=tmp_path / "report.html")
    shown = {"tap": "Taps", "bank": "Banks", "switches": "Open branches"}.get(name, solved(name).devices.device[0])
    assert shown in (tmp_path / "report.html").read_text(encoding="utf-8")
