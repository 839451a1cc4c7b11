from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_hpso as hp
from tests.helpers import BINDINGS, as_dict, central_difference, pglib_baseline, pypower_flow_at

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")
BASELINE = pglib_baseline()


@pytest.mark.parametrize("binding", BINDINGS)
@pytest.mark.parametrize(
    ("name", "cost"),  # MATPOWER 8.1
    [
        ("case9", 5296.6865),
        ("case30", 576.8923),
        ("case30pwl", 5835.069),
        ("case9Q", 5301.105),
        ("case30Q", 623.00621),
        ("case24_ieee_rts", 63352.207),
        ("case33bw", 78.353543),
        ("case39", 41864.18),
        ("case118", 129660.70),
        ("case_RTS_GMLC", 231536.19),
    ],
)
def test_cost_agrees_with_matpower(name, cost, binding):
    result = hp.opf(name, solver=binding)
    assert (result.status, result.feasible) == ("locally_optimal", True)
    assert result.objective == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        # 1888_rte__sad has a dearer local optimum, which a change of Ipopt's settings easily leads to.
        pytest.param(name, marks=[pytest.mark.slow] if buses > 800 and not name.endswith("1888_rte__sad") else [])
        for name, (buses, _, _) in BASELINE.items()
        if buses <= 3200 or name.endswith(("8387_pegase__api", "9241_pegase", "13659_pegase"))
    ],
)
def test_pglib_baseline(name):
    result, (buses, printed, _) = hp.opf(name), BASELINE[name]
    assert result.feasible
    assert f"{result.objective:.4e}" == printed or (buses > 800 and result.objective < float(printed))


@pytest.mark.parametrize(
    "name", [name for name, (buses, _, _) in BASELINE.items() if buses <= 300 and "__" not in name]
)
def test_soc_gap_agrees_with_pglib(name):
    result = hp.opf(name, bound="soc")
    assert result.bound_kind == "global"
    assert 100 * result.gap == pytest.approx(float(BASELINE[name][2]), abs=0.05)


def test_only_a_closed_global_gap_is_called_optimal():
    assert hp.opf("case33bw", bound="soc").status == "optimal"  # the relaxation is exact on a radial feeder
    assert hp.opf("case30", bound="soc").status == "locally_optimal"


@pytest.mark.parametrize("binding", BINDINGS)
@pytest.mark.parametrize(
    ("case", "table", "column", "row", "dual", "step"),
    [
        ("case30", "buses", "pd", 7, "dual_p", 1e-3),
        ("case30", "buses", "qd", 7, "dual_q", 1e-3),
        ("case30", "buses", "vmax", 28, "dual_vmax", 1e-5),
        ("case30", "branches", "rate_a", 9, "dual_rating", 1e-3),
        ("case33bw", "buses", "pd", 17, "dual_p", 1e-3),
        ("pglib_opf_case5_pjm", "generators", "pmax", 0, "dual_pmax", 1e-2),
        ("pglib_opf_case5_pjm", "generators", "pmin", 3, "dual_pmin", 1e-2),
        ("pglib_opf_case5_pjm", "generators", "qmax", 2, "dual_qmax", 1e-2),
        ("pglib_opf_case5_pjm__sad", "branches", "angmax", 0, "dual_angmax", 1e-4),
        ("pglib_opf_case5_pjm__sad", "branches", "angmin", 5, "dual_angmin", 1e-4),
    ],
)
def test_duals_match_central_differences(binding, case, table, column, row, dual, step):
    solve, network = partial(hp.opf, solver=binding), hp.load(case)
    expected = central_difference(solve, network, table, column, row, step)
    assert abs(expected) > 1e-2
    assert solve(network).column(table, dual)[row] == pytest.approx(expected, rel=2e-4)


def test_binding_limits_and_ranking():
    result = hp.opf("case30")
    assert result.binding[["element", "limit"]].values.tolist() == [
        ["branch 6-8", "rating"],
        ["bus 29", "vmax"],
        ["branch 25-27", "rating"],
    ]
    assert result.ranking.bus[0] == 8
    assert result.buses.dual_p[7] == pytest.approx(5.382168)  # MATPOWER at tolerances of 1e-10; 5.3827 at its defaults
    assert pypower_flow_at("case30", result)[0] == pytest.approx(result.buses.vm_pu.to_numpy(), abs=1e-7)


def add_capability_curve(case):
    case["gen"][0, 10:16] = 0, 100, -20, 20, -5, 2


