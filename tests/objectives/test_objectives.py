"""The literature's objectives, and the verdicts on its published vectors."""

import json
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from tests.helpers import ROOT, as_dict, random_network

VECTORS = json.loads((ROOT / "tests" / "data" / "published_vectors.json").read_text())["vectors"]
OPTIMA = {
    ("ieee30_opf", "cost"): 800.4111,
    ("ieee30_opf", "multifuel_cost"): 646.4006,
    ("ieee30_opf", "valve_cost"): 832.0690,
    ("ieee30_opf", "losses"): 3.08388,
    ("ieee30_opf", "emission"): 0.204817,
    ("ieee30_opf", "l_index"): 0.136282,
    ("ieee30_opf", "cost + 100*deviation"): 813.1097,
    ("ieee30_opf", "cost + 100*l_index"): 814.1516,
    ("ieee57_opf", "cost"): 41666.01,
    ("ieee57_opf", "cost + 100*l_index"): 41693.87,
}


@pytest.mark.parametrize(("case", "objective"), OPTIMA)
def test_the_known_optima(case, objective):
    result = hp.opf(case, objective=objective, seed=0)
    assert (result.feasible, result.warnings) == (True, [])
    assert result.objective == pytest.approx(OPTIMA[case, objective], rel=2e-5)
    again = hp.verify(case, result.controls.value.tolist(), objective=objective)
    assert (again.feasible, again.objective) == (True, pytest.approx(result.objective, rel=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["multifuel_cost", "valve_cost"])
def test_every_seed_finds_the_best_pieces(objective):
    found = [hp.opf("ieee30_opf", objective=objective, seed=seed).objective for seed in range(20)]
    assert found == pytest.approx([OPTIMA["ieee30_opf", objective]] * 20, rel=2e-5)


@pytest.mark.parametrize("objective", ["valve_cost", "multifuel_cost", "emission", "cost + 100*deviation"])
def test_a_global_bound_lies_just_below(objective):
    result, best = (
        hp.opf("ieee30_opf", objective=objective, method="round", bound="sdp", bound_solves=1),
        OPTIMA["ieee30_opf", objective],
    )
    assert (result.bound_kind, 0.93 * best < result.bound <= best * (1 + 3e-6)) == ("global", True)


def with_curves(seed):
    """A small network with a tap, a phase shift and shunts, whose generators have every kind of curve."""
    rng, case = np.random.default_rng(seed), as_dict(random_network(seed))
    count = len(case["gen"])
    case["gen"][:, 8], case["branch"][1, 8:10], case["bus"][-1, 4:6] = 240, (0.98, 3), (2, 5)
    case["valve"] = np.column_stack([rng.uniform(50, 150, count), rng.uniform(0.03, 0.05, count)])
    case["fuels"] = [
        [1, 0, 90, 0, 8, 0.03],
        [1, 90, 240, 400, 9, 0.005],
        [2, 0, 60, 0, 9, 0.1],
        [2, 60, 240, 100, 12, 0.01],
    ]
    case["emission"] = np.column_stack(
        [rng.uniform(0.02, 0.06, (count, 3)) * (1, -1, 1), np.full((count, 2), (1e-3, 2))]
    )
    return case


@pytest.mark.parametrize("seed", [0, 5])
def test_the_model_the_check_and_a_batch_agree_on_every_objective(seed):
    devices = {"taps": [{"from_bus": 2, "to_bus": 3, "min": 0.9, "max": 1.1, "step": 0.01}]}
    devices |= {
        "banks": [{"bus": int(np.flatnonzero(random_network(seed).buses.pd)[0]) + 1, "mvar": 5, "max_count": 4}]
    }
    for name in ("valve_cost", "multifuel_cost", "deviation", "l_index", "emission", "2*losses + emission*30"):
        model = hp.opf_model(with_curves(seed), devices=devices, objective=name)
        solved = hp.solve(model)
        verdict = hp.verify(with_curves(seed), solved)  # recomputes the objective without Pyomo
        assert (verdict.feasible, pyo.value(model.objective)) == (True, pytest.approx(solved.objective))
        swarm = hp.opf(with_curves(seed), devices=devices, objective=name, method="pso", seed=0, max_evaluations=300)
        assert swarm.history.objective.iloc[-1] == pytest.approx(swarm.objective, rel=1e-6)
        assert swarm.objective >= solved.objective * (1 - 1e-6)


@pytest.mark.parametrize("seed", [0, 5])
def test_the_choice_of_fuels_agrees_with_enumeration_even_beside_a_zone(seed):
    case, least = with_curves(seed), np.inf
    for fuels in product(case["fuels"][:2], [[2, 0, 50, *case["fuels"][2][3:]], [2, 80, 240, *case["fuels"][3][3:]]]):
        plain = as_dict(hp.load(case))
        for row, low, high, c0, c1, c2 in fuels:
            plain["gen"][row - 1, 8:10], plain["gencost"][row - 1, 4:7] = (high, low), (c2, c1, c0)
        least = min(least, result.objective if (result := hp.opf(plain)).feasible else np.inf)
    zones = {"zones": [{"bus": int(case["gen"][1, 0]), "mw": [[50, 80]]}]}
    for method in ("hybrid", "exact"):
        result = hp.opf(case, objective="multifuel_cost", devices=zones, method=method, seed=0)
        assert result.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    "expression",
    ["cost - losses", "cost +", "__import__('os').getcwd()", "cost*losses", "0*cost", "costs", "1e999*cost", 7],
)
def test_a_bad_expression_is_a_clear_error(expression):
    with pytest.raises(hp.InputError, match="objective="):
        hp.opf("case9", objective=expression)


