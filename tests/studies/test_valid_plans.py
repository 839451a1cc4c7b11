"""A plan must work at its target and at today's load, and a verdict must say no more than is known."""

import copy
import itertools
import re

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import as_dict, feeder3, pypower_flow, random_network, ring4


def fresh_voltages(network, plan, record, column="count"):
    """PYPOWER's power flow from a flat start, at nothing but a stored state's set points."""
    case, banks = as_dict(network), plan.banks.query("count > 0")
    for bus, mvar in zip(banks.bus, banks.mvar * banks[column] / banks["count"], strict=True):
        case["bus"][network.bus_numbers.index(bus), 5] += mvar
    case["bus"][:, 2:4] *= record["factor"]
    case["bus"][:, 7:9] = 1, 0
    case["gen"][:, 1] *= record["factor"]
    case["gen"][:, 5] = np.array(record["vm_pu"])[network.topology.gen_bus]
    case["branch"][:, 10] *= [network.branch_label(row) != record["outage"] for row in range(len(network.branches))]
    return pypower_flow(case)[0]


def assert_buildable(network, plan):
    at_target = [record for record in plan.states if record["factor"] == plan.settings["target"]]
    assert [record["outage"] for record in at_target] == plan.outages.outage.tolist()
    for record in plan.states:
        vm = fresh_voltages(network, plan, record, "count" if record in at_target else "on_at_base")
        assert vm == pytest.approx(record["vm_pu"], abs=1e-5)
        if not plan.settings["nose"]:
            assert np.all((network.buses.vmin - 1e-5 <= vm) & (vm <= network.buses.vmax + 1e-5))


@pytest.mark.parametrize("seed", range(12))
def test_every_accepted_plan_passes_a_fresh_power_flow(seed):
    network = random_network(seed)
    rules = [{}, {"hold_voltages": True, "no_q_limits": True}, {"nose": True}, {"n_1": True}][seed % 4]
    target = 1.06 * hp.loadability(network, **rules).objective
    plan = hp.capacitors(network, target, **rules, seed=seed)
    assert plan.total_banks > 0
    assert plan.loadability_before == pytest.approx(target / 1.06, abs=1e-5)
    assert_buildable(network, plan)


def test_the_ring_needs_no_banks():
    plan = hp.capacitors(ring4(), 1.5, hold_voltages=True, no_q_limits=True, vmin=0.5)
    assert (plan.status, plan.total_banks) == ("optimal", 0)


@pytest.mark.parametrize("method", ["hybrid", "exact"])
def test_a_bank_that_jumps_over_the_voltage_band_is_no_plan(method):
    result = hp.capacitors(feeder3(), 1.0, method=method, seed=1)
    assert (result.status, result.feasible, result.violations) == ("infeasible", False, [])
    assert re.search(r"bus 3: [^)]* 1\.160 pu.*bus 3: [^)]* 0\.923 pu", result.message)
    suggested = float(re.search(r"too large.*bank_mvar=([\d.]*\d)", result.message)[1])
    assert hp.capacitors(feeder3(), 1.0, bank_mvar=suggested, seed=1).feasible


def test_a_feeder_is_not_overvolted_and_gets_a_size_that_suits_it():
    plan = hp.capacitors("case33bw", 1.2, seed=0)
    assert_buildable(hp.load("case33bw"), plan)
    size = float(re.search(r"too large.*bank_mvar=([\d.]*\d)", " ".join(plan.warnings))[1])
    smaller = hp.capacitors("case33bw", 1.2, bank_mvar=size, seed=0)
    assert (smaller.warnings, smaller.levels.loss_mw[0] < 0.2027) == ([], True)


