"""The study of a feeder, against published figures, enumeration, PYPOWER and pandapower."""

import copy
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import as_dict, pypower_flow

RECONFIGURE, UNITS, FREE = {"reconfigure": True}, {"units": 3}, {"units": 3, "power_factor": "free"}
LOSSES_KW = [
    ("case33bw", RECONFIGURE, 202.68, 139.551),
    ("case33bw", UNITS, 202.68, 71.457),
    ("case33bw", FREE, 202.68, 11.630),
    ("case33mg", UNITS, 211.00, 72.787),
    ("case33mg", FREE, 211.00, 11.741),
    ("case69_ties", RECONFIGURE, 224.99, 98.605),
    ("case69", UNITS, 224.99, 69.426),
    ("case69", FREE, 224.99, 4.268),
    ("tpc84", RECONFIGURE, 532.00, 469.880),
    ("zhang119", RECONFIGURE, 1296.57, 853.581),
    ("case136ma", RECONFIGURE, 320.36, 280.193),
]
QUICK = (0, 4)


@pytest.mark.parametrize(
    ("case", "options", "before", "after"),
    [pytest.param(*row, marks=() if k in QUICK else pytest.mark.slow) for k, row in enumerate(LOSSES_KW)],
)
def test_the_hybrid_reaches_the_published_losses(case, options, before, after):
    result = hp.feeder(case, **options, seed=1)
    assert result.feasible
    assert 1000 * result.losses_before_mw == pytest.approx(before, abs=0.005)
    assert 1000 * result.objective == pytest.approx(after, abs=0.0005)


@pytest.mark.slow
@pytest.mark.parametrize("row", [0, 3, 5, 7])
def test_exact_proves_them(row):
    case, options, _, after = LOSSES_KW[row]
    result = hp.feeder(case, **options, method="exact")
    assert (result.status, result.bound_kind) == ("optimal", "global")
    assert 1000 * result.bound == pytest.approx(after, abs=0.001)


def random_feeder(seed, size=7, ties=3):
    """Some have two substations, a transformer, charging, a bus that feeds power in, or one with no load."""
    rng = np.random.default_rng(seed)
    sources = 1 + seed % 2
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9], (size, 1)).astype(float)
    bus[:, 0] = np.arange(1, size + 1)
    bus[:sources, 1] = 3
    bus[sources:, 2:4] = rng.uniform(0.05, 0.6, (size - sources, 2))
    bus[-1, 2:4] *= (1, 0, -1)[seed % 3]
    gen = [[k + 1, 0, 0, 0, 0, 1 + 0.01 * k, 100, 1, 0, 0] for k in range(sources)]
    ends = [(rng.integers(k) + 1, k + 1) for k in range(sources, size)]
    ends += [tuple(rng.choice(size, 2, replace=False) + 1) for _ in range(ties)]
    branch = np.zeros((len(ends), 13))
    branch[:, :2] = ends
    branch[:, 2:4] = rng.uniform(0.02, 0.15, (len(ends), 2))
    branch[:, 4] = 0.004 * (seed % 4 == 2)
    branch[0, 8] = 0.98 * (seed % 4 == 3)
    branch[:-ties, 10] = 1
    return {"baseMVA": 10.0, "bus": bus, "gen": np.array(gen, dtype=float), "branch": branch}


