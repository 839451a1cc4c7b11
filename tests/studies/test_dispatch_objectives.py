"""Emission, weighted sums and several fuels. The fleets' optima were found by SLSQP and by dynamic programming."""

import itertools
import json

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.catalog import CASE_FOLDER
from tests.helpers import METHODS, SWARMS

OPTIMA = [
    ("eed6_ieee30", "cost", None, 605.9984),
    ("eed6_ieee30", "emission", None, 0.1941785),
    ("eed10", "cost", None, 111497.63),
    ("eed10", "emission", None, 3932.243),
    ("eed40", "emission", None, 176682.26),
    ("ed10_multifuel", "cost", 2400, 481.7226),
    ("ed10_multifuel", "cost", 2700, 623.8092),
]
SUMS = {"cost": (1, 0), "emission": (0, 1), "cost + 500*emission": (1, 500), "1e-4*cost + emission": (1e-4, 1)}
LEAST_EMISSION = [41.0925, 46.3668, 54.4419, 39.0374, 54.4459, 51.5485]


def seeds(quick, total):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total))]


@pytest.mark.parametrize(("name", "objective", "demand", "optimum"), OPTIMA)
def test_exact_proves_the_optimum(name, objective, demand, optimum):
    result = hp.dispatch(name, objective=objective, demand=demand, method="exact")
    assert (result.status, result.bound_kind) == ("optimal", "global")
    assert (result.objective, result.bound, result.objectives[objective]) == pytest.approx([optimum] * 3, rel=2e-6)


@pytest.mark.parametrize("seed", seeds(1, 20))
@pytest.mark.parametrize(("name", "objective", "demand", "optimum"), OPTIMA)
def test_hybrid_finds_it_without_the_global_solver(name, objective, demand, optimum, seed, monkeypatch):
    monkeypatch.setattr("pyomo_hpso.studies.dispatch.proof.solve_globally", None)
    result = hp.dispatch(name, objective=objective, demand=demand, method="hybrid", seed=seed)
    assert result.objective == pytest.approx(optimum, rel=2e-6)


def test_a_small_objective_is_not_optimal_for_being_small():
    result = hp.dispatch("eed6_ieee30", objective="emission", method="pso", seed=0, particles=10, iterations=2)
    assert 1e-5 < result.objective - result.bound < 0.005
    assert result.status == "feasible"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_minimises_the_objective_that_is_named(method):
    sizes = {"particles": 20, "iterations": 30} if method in SWARMS else {}
    result = hp.dispatch("eed6_ieee30", objective="emission", method=method, seed=0, **sizes)
    assert result.objective == result.objectives["emission"] < 0.197  # the cheapest dispatch emits 0.2207
    assert result.history.objective.iloc[-1] == pytest.approx(result.objective)


def random_fleet(seed):
    """Three units with emission curves, and by chance fuels that jump, zones, ramps, valve points and losses."""
    rng, units = np.random.default_rng(seed), []
    with_valves, with_losses = rng.random(2) < 0.5

    def curve():
        valves = {"valve_e": rng.choice([1, 30, 100]), "valve_f": rng.uniform(0.03, 0.09)}
        smooth = {"c2": rng.uniform(-0.002, 0.02), "c1": rng.uniform(7, 9), "c0": rng.uniform(50, 150)}
        return smooth | (valves if with_valves and rng.random() < 0.7 else {})

    for _ in range(3):
        low, span = int(rng.integers(10, 60)), int(rng.integers(80, 160))
        edges = (np.sort(rng.choice(np.arange(1, span), 4, replace=False)) + low).tolist()
        unit = {"pmin": low, "pmax": low + span, "zones": [edges[:2], edges[2:]][: rng.integers(3)]}
        unit |= {"alpha": 0.3, "beta": rng.uniform(-4e-3, 1e-3), "gamma": rng.uniform(0, 3e-5)}
        unit |= {"eta": rng.uniform(-0.002, 0.01), "delta": rng.uniform(0.005, 0.025)}
        changes = sorted({low, low + span, *rng.choice([*edges, low + 20, low + 55], rng.integers(3)).tolist()})
        fuels = [{"pmin": a, "pmax": b} | curve() for a, b in itertools.pairwise(changes)]
        unit |= {"fuels": fuels} if len(fuels) > 1 else curve()
        units.append(unit | ({"p0": edges[1], "ramp_up": 50, "ramp_down": 40} if rng.random() < 0.4 else {}))
    b = (rng.uniform(-1, 1, (3, 3)) * 2e-4 + 1e-4 * np.eye(3)) * with_losses
    content = {"units": units} | ({"loss": {"B": b.tolist()}} if with_losses else {})
    p = np.array([rng.uniform(*u.segments[rng.integers(len(u.segments))]) for u in hp.load(content).units])
    return content | {"demand_mw": p.sum() - p @ b @ p}