def test_banks_that_must_be_off_today_are_named_and_saved_that_way(tmp_path):
    network = hp.load("case57")
    plan = hp.capacitors(network, 1.5, seed=0, save_today=tmp_path / "today.m")
    off = plan.banks.query("on_at_base < count")
    assert len(off) and all(f"at bus {bus}" in plan.message for bus in off.bus)
    assert_buildable(network, plan)
    today = hp.pf(tmp_path / "today.m")
    assert today.buses.pd_mw.tolist() == network.buses.pd.tolist()
    assert today.buses.bs_mvar.sum() - network.buses.bs.sum() == pytest.approx(10 * plan.banks.on_at_base.sum())
    level = plan.records("levels")[0]
    assert (today.objective, today.buses.vm_pu.max()) == pytest.approx((level["loss_mw"], level["vmax_pu"]), abs=1e-5)


@pytest.mark.parametrize("method", ["hybrid", "exact"])
@pytest.mark.parametrize("fixed", [False, True])
def test_against_enumeration_by_power_flows(method, fixed):
    """The cheap bank at the feeder's end overvolts it at today's load, so fixed banks must be the dearer ones."""
    network, target = feeder3().with_buses(pd=[0, 1, 1.5], qd=[0, 0.5, 0.5]), 2.4
    banks = [{"bus": 2, "mvar": 1.5, "max_count": 4, "cost": 1}, {"bus": 3, "mvar": 5, "max_count": 1, "cost": 1.5}]

    def holds(counts, factor):
        case = as_dict(network)
        case["bus"][:, 2:4] *= factor
        case["bus"][1:, 5] = np.multiply(counts, [1.5, 5])
        return np.abs(pypower_flow(case)[0] - 1).max() <= 0.05

    valid = [c for c in itertools.product(range(5), range(2)) if holds(c, target) and (holds(c, 1) or not fixed)]
    plan = hp.capacitors(network, target, devices={"banks": banks}, fixed=fixed, method=method, seed=0)
    assert plan.objective == min(c[0] + 1.5 * c[1] for c in valid) == (3 if fixed else 1.5)
    assert plan.banks.on_at_base.tolist() == ([3, 0] if fixed else [0, 0])


def test_fixed_banks_bind_the_search():
    switched, fixed = (hp.capacitors("case57", 1.5, bank_mvar=2, fixed=f, seed=0) for f in (False, True))
    assert (switched.banks.on_at_base < switched.banks["count"]).any()
    assert fixed.objective >= switched.objective
    assert fixed.banks.on_at_base.tolist() == fixed.banks["count"].tolist()
    assert_buildable(hp.load("case57"), fixed)


@pytest.mark.parametrize("method", ["hybrid", "exact"])
def test_a_plan_for_the_nose_against_enumeration(method):
    network, rows = hp.load("case14"), [8, 9, 13]

    def nose(counts):
        bs = network.buses.bs.copy()
        bs[rows] += 10 * np.array(counts)
        return hp.loadability(network.with_buses(bs=bs), nose=True).objective

    fewest = min(sum(counts) for counts in itertools.product(range(3), repeat=3) if nose(counts) >= 1.86)
    plan = hp.capacitors(network, 1.86, nose=True, buses="9,10,14", max_banks=2, method=method, seed=0)
    assert (plan.total_banks, plan.limited_by) == (fewest, "nose")
    assert plan.loadability == pytest.approx(nose(plan.banks["count"]), abs=1e-6)


@pytest.mark.parametrize(("case", "target", "least"), [("case14", 1.85, 1.8226), ("case57", 3, 2.3)])
def test_an_unreachable_target_gives_the_most_that_a_plan_reaches(case, target, least, cli):
    result = hp.capacitors(case, target, seed=0)
    assert (result.status, result.violations) == ("infeasible", [])
    assert least <= result.loadability < target
    assert "out of reach" in result.message and f"{result.loadability:.5f}" in result.message
    network = hp.load(case)
    added = result.banks.set_index("bus").mvar.reindex(network.bus_numbers, fill_value=0).to_numpy()
    again = hp.loadability(network.with_buses(bs=network.buses.bs + added))
    assert again.objective == pytest.approx(result.loadability, abs=1e-5)
    assert [found["kind"] for found in hp.verify(case, result).violations] == ["short of the target"]