def radial_losses(case):
    """Of each radial network within the voltage limits, by its open rows. It shares no code with the product."""
    from pypower.api import ppoption, runpf

    bus, branch, sources = case["bus"], case["branch"], len(case["gen"])
    incidence = (branch[:, :1] == bus[sources:, 0]) * 1.0 - (branch[:, 1:2] == bus[sources:, 0])
    losses = {}
    for closed in map(list, combinations(range(len(branch)), len(bus) - sources)):
        if abs(np.linalg.det(incidence[closed])) > 0.5:  # Kirchhoff's test for a spanning forest
            gen = np.pad(case["gen"], ((0, 0), (0, 11)))
            gen[:, 3:5] = 99, -99
            own = {"version": "2", "baseMVA": 10.0, "bus": bus.copy(), "gen": gen, "branch": branch[closed]}
            own["branch"][:, 10] = 1
            flow, success = runpf(own, ppoption(VERBOSE=0, OUT_ALL=0))
            if success and (flow["bus"][:, 7] >= bus[:, 12]).all():
                opened = tuple(row + 1 for row in range(len(branch)) if row not in closed)
                losses[opened] = flow["branch"][:, [13, 15]].sum()
    return losses


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [1, 2, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 30))])
def test_enumeration_agrees_on_the_switches(seed):
    case = random_feeder(seed)
    losses = radial_losses(case)
    found = hp.feeder(case, reconfigure=True, seed=seed)
    proved = hp.feeder(case, reconfigure=True, method="exact")
    for result in (found, proved):
        assert result.objective == pytest.approx(min(losses.values()), rel=1e-5)
        assert losses[tuple(result.opened)] == pytest.approx(result.objective, rel=1e-5)
    assert proved.status == "optimal"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_cone_model_finds_the_best_switches_with_no_plan_to_start_from(seed, monkeypatch):
    monkeypatch.setattr("pyomo_hpso.studies.feeder.models.sited_hybrid", lambda *_: None)
    monkeypatch.setattr("pyomo_hpso.solvers.search.discrete.DiscreteSearch.round", lambda _: None)
    case = random_feeder(seed)
    result = hp.feeder(case, reconfigure=True, method="exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(radial_losses(case).values()), rel=1e-5))


@cache
def mixed():
    return hp.feeder("case33bw", reconfigure=True, units=3, seed=1)


def test_the_best_mix_stands_beside_each_kind_alone():
    table = mixed().alternatives
    assert list(table.plan) == ["as it stands", "switches alone", "units alone", "best mix"]
    assert list(1000 * table.objective[:3]) == pytest.approx([202.677, 139.551, 71.457], abs=1e-3)
    assert table.objective[3] == mixed().objective < 0.051


def test_the_plan_holds_in_pypower_and_in_verify(tmp_path):
    hp.write(mixed(), save=tmp_path / "solved.m")
    voltages, _ = pypower_flow(as_dict(tmp_path / "solved.m"))
    assert voltages == pytest.approx(mixed().buses.vm_pu.to_numpy(), abs=1e-6)
    hp.write(mixed(), save=tmp_path / "result.json")
    assert hp.verify("case33bw", tmp_path / "result.json").feasible
    changed = copy.deepcopy(mixed())
    changed.details["losses_before_mw"] = 0.3
    assert [found["element"] for found in hp.verify("case33bw", changed).violations] == ["losses_before_mw"]


def test_the_report_draws_the_switches_the_units_and_the_voltages():
    figures = hp.figures(mixed())
    texts = {text.get_text() for text in figures["network"].axes[0].texts}
    assert {"unit 753 kW", *map(str, mixed().opened)} <= texts
    before, after = (line.get_ydata().min() for line in figures["voltages"].axes[0].lines)
    assert (before, after) == pytest.approx((0.9131, 0.9734), abs=1e-4)


def test_a_voltage_limit_changes_the_switches():
    result = hp.feeder("case33bw", reconfigure=True, vmin=0.94, seed=1)
    assert (result.opened, result.buses.vm_pu.min() > 0.94) == ([7, 9, 14, 28, 32], True)


def test_a_limit_that_no_radial_network_keeps_is_proved_so():
    case = random_feeder(6)
    lowest = hp.feeder(case, reconfigure=True, seed=1).buses.vm_pu.min()
    case["bus"][:, 12] = lowest + 0.004
    assert radial_losses(case) == {}
    assert hp.feeder(case, reconfigure=True, method="exact").status == "infeasible"


def test_banks_alone_cost_what_the_study_of_capacitors_proves():
    result = hp.feeder("case33bw", economics="one_level", seed=1)
    assert result.objective == pytest.approx(22700.94, abs=0.01)
    assert result.costs.cost_per_year.sum() == pytest.approx(result.objective)


def test_a_year_pays_for_the_losses_at_each_level_and_for_the_size_of_a_unit():
    levels = [{"factor": 0.5, "hours": 6000}, {"factor": 1.0, "hours": 2760}]
    prices = {"energy_price_per_kwh": 0.1, "loss_price_per_kw_year": 50, "unit_cost_per_kw_year": 4, "levels": levels}
    result = hp.feeder(random_feeder(6), units=1, economics=prices, method="exact")
    low, peak = 1000 * result.periods.loss_mw
    size = 1000 * result.devices.p_mw.max()
    assert (result.status, size > 100) == ("optimal", True)
    assert result.objective == pytest.approx(0.1 * (6000 * low + 2760 * peak) + 50 * peak + 4 * size)
    dear = hp.feeder(random_feeder(6), units=1, economics=prices | {"unit_cost_per_kw_year": 1000}, seed=1)
    assert dear.objective == pytest.approx(dear.cost_before, rel=1e-6)


def test_a_battery_is_sited_and_bought_only_if_it_pays():
    def plan(price):
        economics = {"energy_price_per_kwh": 0.1, "battery_cost_per_kwh_year": price}
        battery = hp.Battery(count=1, mw=0.5, mwh=1)
        return hp.feeder(random_feeder(6), devices=[battery], periods=[0.3, 1.2], economics=economics, seed=1)

    cheap, dear = plan(0.1), plan(100)
    assert (cheap.device_cost, cheap.savings > 100) == (pytest.approx(100), True)
    assert (dear.device_cost, dear.savings) == (0, pytest.approx(0, abs=0.01))


def test_every_point_of_a_users_algorithm_is_radial():
    seen = []

    def scatter(task):
        seen.append(task.evaluate(task.sample(30)))

    case = random_feeder(1)
    result = hp.feeder(case, reconfigure=True, method=scatter, seed=1)
    losses = np.array(list(radial_losses(case).values()))
    assert seen[0].position.shape == (30, 3)
    assert np.abs(seen[0].objective[:, None] - losses).min(axis=1).max() < 1e-6
    assert result.feasible


def ring_with_switches():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 7, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, 6, vm_pu=1.01)
    for one, other in ((0, 1), (1, 2), (2, 3), (4, 5), (5, 6)):
        line = pp.create_line(net, one, other, 4, "NA2XS2Y 1x95 RM/25 12/20 kV")
        for bus in (one, other) if one in (1, 4) else ():
            pp.create_switch(net, bus, line, "l", closed=one != 4)
    pp.create_switch(net, 3, 4, "b")
    pp.create_loads(net, [1, 2, 3, 4, 5], [0.5, 0.8, 0.6, 1.2, 0.3], 0.1)
    return pp, net


@pytest.mark.filterwarnings("ignore")
def test_a_pandapower_grid_turns_only_its_own_switches():
    pp, net = ring_with_switches()
    result = hp.feeder(net, reconfigure=True, seed=1)
    assert hp.verify(net, result).feasible

    def losses(closed):
        net.switch["closed"] = closed
        pp.runpp(net, numba=False)
        return net.res_line.pl_mw.sum()

    assert result.losses_before_mw == pytest.approx(losses(net.switch.closed), rel=1e-3)
    each = [losses(~net.switch.index.isin(opened)) for opened in ([0, 1], [2, 3], [4])]
    assert losses(result.switches.set_index("switch").closed) == min(each) == each[2]
    assert result.objective == pytest.approx(min(each), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Say what may change"),
        ({"reconfigure": True, "max_mw": 2}, "is about the units"),
        ({"units": 1, "power_factor": 1.2}, "such as 0.9, or free"),
        ({"reconfigure": True, "devices": {"switches": {"most_open": 1}}}, "Keep one"),
        ({"devices": [hp.Battery(5, 1, 2)], "economics": "three_levels"}, "Give periods"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(hp.InputError, match=words):
        hp.feeder("case33bw", **options)