def unit_value(unit, p, weights):
    cost = np.full(p.shape, np.inf)
    for fuel in unit.get("fuels", [unit]):
        valve = np.abs(fuel.get("valve_e", 0) * np.sin(fuel.get("valve_f", 0) * (unit["pmin"] - p)))
        own = fuel["c2"] * p**2 + fuel["c1"] * p + fuel["c0"] + valve
        cost = np.where((fuel["pmin"] <= p) & (p <= fuel["pmax"]), np.minimum(cost, own), cost)
    emission = unit["alpha"] + unit["beta"] * p + unit["gamma"] * p**2 + unit["eta"] * np.exp(unit["delta"] * p)
    return weights[0] * cost + weights[1] * emission


def by_enumeration(content, weights):
    """Two units on grids that hold every kink and edge, and the third balancing; each unit in turn."""
    fleet, b, best, grids = hp.load(content), np.array(content.get("loss", {"B": np.zeros((3, 3))})["B"]), np.inf, []
    for unit in fleet.units:
        kinks = [*(fuel.to_mw for fuel in unit.fuels), *unit.valve_points(unit.pmin, unit.pmax)]
        grids.append(np.concatenate([kinks, *(np.linspace(*segment, 120) for segment in unit.segments)]))
    for first, second in itertools.combinations(range(3), 2):
        p = np.zeros((3, len(grids[first]) * len(grids[second])))
        p[first], p[second] = (axis.ravel() for axis in np.meshgrid(grids[first], grids[second]))
        for _ in range(20):
            p[3 - first - second] += fleet.demand_mw + (p * (b @ p)).sum(axis=0) - p.sum(axis=0)
        for row, unit in enumerate(fleet.units):
            p = p[:, np.any([(low <= p[row]) & (p[row] <= high) for low, high in unit.segments], axis=0)]
        values = sum(unit_value(unit, x, weights) for unit, x in zip(content["units"], p, strict=True))
        best = min(best, values.min(initial=np.inf))
    return best


@pytest.mark.parametrize("seed", seeds(8, 120))
def test_exact_and_hybrid_equal_enumeration(seed):
    content, (objective, weights) = random_fleet(seed), list(SUMS.items())[seed % len(SUMS)]
    enumerated = by_enumeration(content, weights)
    exact, hybrid = (hp.dispatch(content, objective=objective, method=m, seed=seed) for m in ("exact", "hybrid"))
    assert exact.status == "optimal"
    assert max(exact.bound, hybrid.bound) <= enumerated * (1 + 1e-8)
    assert (exact.objective, hybrid.objective) == pytest.approx((enumerated, enumerated), rel=2e-5)


def test_the_marginal_emission_is_the_derivative_by_demand():
    below, at, above = (hp.dispatch("eed6_ieee30", objective="emission", demand=d) for d in (199.9, 200, 200.1))
    assert at.marginal_cost == pytest.approx((above.objective - below.objective) / 0.2, rel=1e-4)
    assert at.marginal_cost < 0


def test_the_fuels_are_named():
    assert "".join(hp.dispatch("ed10_multifuel", method="exact").generators.fuel) == "2113131331"


@pytest.mark.parametrize(
    ("name", "objective", "words"),
    [
        ("ed3_chen", "emission", "no emission curves"),
        ("eed10", "losses", "one of cost, emission"),
        ("eed10", "cost - emission", "cannot read"),
    ],
)
def test_a_bad_objective(name, objective, words):
    with pytest.raises(hp.InputError, match=words):
        hp.dispatch(name, objective=objective)


