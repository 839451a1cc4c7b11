import itertools

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import SWARMS, as_dict, pypower_flow_at

# The study, the case, and its relaxed, rounded and best known objectives
CASES = [
    (hp.orpd, "ieee30_orpd", 4.8417, 4.8611, 4.8603),
    (hp.orpd, "ieee57_orpd", 23.9921, 24.0997, 24.0128),
    (hp.opf, "ieee30_mixed", 802.800, 803.108, 803.105),
]


def assert_settings_are_real(case, result):
    """On their grids, outside the zones, and giving the same losses in PYPOWER."""
    devices = result.settings["devices"]
    positions = [
        (ratio - tap["min"]) / tap["step"] for tap, ratio in zip(devices["taps"], result.taps.tap, strict=True)
    ]
    assert positions == pytest.approx(np.round(positions), abs=1e-9)
    assert all(type(bank["count"]) is int for bank in result.records("banks"))
    for zones in devices["zones"]:
        assert not any(
            low + 1e-4 < result.generators.pg_mw[zones["generator"] - 1] < high - 1e-4 for low, high in zones["mw"]
        )
    losses = (result.branches.p_from_mw + result.branches.p_to_mw).sum()
    assert pypower_flow_at(case, result)[1] == pytest.approx(losses, abs=1e-5)


@pytest.mark.parametrize(("study", "case", "relaxed", "rounded", "best"), CASES)
def test_round_hybrid_and_exact(study, case, relaxed, rounded, best):
    results = {method: study(case, method=method, seed=0) for method in ("round", "hybrid", "exact")}
    assert (results["round"].bound, results["round"].objective) == pytest.approx((relaxed, rounded), rel=1e-5)
    assert results["hybrid"].objective <= best * 1.00005
    assert results["exact"].objective == pytest.approx(best, rel=1e-5)
    for result in results.values():
        assert result.feasible
        assert_settings_are_real(case, result)


@pytest.mark.slow
@pytest.mark.parametrize(("study", "case", "relaxed", "rounded", "best"), CASES)
def test_hybrid_on_twenty_seeds(study, case, relaxed, rounded, best):
    objectives = np.array([study(case, seed=seed).objective for seed in range(20)])
    assert (objectives <= best * 1.00005).sum() >= 19
    assert objectives.max() <= rounded


@pytest.mark.slow
@pytest.mark.parametrize(("case", "most"), [("case118", 114.884), ("case300", 1.01 * 372.308)])
def test_larger_networks(case, most):
    result = hp.orpd(case, seed=0)
    assert result.feasible
    assert result.objective <= most
    assert_settings_are_real(case, result)


def test_the_elastic_model_leads_out_of_an_infeasible_rounding():
    assert hp.orpd("case300", method="round").status == "failed"
    assert hp.orpd("case300", seed=0, max_evaluations=20).feasible


@pytest.mark.parametrize("method", SWARMS)
@pytest.mark.parametrize(("study", "case", "relaxed"), [CASES[0][:3], CASES[2][:3]])
def test_the_papers_methods_give_real_settings_and_duals(study, case, relaxed, method):
    result = study(case, method=method, seed=2, particles=10, max_evaluations=30 if method == "hpso-dual" else 1500)
    assert result.status == "feasible"
    assert relaxed < result.objective
    assert result.buses.dual_p.notna().all()
    assert_settings_are_real(case, result)


def test_the_quadratic_penalty_is_not_the_judge():
    result = hp.orpd("ieee30_orpd", method="pso", seed=0, penalty=True, parameters={"penalty_weight": 1})
    assert result.objective < 4.84
    assert (result.status, result.feasible) == ("failed", False)


def test_against_enumeration_and_the_soc_bound():
    network = hp.load("case14")
    devices = {
        "taps": [{"from_bus": 5, "to_bus": 6, "min": 0.9, "max": 1.1, "step": 0.05}],
        "banks": [{"bus": 14, "mvar": 4, "max_count": 2}, {"bus": 9, "mvar": -10, "max_count": 1}],
    }
    losses = []
    for ratio, capacitors, reactors in itertools.product(np.linspace(0.9, 1.1, 5), range(3), range(2)):
        ratios, bs = network.branches.ratio.copy(), network.buses.bs.copy()
        ratios[9], bs[13], bs[8] = ratio, 4 * capacitors, bs[8] - 10 * reactors
        losses.append(hp.orpd(network.with_branches(ratio=ratios).with_buses(bs=bs), devices={}).objective or np.inf)
    for method in ("exact", "hybrid"):
        result = hp.orpd(network, devices=devices, method=method, seed=0, bound="soc")
        assert result.objective == pytest.approx(min(losses), abs=1e-6)
        assert 0.95 * min(losses) < result.bound < min(losses)
    assert result.losses_before_mw == pytest.approx(13.393272)


def test_the_global_bound_excludes_the_papers_figure():
    result = hp.orpd("ieee30_orpd", continuous=True, bound="soc")
    assert result.objective == pytest.approx(4.8417, abs=1e-4)
    assert (result.bound_kind, 4.4345 < result.bound < result.objective) == ("global", True)


def test_default_taps_and_their_step():
    result = hp.orpd("case14", tap_step=0.04, vmin=0.95, vmax=1.05, method="exact")
    assert len(result.taps) == 3
    assert result.buses.vm_pu.max() == pytest.approx(1.05)
    assert_settings_are_real("case14", result)


def test_a_zone_edge_is_not_taken_for_the_generators_limit():
    def solved(edge):
        return hp.opf("case9", devices={"zones": [{"bus": 2, "mw": [[edge, 160]]}]}, method="exact")

    result, slope = solved(120), (solved(120.01).objective - solved(119.99).objective) / 0.02
    assert result.generators.loc[1, ["dual_pmax", "dual_zone"]].tolist() == pytest.approx([0, slope], abs=1e-4)
    assert "zone edge" in result.binding.limit.tolist()


@pytest.mark.parametrize("method", ["exact", "round", "hybrid"])
def test_a_relaxation_that_costs_nothing_still_leads_to_a_feasible_setting(method):
    case = as_dict("case9")
    case["branch"][:, 5], case["gen"][:, 9], case["gen"][1, 8] = 0, 0, 400
    case["gencost"][:, 4:] = [[0, 30, 0], [0, 0, 0], [0, 30, 0]]
    result = hp.opf(case, devices={"zones": [{"bus": 2, "mw": [[200, 399]]}]}, method=method, seed=0)
    case["gen"][1, 8] = 200
    assert result.feasible == (method != "round")  # the nearest edge is 399 MW, which is more than the load
    assert not result.feasible or result.objective <= hp.opf(case).objective + 1e-3


def test_parallel_lossless_transformers_do_not_stall_the_solver():
    result = hp.orpd("case59", continuous=True)
    assert result.feasible
    assert pypower_flow_at("case59", result)[1] == pytest.approx(result.objective, abs=1e-4)


def test_a_penalty_that_has_no_effect_is_named():
    result = hp.orpd("ieee30_orpd", method="hpso-dual", penalty=True, iterations=1, particles=2, seed=0)
    assert any("penalty has no effect" in warning for warning in result.warnings)
