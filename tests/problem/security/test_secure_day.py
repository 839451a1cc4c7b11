"""Periods, outages and shedding together: what the answer says of them, and what verify tests."""

import copy

import pytest

import pyomo_hpso as hp

PJM = "pglib_opf_case5_pjm"


@pytest.fixture(scope="module")
def day():
    periods = {"factor": [0.6, 1], "hours": [2, 0.5]}
    return hp.opf(PJM, dc=True, periods=periods, n_1=True, shed_price=35)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        *(("periods", column) for column in ("hours", "load_mw", "generation_mw", "loss_mw", "objective")),
        *(("shed", column) for column in ("load_mw", "shed_mw", "shed_mvar", "shed_mwh")),
        ("outages", "period"),
    ],
)
def test_verify_finds_a_changed_figure(day, table, column):
    assert hp.verify(PJM, day).feasible
    changed = copy.deepcopy(day)
    changed.tables[table][column][0] += 7
    assert not hp.verify(PJM, changed).feasible


def test_verify_finds_a_changed_excess_in_the_ac_power_flow():
    result = hp.opf(PJM, dc=True)
    assert hp.verify(PJM, result).feasible
    result.tables["ac_exceeded"]["amount"][0] = 0.0
    assert not hp.verify(PJM, result).feasible


def test_verify_rejects_outages_that_are_called_secure_and_were_not_posed(day):
    insecure = hp.opf(PJM, dc=True, periods=[0.6, 1])
    insecure.tables["outages"] = day.tables["outages"]
    assert not hp.verify(PJM, insecure).feasible


def test_the_tally_of_outages_names_the_redispatch(cli):
    assert "survived with a redispatch of up to 1000 % of Pmax" in cli("opf case9 --dc --n-1 --redispatch 10").stdout


def test_an_outage_of_every_generator_is_not_called_a_split():
    caveats = hp.Problem("case9", outages=["gen:1+gen:2+gen:3", "1-4"]).caveats
    assert caveats == [
        "Outages that would split the network are set aside: 1-4.",
        "Outages that would leave no bus supplied are set aside: gen:1+gen:2+gen:3.",
    ]


def test_a_blamed_dispatch_says_that_its_choices_are_continuous():
    options = {"dc": True, "outage": "gen:2", "periods": [0.6, 1.8]}
    assert "continuous" in hp.opf("case9", devices=[hp.Battery(bus=5, mw=10, mwh=20)], **options).message
    assert "continuous" not in hp.opf("case9", **options).message


def test_percentages_that_are_read_as_factors_are_pointed_out():
    assert "100 times the case's load" in hp.opf("case9", periods=[70, 100]).message


@pytest.mark.parametrize("options", [{"dc": True}, {}, {"method": "pso", "seed": 1, "iterations": 30}])
@pytest.mark.parametrize(("factors", "available"), [([0.7, 0.95], [300, 200]), ([0.95, 0.7], [200, 300])])
def test_a_change_in_what_is_available_does_not_speed_a_ramp_the_other_way(options, factors, available):
    result = hp.opf("case9", periods={"factor": factors, "gen_2_mw": available}, ramp=0.1, **options)
    assert result.feasible
    assert abs(result.generators.pg_mw[4] - result.generators.pg_mw[1]) < 30.001
