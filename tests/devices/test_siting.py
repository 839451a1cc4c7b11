"""Sited devices, against enumeration with the same devices at fixed places."""

import copy
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.devices.own_devices import Inverter, PhaseShifter

BRANCHES = ["6-8", "6-28", "8-28", "1-2"]
SITED = {
    "svc": (hp.Svc, {"mvar": 20}),
    "bank": (hp.Bank, {"mvar": 5, "max_count": 4}),
    "unit": (hp.Unit, {"mw": 10, "cost": 2, "power_factor": 0.9, "min_mw": 3}),
    "battery": (hp.Battery, {"mw": 5, "mwh": 8}),
    "series": (hp.SeriesCompensator, {}),
    "tap": (hp.Tap, {"min": 0.9, "max": 1.1, "step": 0.05}),
    "own inverter": (Inverter, {"mva": 10}),
    "own shifter": (PhaseShifter, {"degrees": 4, "step": 1}),
}
OF_THE_NETWORK = ("voltage", "P ", "Q ", "flow")
every_kind = pytest.mark.parametrize("name", SITED)


def posed(device):
    return hp.Problem("case30", devices=[device], periods=[0.7, 1.0] if device.needs_periods else None)


def places(name):
    return {"branches": BRANCHES} if name in ("series", "tap", "own shifter") else {"buses": [3, 8, 21, 30]}


def problem_of(name):
    kind, keywords = SITED[name]
    return posed(kind(count=1, **places(name), **keywords))


@cache
def solved(name):
    return hp.solve(problem_of(name), bound="soc", seed=1)


@every_kind
def test_the_best_site_is_that_of_enumeration(name):
    (kind, keywords), (listed,) = SITED[name], places(name).values()
    ends = [map(int, place.split("-")) if name in ("series", "tap") else [place] for place in listed]
    fixed = [hp.solve(posed(kind(*place, **keywords)), method="exact") for place in ends]
    best = min((result for result in fixed if result.feasible), key=lambda result: result.objective)
    result = solved(name)
    assert (result.feasible, result.bound_kind, result.warnings) == (True, "global", [])
    assert result.bound <= result.objective == pytest.approx(best.objective, rel=2e-6)
    (site,) = set(result.devices.bus.dropna()) | set(result.devices.branch.dropna())
    assert fixed[listed.index(site)].objective == pytest.approx(best.objective, rel=2e-6)


@every_kind
def test_verify_needs_only_the_file(name, tmp_path):
    hp.write(solved(name), save=tmp_path / "result.json")
    assert hp.verify("case30", tmp_path / "result.json").feasible


def test_the_report_names_the_site(tmp_path):
    hp.write(solved("tap"), report=tmp_path / "report.html")
    assert solved("tap").devices.device[0] in (tmp_path / "report.html").read_text(encoding="utf-8")


@every_kind
def test_power_flows_agree_with_the_model(name):
    swarm = hp.solve(problem_of(name), method="pso", seed=1, max_evaluations=200)
    assert [found for found in swarm.violations if not found["kind"].startswith(OF_THE_NETWORK)] == []
    assert not swarm.feasible or swarm.objective >= solved(name).bound


def test_one_svc_on_case30():
    devices = {"svcs": [{"count": 1, "mvar": 20}]}
    for method in ("hybrid", "exact"):
        result = hp.opf("case30", devices=devices, method=method)
        assert result.objective == pytest.approx(573.9417, abs=1e-4)
        assert list(result.devices.bus) == [8]


def as_feeder(network):
    """Its substation has no limits."""
    free = np.array([100.0])
    return network.with_generators(pmin=-free, pmax=free, qmin=-free, qmax=free)