def test_an_unreachable_target_prints_no_failed_check(cli):
    done = cli("capacitors kim3 --target 1.5 --bank-mvar 2")
    assert (done.exit_code, "FAILED" in done.output, "Violations" in done.output) == (1, False, False)


def test_a_method_that_finds_nothing_has_failed():
    assert hp.capacitors("pglib_opf_case30_ieee", 1.609, method="round").status == "failed"
    assert hp.capacitors("pglib_opf_case30_ieee", 1.609, seed=0).total_banks == 16


def test_a_hopeless_outage_is_named_and_can_be_skipped():
    options = {"target": 1.3, "n_1": True, "buses": "5,7", "seed": 0}
    voided = hp.capacitors("case9", **options)
    named = re.findall(r"skip_outage=\['(\d+-\d+)'\]", voided.message)
    assert (voided.status, named) == ("infeasible", ["9-4"])
    plan = hp.capacitors("case9", **options, skip_outage=named)
    assert (plan.feasible, len(plan.outages), "9-4" in " ".join(plan.warnings)) == (True, 6, True)


def test_the_summary_of_the_main_job():
    plan = hp.capacitors("case39", 1.35, seed=0)
    assert (plan.loadability_before, plan.gap, plan.bound) == pytest.approx((1.25885, 0, 29.05), abs=1e-4)
    assert (plan.exceeded.kind == "P above its maximum").sum() == 9
    assert "P above its maximum at 9 generators" in plan.message
    assert plan.levels[["factor", "mvar_on"]].values.tolist() == [[1, 300], [1.35, 300]]


def test_the_gap_is_to_a_cost_that_whole_banks_can_have():
    banks = [{"bus": 9, "mvar": 20, "max_count": 1, "cost": 15}, {"bus": 5, "mvar": 30, "max_count": 1, "cost": 17}]
    plan = hp.capacitors("case9", hp.loadability("case9").objective + 0.002, devices={"banks": banks}, seed=0)
    assert (plan.objective, plan.gap, plan.status, plan.bound < 5) == (15, 0, "locally_optimal", True)


def lower_a_voltage(plan):
    plan.details["states"][1]["vm_pu"][4] -= 0.01


def switch_a_bank_off(plan):
    plan.tables["banks"]["on_at_base"] = [0] * len(plan.banks)


def flatter_the_losses(plan):
    plan.tables["levels"]["loss_mw"][0] /= 2


@pytest.mark.parametrize(
    "tamper", [lower_a_voltage, switch_a_bank_off, flatter_the_losses, lambda plan: plan.details["states"].pop(1)]
)
def test_verify_tests_the_stored_states(tamper):
    plan = hp.capacitors("case9", 1.25, outage="9-4", seed=0)
    assert hp.verify("case9", plan).feasible
    tamper(damaged := copy.deepcopy(plan))
    assert not hp.verify("case9", damaged).feasible


def test_verify_rejects_a_stored_plan_that_overvolts_at_its_target():
    """The first release accepted this plan, and stored only the state at the limit."""
    plan = hp.capacitors(feeder3(), 2.7, seed=0)
    plan.settings = {key: value for key, value in plan.settings.items() if key != "fixed"}
    assert hp.verify(feeder3(), plan).feasible
    plan.settings["target"] = 1.0
    assert "no state at the target" in hp.verify(feeder3(), plan).violations[0]["kind"]


def test_larger_banks_are_suggested_where_no_plan_has_any_state():
    options = {"target": 1.1, "outage": "6-10", "seed": 0}
    size = float(re.search(r"bank_mvar=([\d.]*\d)", hp.capacitors("case24_ieee_rts", **options).message)[1])
    assert hp.capacitors("case24_ieee_rts", **options, bank_mvar=size).feasible


def test_advice_on_a_device_file_names_no_flag_that_excludes_it():
    result = hp.capacitors(feeder3(), 1.0, devices={"banks": [{"bus": 3, "mvar": 10, "max_count": 2}]}, method="exact")
    assert "0.1 times the size" in result.message
