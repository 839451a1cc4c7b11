"""What each device means, against enumeration or a second statement of it."""

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.devices.own_devices import Inverter, PhaseShifter
from tests.helpers import DAY


def cost_with(device, case="case30", **more):
    return hp.solve(hp.Problem(case, devices=[device], **more), seed=1).objective


def test_a_day_with_and_without_a_battery():
    assert hp.solve(hp.Problem("case9", periods=DAY)).objective == pytest.approx(102_031.043, rel=1e-7)
    result = hp.solve(hp.Problem("case9", periods=DAY, devices=[hp.Battery(bus=5, mw=30, mwh=120)]), bound="soc")
    assert result.feasible and result.bound < result.objective == pytest.approx(101_644.135, rel=1e-7)
    output = result.devices.p_mw.to_numpy()
    stored = 60 + np.cumsum(np.where(output < 0, -0.95 * output, -output / 0.95))
    assert result.devices.energy_mwh.to_numpy() == pytest.approx(stored, abs=1e-4)
    assert (stored[-1], stored.max()) == pytest.approx((60, 120), abs=1e-4)


def test_a_battery_never_wastes_energy_by_going_both_ways_at_once():
    """With negative prices that would pay, and the continuous model does it."""
    case = hp.load("case9")
    paid = {"baseMVA": 100, "bus": case.buses.matrix, "gen": case.generators.matrix, "branch": case.branches.matrix}
    paid["gencost"] = np.array([[2, 0, 0, 3, 0.001, -20, 0]] * 3)
    result = hp.solve(hp.Problem(paid, devices=[hp.Battery(5, 30, 20, efficiency=0.8)], periods=[0.9, 1.0]))
    devices = result.devices
    assert result.feasible and (devices.charge_mw * devices.discharge_mw).max() < 1e-4
    assert sorted(devices.p_mw) == pytest.approx([-12.5, 8], abs=1e-3)


def test_an_svc_at_bus_8():
    result = hp.solve(hp.Problem("case30", devices=[hp.Svc(bus=8, mvar=20)]), bound="soc")
    assert result.feasible and result.bound < result.objective == pytest.approx(573.9417, abs=1e-4)


def test_a_stepped_phase_shifter_equals_enumeration():
    case = hp.load("case30")
    is_shifted = np.arange(len(case.branches)) == 9
    costs = [hp.opf(case.with_branches(shift=degrees * is_shifted)) for degrees in range(-2, 3)]
    best = min(result.objective for result in costs if result.feasible)
    assert cost_with(PhaseShifter("6-8", 2, step=1)) == pytest.approx(best, rel=1e-7)


def test_a_series_compensator_is_no_worse_than_any_fixed_reactance():
    case = hp.load("case30")
    result = hp.solve(hp.Problem(case, devices=[hp.SeriesCompensator(6, 28, min=-0.2, max=0.5)]))
    row = np.arange(len(case.branches)) == 40

    def fixed(share):
        return hp.opf(case.with_branches(x=case.branches.x * (1 - share * row))).objective or np.inf

    assert result.objective == pytest.approx(fixed(result.devices.compensation[0]), rel=1e-7)
    assert result.objective <= min(map(fixed, (-0.2, 0, 0.25, 0.5))) + 1e-5


def test_a_unit_equals_a_generator_in_the_case():
    case = hp.load("case9")
    generator = np.zeros(case.generators.matrix.shape[1])
    generator[:10] = 5, 0, 0, 0, 0, 1, 100, 1, 80, 0
    more = {"baseMVA": 100, "bus": case.buses.matrix, "branch": case.branches.matrix}
    more |= {"gen": np.vstack([case.generators.matrix, generator])}
    more |= {"gencost": np.vstack([case.gencost, [2, 0, 0, 3, 0, 21, 0]])}
    assert cost_with(hp.Unit(5, 80, cost=21), "case9") == pytest.approx(hp.opf(more).objective, rel=1e-7)


def test_a_devices_own_limit_binds_with_its_dual():
    result = hp.solve(hp.Problem("case30", devices=[Inverter(8, 10)]))
    (row,) = result.binding[result.binding.limit == "rating"].query("element == 'inverter at bus 8'").itertuples()
    wider, narrower = (cost_with(Inverter(8, (100 + step) ** 0.5)) for step in (0.1, -0.1))
    assert row.dual == pytest.approx((wider - narrower) / 0.2, rel=1e-3)


def test_a_file_gives_the_same_devices(tmp_path):
    text = "[[svcs]]\nbus = 8\nmvar = 20\n[[units]]\nbus = 30\nmw = 5\n[[series]]\nfrom_bus = 6\nto_bus = 8\n"
    (tmp_path / "devices.toml").write_text(text)
    listed = [hp.Unit(30, 5), hp.SeriesCompensator(6, 8), hp.Svc(8, 20)]
    assert hp.opf("case30", devices=tmp_path / "devices.toml").objective == hp.opf("case30", devices=listed).objective


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: [hp.Svc(99, 20)], r"device 1 \(Svc\): case30 has no bus 99"),
        (lambda: [hp.Svc(8, 20), hp.Battery(5, 30, 120)], "battery at bus 5 .* Give periods"),
        (lambda: [hp.Battery(5, -30, 120)], "mw is -30"),
        (lambda: [hp.Battery(5, 30, 120, efficiency=95)], "efficiency is 95"),
        (lambda: [hp.Battery(bus=5, mw=30, mwhh=120)], "Did you mean 'mwh'"),
        (lambda: [hp.Battery(bus=5, mw=30)], "mwh"),
        (lambda: [hp.Svc(8, "many")], "mvar"),
        (lambda: [hp.Svc(8, float("nan"))], "mvar"),
        (lambda: [hp.Unit(8, 5, power_factor=90)], "power factor is 90"),
        (lambda: [hp.SeriesCompensator(6, 8, max=70)], "write 70 % as 0.7"),
        (lambda: [hp.SeriesCompensator(1, 30)], "no branch 1-30"),
        (lambda: [hp.Tap(6, 9, 0.9, 1.1, 0.01)] * 2, "device 2 .* 6-9"),
        (lambda: [PhaseShifter("6-99", 5)], r"device 1 \(PhaseShifter\).* no branch 6-99"),
        (lambda: [PhaseShifter("6-8", float("inf"))], "shift_deg is not finite"),
        (lambda: [hp.Device()], "no method `settings`"),
        (lambda: ["svc"], "list of devices"),
        (lambda: {"svcs": [{"bus": 8, "mvars": 20}]}, "unknown key 'mvars'"),
    ],
)
def test_bad_devices_are_named(make, named):
    with pytest.raises(hp.InputError, match=named):
        hp.Problem("case30", devices=make())
