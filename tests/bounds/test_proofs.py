"""Global bounds: how tight they are, what they prove, and that no true state ever passes one."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

import pyomo_hpso as hp
from pyomo_hpso.bounds import conic
from pyomo_hpso.bounds.chordal import chordal_cliques
from pyomo_hpso.bounds.conic import Box, Cones, solve_conic
from tests.helpers import as_dict, feeder3, random_network

FIRST = {"bound": "sdp", "bound_solves": 1}


def test_the_readmes_plan_is_proved():
    lines = []
    plan = hp.capacitors("case39", 1.35, bound="sdp", seed=0, workers=2, progress=lines.append)
    assert (plan.status, plan.total_banks, plan.bound, plan.bound_kind, plan.gap) == ("optimal", 30, 30, "global", 0)
    assert 27.7 < plan.first_bound < 29 < plan.local_bound
    assert any("relaxations, bound 2" in line for line in lines)
    assert hp.verify("case39", plan).feasible


@pytest.mark.parametrize(
    ("study", "case", "best", "soc_gap", "sdp_gap"),
    [
        (hp.orpd, "ieee30_orpd", 4.8603, 1.63, 0.75),
        (hp.orpd, "ieee57_orpd", 24.0128, 3.61, 0.29),
        (hp.orpd, "case118", 114.8837, 8.98, 2.08),
        pytest.param(hp.orpd, "case300", 372.63, 9.76, 1.5, marks=pytest.mark.slow),
        (hp.opf, "pglib_opf_case118_ieee", 97213.61, 0.90, 0.074),
        pytest.param(hp.opf, "pglib_opf_case300_ieee", 565219.99, 2.62, 0.12, marks=pytest.mark.slow),
    ],
)
def test_the_first_relaxations_gap(study, case, best, soc_gap, sdp_gap):
    for options, gap in (({"bound": "soc"}, soc_gap), (FIRST, sdp_gap)):
        result = study(case, method="round", **options)
        assert (result.relaxations, result.bound_kind) == (1, "global")
        assert 100 * (1 - result.bound / best) == pytest.approx(gap, abs=0.015)


@pytest.mark.parametrize(
    ("study", "case"), [(hp.opf, "case30"), (hp.loadability, "case14"), (hp.loadability, "case39")]
)
def test_an_exact_relaxation_proves_the_answer_at_once(study, case):
    result = study(case, bound="sdp")
    assert (result.status, result.relaxations) == ("optimal", 1)
    assert result.bound == pytest.approx(result.objective, rel=1e-5)


def test_shrinking_voltages_closes_a_gap_with_no_devices():
    result = hp.opf("pglib_opf_case3_lmbd", bound="sdp")
    assert result.first_bound == pytest.approx(5812.64 * (1 - 0.0039), rel=2e-4)  # the gap that is known for this case
    assert result.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "case"), [(hp.orpd, "ieee30_orpd"), (hp.orpd, "ieee57_orpd"), (hp.opf, "ieee30_mixed")]
)
def test_splitting_closes_the_gap_on_the_device_cases(study, case):
    assert study(case, bound="sdp", bound_solves=250, seed=0).gap < 5e-4


def _with_devices(seed):
    """A small network with a tap, two sets of banks and a zone; and its optimum, by enumeration from many starts."""
    rng, network = np.random.default_rng(seed), random_network(seed)
    row, buses = int(rng.integers(len(network.branches))), rng.choice(np.flatnonzero(network.buses.pd), 2)
    ends, zone = network.branches.matrix[row, :2].astype(int).tolist(), [20.0, rng.uniform(40, 90)]
    devices = {
        "taps": [{"from_bus": ends[0], "to_bus": ends[1], "min": 0.95, "max": 1.05, "step": 0.05}],
        "banks": [{"bus": int(k) + 1, "mvar": mvar, "max_count": 1} for k, mvar in zip(buses, (30, -10), strict=True)],
        "zones": [{"bus": int(network.generators.bus[1]), "mw": [zone]}],
    }
    least = np.inf
    for ratio, first, second, side in product((0.95, 1, 1.05), (0, 30), (0, -10), ((zone[0], 0), (900, zone[1]))):
        case = as_dict(network)
        case["branch"][row, 8], case["gen"][1, 8:10] = ratio, side
        np.add.at(case["bus"][:, 5], buses, (first, second))
        for _ in range(2):
            case["bus"][:, 7] = rng.uniform(0.94, 1.06, len(case["bus"]))
            least = min(least, result.objective if (result := hp.opf(case)).feasible else np.inf)
    return network, devices, least


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 25))])
def test_no_bound_passes_an_enumeration_even_when_the_solver_is_cut_short(seed, monkeypatch):
    network, devices, least = _with_devices(seed)
    closed = hp.opf(network, devices=devices, method="round", bound="sdp", bound_solves=150)
    assert closed.proved == (least == np.inf)
    if closed.proved:
        return
    assert least * (1 - 1e-3) <= closed.bound <= least * (1 + 1e-7)
    for iterations, kind in product((1, 3, 6, 9), ("soc", "sdp")):
        monkeypatch.setattr(conic, "MOST_ITERATIONS", iterations)
        cut = hp.opf(network, devices=devices, method="round", bound=kind, bound_solves=12 if kind == "sdp" else None)
        assert (cut.bound_kind, cut.proved, cut.warnings) == ("global", False, [])
        assert cut.first_bound <= cut.bound + 1e-9 <= least * (1 + 1e-7)
        assert iterations > 3 or cut.bound < closed.bound


@pytest.mark.parametrize("seed", range(4))
def test_no_bound_passes_the_cheapest_plan(seed):
    network, rules = random_network(seed), [{}, {"fixed": True}, {"outage": "1-2"}, {"hold_voltages": True}][seed]
    target = 1.05 * hp.loadability(network, outage=rules.get("outage"), hold_voltages=seed == 3).objective
    cheapest = hp.capacitors(network, target, **rules, method="exact")
    poor = hp.capacitors(network, target, **rules, method="pso", seed=1, max_evaluations=4, bound="sdp")
    assert poor.first_bound <= poor.bound == cheapest.objective > 0
    assert (poor.better_objective or poor.objective) == cheapest.objective


def test_a_better_point_is_reported_beside_the_answer():
    options = {"method": "pso", "seed": 0, "max_evaluations": 100}
    plain, bounded = hp.opf("case9", **options), hp.opf("case9", **options, bound="sdp")
    assert (bounded.status, bounded.objective, bounded.tables["buses"]) == (
        "feasible",
        plain.objective,
        plain.tables["buses"],
    )
    assert [bounded.better_objective, bounded.bound] == pytest.approx([5296.69] * 2, abs=0.06)
    assert bounded.better_point.query("control == 'pg_mw'").value.tolist() == pytest.approx([134.32, 94.19], abs=0.01)


def test_what_cannot_be_done_is_proved():
    jumps = hp.capacitors(feeder3(), 1.0, bound="sdp", seed=0)  # fractions of a bank would do
    far = hp.capacitors("case14", 3, bound="soc", method="round")
    network = hp.load("case9")
    starved = hp.opf(network.with_branches(rate_a=np.full(9, 60.0)), bound="sdp")
    for result in (jumps, far, starved):
        assert (result.status, result.proved, result.bound) == ("infeasible", True, None)
        assert "proves it" in result.message
    assert jumps.relaxations > 1


def test_what_cannot_be_relaxed_is_said_so():
    concave = as_dict("case9")
    concave["gencost"][0, 4] = -0.01
    with pytest.raises(hp.InputError, match="not convex"):
        hp.opf(concave, bound="sdp")
    with pytest.raises(hp.InputError, match="nose cannot be relaxed"):
        hp.loadability("case9", nose=True, bound="sdp")
    with pytest.raises(hp.InputError, match="bound_solves"):
        hp.opf("case9", bound_solves=3)
    unlimited = hp.opf(hp.load("case9").with_buses(vmax=[1.1] * 8 + [np.inf]), bound="sdp")
    assert (unlimited.status, unlimited.bound_kind) == ("locally_optimal", None)
    assert "no upper voltage limit" in unlimited.warnings[0]


def test_a_network_beyond_reach_is_refused_before_any_solve():
    lines = []
    with pytest.raises(hp.InputError, match=r"too large.*bound=.soc."):
        hp.opf("pglib_opf_case9241_pegase", bound="sdp", progress=lines.append)
    assert lines == []


def test_unlimited_twins_cubic_and_piecewise_costs_all_get_a_box():
    case = as_dict("case9")
    case["gen"] = case["gen"][[0, 1, 2, 2]]
    case["gen"][2:, 3:5] = np.inf, -np.inf
    costs = [[2, 0, 0, 4, 1e-4, 0.1, 5, 0, 0, 0], [1, 0, 0, 3, 0, 0, 100, 2000, 300, 9000]]
    case["gencost"] = np.array([*costs, *[[2, 0, 0, 3, 0.2, 1, 300, 0, 0, 0]] * 2])
    result = hp.opf(case, **FIRST)
    assert result.bound_kind == "global"
    assert result.gap < 1e-4


def test_a_comparison_is_measured_against_the_global_bound():
    compared = hp.compare("opf", "case9", methods="pso", trials=2, seed=0, max_evaluations=300, workers=1)
    assert (compared.bound_kind, compared.exact_status, compared.settings["bound"]) == ("global", "optimal", None)
    assert compared.summary.proven_gap[0] == pytest.approx((1 - 5296.686 / compared.trials.objective).mean(), abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_any_multipliers_give_a_bound_below_the_least_eigenvalue(seed, monkeypatch):
    """The least of <C, X> over semidefinite X with trace 1 is the least eigenvalue of C."""
    rng, (rows, columns) = np.random.default_rng(seed), conic.triangle(4)
    matrix = (square := rng.normal(size=(4, 4))) + square.T
    cost = matrix[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
    trace = Cones("zero", sparse.csr_matrix(1.0 * (rows == columns)), np.array([-1.0]))
    cones = [trace, Cones("semidefinite", sparse.identity(10, format="csr"), np.zeros(10), 10)]
    free, implied = Box(np.full(10, -np.inf), np.full(10, np.inf)), Box(np.full(10, -1.0), np.full(10, 1.0))
    least = np.linalg.eigvalsh(matrix)[0]
    for noise in (0, 1e-6, 1e-2, 1):
        z = np.r_[least, cost - least * (rows == columns)] + noise * rng.normal(size=11)
        monkeypatch.setattr(conic, "_by_clarabel", lambda scaled, *_, z=z: (0 * cost, z * scaled[0] / cost[0]))
        assert least - 30 * noise - 1e-9 <= solve_conic(cost, cones, free, implied).bound <= least


@pytest.mark.parametrize("seed", range(5))
def test_the_cliques_cover_the_edges_and_form_a_chordal_graph(seed):
    networkx = pytest.importorskip("networkx")
    graph = networkx.gnm_random_graph(30, 50, seed=seed)
    cliques = chordal_cliques(graph.edges)
    filled = networkx.compose_all([networkx.complete_graph(clique) for clique in cliques])
    assert networkx.is_chordal(filled) and all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(cliques) == sorted(map(sorted, networkx.find_cliques(filled)))