def test_missing_or_bad_curves_are_named():
    with pytest.raises(hp.InputError, match=r"has no mpc\.emission"):
        hp.opf("case9", objective="cost + emission")
    with pytest.raises(hp.InputError, match="overlap or leave a gap"):
        hp.opf(as_dict("case9") | {"fuels": [[1, 0, 90, 0, 1, 0], [1, 95, 250, 0, 1, 0]]}, objective="multifuel_cost")
    with pytest.raises(hp.InputError, match="L-index is not convex"):
        hp.opf("case9", objective="cost + l_index", bound="soc")
    assert set(hp.opf("case9").objectives) == {"cost", "losses", "deviation", "l_index"}


@pytest.mark.parametrize("vector", VECTORS, ids=[vector["case"] for vector in VECTORS])
def test_a_published_vector_gives_its_values_and_its_verdict(vector):
    verdict = hp.verify(vector["case"], vector["x"])
    assert {name: verdict.objectives[name] for name in vector["values"]} == pytest.approx(vector["values"], abs=6e-5)
    if vector["worst_pu"] > 1e-3:
        assert (verdict.feasible, verdict.max_violation) == (False, pytest.approx(vector["worst_pu"], abs=2e-6))
        assert verdict.violations[0]["element"].startswith("bus ")
    else:
        assert (verdict.feasible, len(verdict.within_rounding) > 0) == (True, vector["worst_pu"] > 0)


def test_an_excess_is_rounding_only_if_the_digits_are_few(tmp_path):
    printed = hp.opf("ieee57_opf").controls.assign(value=VECTORS[4]["x"])
    printed.to_csv(tmp_path / "coarse.csv", index=False)
    printed.to_csv(tmp_path / "precise.csv", index=False, float_format="%.8f")
    rounded, real = (hp.verify("ieee57_opf", tmp_path / name) for name in ("coarse.csv", "precise.csv"))
    assert (rounded.feasible, real.feasible) == (True, False)
    assert rounded.records("within_rounding") == real.violations


def test_a_papers_table_and_a_claim_beyond_the_bound(tmp_path):
    labels = [f"PG{bus} (MW)" for bus in (2, 5, 8, 11, 13)] + [f"V{bus} (p.u.)" for bus in (1, 2, 5, 8, 11, 13)]
    labels += [f"Qc{bus} (MVAr)" for bus in (10, 12, 15, 17, 20, 21, 23, 24, 29)] + ["T11", "T6-10", "T(4-12)", "T36"]
    rows = [
        *zip(labels, VECTORS[3]["x"], strict=True),
        ("PG1 (MW)", 177.05),
        ("Fuel cost ($/h)", 799.056),
        ("Ploss (MW)", 8.2),
    ]
    (tmp_path / "table.csv").write_text("Control variables,Our method\n" + "".join(f"{a},{b}\n" for a, b in rows))
    verdict = hp.verify("ieee30_opf", tmp_path / "table.csv")
    assert verdict.claims.verdict.tolist() == ["beyond the bound", "differs", "agrees"]
    assert "beyond the global bound of 800.4" in verdict.message
    assert hp.verify("ieee30_opf", tmp_path / "table.csv", vmax=1.1).feasible


@pytest.mark.parametrize(
    ("vector", "cause"),
    [
        ({"pg_mw": {"3": 10}}, "bus 3 has no generator"),
        ({"vm_pu": {"1": 105}}, "not in per unit"),
        ({"taps": {"6-99": 1}}, "no branch 6-99"),
        ({"tap": {"6-9": 1}}, "Did you mean 'taps'"),
        ([1.0, 2.0], "a list of 24 numbers"),
        ({"vm_pu": {"1": 1.05}, "claims": {"price": 1}}, "no objective 'price'"),
    ],
)
def test_a_bad_vector_is_a_clear_error(vector, cause):
    with pytest.raises(hp.InputError, match=cause):
        hp.verify("ieee30_opf", vector)


def test_a_setting_off_its_grid_or_range_is_named():
    x = list(VECTORS[7]["x"])
    x[6], x[10] = 1.073, 5.4
    found = {(row["element"], row["kind"]) for row in hp.verify("ieee30_orpd_1", x).violations}
    assert {("tap 6-9", "off its grid"), ("banks at bus 10", "above its range")} <= found


def test_no_bound_is_quoted_for_controls_whose_range_is_unknown():
    verdict = hp.verify("case14", {"taps": {"4-7": 1.05}, "claims": {"cost": 7000}})
    assert (verdict.claims.verdict[0], "No range is known" in verdict.warnings[0]) == ("differs", True)


def test_other_labels_that_papers_use(tmp_path):
    (tmp_path / "t.csv").write_text("Item,GA\nP_G2,48.7\nT11 (6-9),1.04\nQ_C10,2\nQG1 (MVAr),3\nCPU time (s),9\n")
    verdict = hp.verify("ieee30_opf", tmp_path / "t.csv")
    assert (verdict.generators.pg_mw[1], verdict.branches.tap[10], verdict.buses.bs_mvar[9]) == (48.7, 1.04, 2)
    assert ["line 5" in verdict.warnings[0], "line 6" in verdict.warnings[1]] == [True, True]


def test_a_small_weight_changes_nothing():
    assert hp.opf("ieee30_opf", objective="0.001*emission").objectives["emission"] == pytest.approx(0.204817, abs=1e-6)


def test_splitting_an_outputs_range_proves_a_valve_point_optimum():
    result = hp.opf(
        as_dict("case9") | {"valve": [[300, 0.035], [200, 0.042], [150, 0.063]]},
        objective="valve_cost",
        bound="sdp",
        seed=0,
    )
    assert (result.status, result.first_bound < 0.999 * result.objective) == ("optimal", True)