def random_feeder(seed, size=9):
    rng = np.random.default_rng(seed)
    loads = rng.uniform(0.05, 0.6, (size, 2))
    bus = [[k + 1, 1, *loads[k], 0, 0, 1, 1, 0, 12.66, 1, 1.1, 0.8] for k in range(size)]
    bus[0] = [1, 3, 0, 0, 0, 0, 1, 1, 0, 12.66, 1, 1, 1]
    branch = [
        [rng.integers(max(k - 3, 1), k), k, *rng.uniform(0.01, 0.1, 2), 0, 0, 0, 0, 0, 0, 1, -360, 360]
        for k in range(2, size + 1)
    ]
    generator = [[1, 0, 0, 100, -100, 1, 10, 1, 100, -100]]
    return hp.load({"baseMVA": 10, "bus": np.array(bus), "gen": np.array(generator), "branch": np.array(branch)})


def least_losses(network, buses, most_mw):
    """By a backward and forward sweep, which shares nothing with the product."""
    from scipy.optimize import minimize

    size, branches = len(network.buses), network.branches
    beyond = np.eye(size)
    for parent, child in reversed(list(zip(branches.from_bus.astype(int), branches.to_bus.astype(int), strict=True))):
        beyond[parent - 1] += beyond[child - 1]
    beyond, impedance = beyond[1:], branches.r + 1j * branches.x

    def losses_kw(outputs):
        load, voltage = (network.buses.pd + 1j * network.buses.qd) / 10, np.ones(size)
        load[[bus - 1 for bus in buses]] -= outputs / 10
        for _ in range(12):
            current = beyond @ np.conj(load / voltage)
            voltage = 1 - beyond.T @ (impedance * current)
        return 1e4 * branches.r @ abs(current) ** 2

    return minimize(losses_kw, np.zeros(len(buses)), bounds=[(0, most_mw)] * len(buses)).fun


@pytest.mark.parametrize("seed", range(4))
def test_enumeration_of_a_random_feeder_agrees(seed):
    network, count, most_mw = random_feeder(seed), 2 + seed % 2, (3.0, 0.7)[seed // 2]
    best, buses = min((least_losses(network, at, most_mw), at) for at in combinations(range(2, 10), count))
    problem = hp.Problem(network, objective="losses", devices=[hp.Unit(count=count, mw=most_mw)])
    for method in ("hybrid", "exact"):
        result = hp.solve(problem, method=method, seed=seed if method == "hybrid" else None)
        assert 1e3 * result.objective == pytest.approx(best, abs=1e-3)
        assert tuple(result.devices.bus) == buses


def three_units(case, power_factor, seed):
    units = hp.Unit(count=3, mw=4, power_factor=power_factor)
    return hp.solve(hp.Problem(as_feeder(hp.load(case)), objective="losses", devices=[units]), seed=seed)


def test_three_units_on_the_33_bus_feeder():
    """It solves some 150 of the 5,456 layouts, among which a random search would seldom have the best."""
    result = three_units("case33bw", "free", seed=0)
    assert (round(1e3 * result.objective, 3), list(result.devices.bus)) == (11.630, [14, 24, 30])
    assert result.nlp_solves < 400


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "power_factor", "kw"),
    [("case33bw", 1, 71.457), ("case33bw", "free", 11.630), ("case69", 1, 69.426), ("case69", "free", 4.268)],
)
def test_three_units_on_nine_seeds_of_ten(case, power_factor, kw):
    assert sum(round(1e3 * three_units(case, power_factor, seed).objective, 3) == kw for seed in range(10)) >= 9


def test_a_device_that_only_costs_is_not_placed(tmp_path):
    result = hp.opf("case9", devices=[hp.Unit(count=2, mw=10, min_mw=5, cost=500)], seed=1)
    assert result.objective == pytest.approx(hp.opf("case9").objective)
    assert not result.has("devices")
    hp.write(result, save=tmp_path / "result.json")
    assert "Devices" not in str(result)
    assert hp.verify("case9", tmp_path / "result.json").feasible


def test_sites_are_kept_through_periods_and_outages():
    def cost(device):
        return hp.solve(hp.Problem("case9", devices=[device], periods=[0.6, 0.8], outages=["5-6"]), seed=1)

    result = cost(hp.Unit(count=1, buses=[5, 7, 9], mw=20, cost=5))
    assert result.objective == pytest.approx(min(cost(hp.Unit(bus, 20, 5)).objective for bus in (5, 7, 9)))
    assert (list(result.devices.period), result.devices.bus.nunique()) == ([1, 2], 1)