def test_a_saved_result_verifies_and_its_objectives_cannot_be_flattered():
    saved = json.loads(hp.dispatch("eed6_ieee30", objective="cost + 1000*emission").to_json())
    verdict = hp.verify("eed6_ieee30", saved)
    assert verdict.feasible
    assert verdict.objectives == saved["objectives"]
    assert saved["objective"] == pytest.approx(saved["objectives"]["cost"] + 1000 * saved["objectives"]["emission"])
    saved["objectives"]["emission"] -= 1e-6
    assert [found["element"] for found in hp.verify("eed6_ieee30", saved).violations] == ["emission"]


def test_a_claimed_emission_is_compared_with_the_outputs_and_the_bound():
    def verdict(emission):
        return hp.verify("eed6_ieee30", {"dispatch": LEAST_EMISSION, "claims": {"emission": emission}})

    true, high, low = map(verdict, (0.194179, 0.1951, 0.19411))
    assert true.objectives == pytest.approx({"cost": 646.207, "emission": 0.194179}, rel=5e-6)
    assert (true.feasible, true.warnings, true.beyond_bound) == (True, [], {})
    assert (high.warnings, high.beyond_bound) == (
        ["The claimed emission is 0.1951, but these outputs give 0.194179."],
        {},
    )
    assert low.beyond_bound == pytest.approx({"emission": 0.194179}, rel=5e-6)
    assert "beyond the global bound" in low.warnings[-1]


def test_the_trailing_zeros_of_a_claim_count_as_digits(tmp_path):
    def verdict(emission):
        file = tmp_path / "claim.json"
        file.write_text(f'{{"dispatch": {list(LEAST_EMISSION)}, "emission": {emission}}}')
        return hp.verify("eed6_ieee30", file)

    rounded, too_low = verdict("0.19"), verdict("0.1900")
    assert (rounded.warnings, rounded.beyond_bound) == ([], {})
    assert "but these outputs give 0.194179" in too_low.warnings[0]
    assert list(too_low.beyond_bound) == ["emission"]


def test_a_claim_just_below_a_valve_point_optimum_needs_the_proof():
    outputs = [300.27, 400.0, 149.73]
    assert hp.verify("ed3_valve", {"dispatch": outputs, "cost": 8234.07}).beyond_bound == {}
    assert list(hp.verify("ed3_valve", {"dispatch": outputs, "cost": 8234.01}).beyond_bound) == ["cost"]
    assert "not tested" in hp.verify("ed3_valve", {"dispatch": outputs, "emission": 1}).warnings[0]


@pytest.mark.slow
def test_reports_name_the_objective_and_its_unit(tmp_path):
    options = {"objective": "emission", "methods": "pso,hybrid", "trials": 2, "max_evaluations": 300, "workers": 1}
    comparison = hp.compare("dispatch", "eed10", **options, seed=0, report=tmp_path / "comparison.html")
    assert comparison.exact == pytest.approx(3932.243)
    hp.dispatch("eed10", objective="emission", report=tmp_path / "run.html")
    assert "The proven optimum is 3,932.243 lb/h" in (tmp_path / "comparison.html").read_text(encoding="utf-8")
    assert "lb/MWh" in (tmp_path / "run.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("from_the_fuel", "on_a_grid"), [(True, 623.8281), (False, 623.8258)])
def test_fuels_with_hundreds_of_valve_points_meet_dynamic_programming(from_the_fuel, on_a_grid):
    content = json.loads((CASE_FOLDER / "ed10_multifuel.json").read_text())
    for fuel in (fuel for unit in content["units"] for fuel in unit["fuels"]):
        fuel |= {"valve_e": fuel["c0"] / 1000, "valve_f": 10 * fuel["c1"]}
        fuel |= {"valve_origin": fuel["pmin"]} if from_the_fuel else {}
    result = hp.dispatch(content, method="exact")
    assert result.status == "optimal"
    assert on_a_grid - 0.01 <= result.objective <= on_a_grid + 1e-4


def test_a_sum_on_forty_units_is_proven():
    result = hp.dispatch("eed40", objective="cost + emission", method="exact", max_evaluations=30)
    assert result.status == "optimal"
    assert 121412.54 + 176682.26 < result.objective < 129995.27 + 176682.26  # both optima; the least emission's sum