def add_dispatchable_load(case):
    load = np.zeros(21)
    load[:10] = 7, -40, -10, 0, -10, 1, 100, 1, 0, -40
    case["gen"], case["gencost"] = np.vstack([case["gen"], load]), np.vstack([case["gencost"], [2, 0, 0, 3, 0, 26, 0]])


def limit_an_angle_on_one_side(case):
    case["branch"][2, 11:13] = -2, 0


def add_cubic_cost(case):
    case["gencost"] = np.insert(case["gencost"], 4, 1e-4, axis=1)
    case["gencost"][:, 3] = 4


@pytest.mark.parametrize(
    ("change", "cost"),  # MATPOWER 8.1
    [
        (add_capability_curve, 5297.38844),
        (add_dispatchable_load, 5275.875562),
        (limit_an_angle_on_one_side, 5698.296862),
        (add_cubic_cost, 5684.135431),
    ],
)
def test_matpowers_extras(change, cost):
    case = as_dict("case9")
    change(case)
    result = hp.opf(case)
    assert result.feasible
    assert result.objective == pytest.approx(cost, rel=1e-8)


def test_islands_are_solved_each_with_its_own_reference():
    first, second = as_dict("case9"), as_dict("case9")
    second["bus"][:, 0] += 100
    second["gen"][:, 0] += 100
    second["branch"][:, :2] += 100
    both = first | {name: np.vstack([first[name], second[name]]) for name in ("bus", "gen", "branch", "gencost")}
    for study, factor in ((hp.opf, 2), (hp.pf, 2), (hp.loadability, 1)):
        assert study(both).objective == pytest.approx(factor * study("case9").objective)


def test_tables_keep_rows_that_are_out_of_service():
    case = as_dict("case30")
    case["branch"][4, 10], case["gen"][4, 7], case["bus"][10, 1], case["branch"][:, 5] = 0, 0, 4, 0
    result = hp.opf(case)
    assert result.feasible
    assert result.branches.index[~result.branches.in_service].tolist() == [4, 12]
    assert (result.generators.pg_mw[4], result.buses.vm_pu[10], len(result.buses)) == (0, 0, 30)


def renumber(case, rng):
    new = dict(zip(case["bus"][:, 0], rng.choice(10**5, len(case["bus"]), replace=False) + 1, strict=True))
    for name, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        case[name][:, columns] = np.vectorize(new.get)(case[name][:, columns])


def shuffle(case, rng):
    order = rng.permutation(len(case["gen"]))
    case.update(
        bus=rng.permutation(case["bus"]),
        branch=rng.permutation(case["branch"]),
        gen=case["gen"][order],
        gencost=case["gencost"][order],
    )


def rebase(case, rng):
    factor = rng.choice([0.1, 0.37, 10])
    case["baseMVA"] *= factor
    case["branch"][:, 2:5] *= factor, factor, 1 / factor


def split_a_generator(case, rng):
    row = rng.integers(len(case["gen"]))
    case["gen"][row, [1, 2, 3, 4, 8, 9]] /= 2
    case["gencost"][row, 4:7] *= 2, 1, 0.5
    case.update({name: np.vstack([case[name], case[name][row]]) for name in ("gen", "gencost")})


@pytest.mark.parametrize("change", [renumber, shuffle, rebase, split_a_generator])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), name=st.sampled_from(["case14", "case30", "case39"]))
def test_answers_do_not_depend_on_how_a_case_is_written(change, seed, name):
    case = as_dict(name)
    change(case, np.random.default_rng(seed))
    for study in (hp.pf, hp.opf, hp.loadability):
        result = study(case)
        assert result.feasible
        assert result.objective == pytest.approx(study(name).objective, rel=1e-6)
        assert result.buses.bus.tolist() == case["bus"][:, 0].tolist()


def test_a_swarm_is_never_below_ipopt():
    result = hp.opf("case9", method="pso", seed=1, iterations=20)
    assert result.status == "feasible"
    assert result.bound - 1e-3 <= result.objective


def test_a_swarm_runs_where_every_load_is_dispatchable():
    case = as_dict("case9")
    loads = np.repeat(case["gen"][:1], 3, axis=0)
    loads[:, [1, 2, 3, 4, 8]], loads[:, 0], loads[:, 9] = 0, [5, 7, 9], -100
    case["gen"], case["bus"][:, 2:4] = np.vstack([case["gen"], loads]), 0
    case["gencost"] = np.vstack([case["gencost"], [[2, 0, 0, 3, 0, 100, 0]] * 3])
    assert hp.opf(case, method="pso", seed=0).objective == pytest.approx(hp.opf(case).objective, rel=1e-4)