def test_sites_and_steps_are_chosen_together():
    others = [hp.Tap(6, 9, 0.9, 1.1, 0.05), hp.Bank(21, 5, 3)]
    result = hp.opf("case30", devices=[*others, hp.Svc(count=1, buses=[8, 19, 30], mvar=20)], seed=1)
    fixed = [hp.opf("case30", devices=[*others, hp.Svc(bus, 20)], method="exact") for bus in (8, 19, 30)]
    assert result.objective == pytest.approx(min(each.objective for each in fixed), rel=1e-6)


def test_a_population_has_a_site_and_settings_for_each_device():
    seen = []

    def look(task):
        seen.extend(task.variables)
        task.evaluate(task.sample(20))

    units = hp.Unit(count=2, mw=2, power_factor="free")
    result = hp.solve(hp.Problem(as_feeder(hp.load("case33bw")), objective="losses", devices=[units]), method=look)
    assert seen == [f"unit {k}: {what}" for k in (1, 2) for what in ("site", "p_mw (MW)", "q_mvar (MVAr)")]
    assert len(result.devices) <= 2


def test_a_swarm_that_ipopt_refines_has_a_site_for_each_device():
    result = hp.solve(problem_of("bank"), method="hpso-dual", seed=1, max_evaluations=100)
    assert result.objective == pytest.approx(solved("bank").objective)


def test_a_site_that_the_user_fixes_in_the_model_counts():
    model = hp.Problem("case30", devices=[hp.Svc(count=2, buses=[3, 8, 21, 30], mvar=20)]).model()
    model.svc_placed[1].fix(1)
    assert list(hp.solve(model, seed=1).devices.bus) == [3, 8]


def test_the_check_counts_the_devices():
    result = hp.opf("case30", devices=[hp.Svc(count=2, buses=[8, 21, 30], mvar=20)], seed=1)
    fewer = copy.deepcopy(result)
    fewer.settings["devices"]["svcs"][0]["count"] = 1
    assert [found["kind"] for found in hp.verify("case30", fewer).violations] == ["beyond its count"]


@pytest.mark.parametrize("column", [("device", "svc at bus 21"), ("bus", 21), ("placed", 0.5), ("placed", 0)])
def test_the_check_rejects_a_site_that_was_not_solved_for(column):
    result = copy.deepcopy(solved("svc"))
    result.tables["devices"][column[0]][0] = column[1]
    assert not hp.verify("case30", result).feasible


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"count": 0}, "count is 0"),
        ({"count": 1.5}, "count"),
        ({"count": True}, "true or false"),
        ({"count": 1, "bus": 8}, "both 'bus' and 'count'"),
        ({"buses": [8]}, "'count' is missing"),
        ({"count": 1, "buses": []}, "lists no places"),
        ({"count": 1, "buses": 8}, "lists no places"),
        ({"count": 1, "buses": ["x"]}, "no list of bus numbers"),
        ({"count": 1, "buses": [99]}, "no bus 99"),
        ({"count": 1, "branches": ["1-2"]}, "unknown key 'branches'"),
        ({"count": 1, "mvar": -1}, "Give a positive number"),
    ],
)
def test_bad_entries_are_named(entry, message):
    with pytest.raises(hp.InputError, match=f"svcs.*entry 1.*{message}"):
        hp.Problem("case30", devices={"svcs": [{"mvar": 20} | entry]})


def test_bad_keywords_are_named():
    with pytest.raises(hp.InputError, match="both bus and count"):
        hp.Svc(bus=8, count=1, mvar=20)
    with pytest.raises(hp.InputError, match="keywords only"):
        hp.Svc(8, 20, count=1)
    with pytest.raises(hp.InputError, match="mvar"):
        hp.Svc(count=1)
