"""Scheduled plans where the tangents mislead, and saved ones that were changed."""

import copy
import json

import pytest

import pyomo_hpso as hp
from pyomo_hpso.errors import InputError
from pyomo_hpso.studies.capacitors.scheduled.exchange import Exchange
from tests.studies import replay


def offer(*banks):
    return {"banks": [dict(zip(("bus", "mvar", "max_count", "cost", "switched"), bank, strict=True)) for bank in banks]}


def seasons(peak):
    return [{"name": "peak", "factor": peak}, {"name": "light", "factor": 0.6}]


@pytest.mark.parametrize("method", ["hybrid", "round"])
def test_a_failed_plan_that_the_tangents_allow_does_not_end_the_search(method):
    """The least cost is 8, by enumeration."""
    criteria = {"vmin": 0.991919, "vmax": 1.062245, "outage_vmin": 0.945431, "outages": ["6-13", "gen:4"]}
    banks = offer((13, 15, 2, 4, True), (12, 10, 3, 1, True), (9, -15, 2, 2, False))
    plan = hp.capacitors("case14", criteria=criteria | {"seasons": seasons(1.111928)}, devices=banks, method=method)
    assert plan.feasible
    assert not plan.has("unserved")
    assert plan.objective == 8 or method == "round"


def test_an_outage_is_served_once_the_one_that_it_conflicts_with_is_given_up():
    criteria = {"vmin": 0.971165, "vmax": 1.076163, "outage_vmin": 0.958842, "outages": ["9-14", "gen:4"]}
    banks = offer((13, 10, 3, 4, False), (10, 10, 2, 1, True), (7, -6, 2, 1, True))
    plan = hp.capacitors("case14", criteria=criteria | {"seasons": seasons(1.327626)}, devices=banks, seed=1)
    assert (plan.unserved.outage.tolist(), plan.objective) == (["9-14"], 4)


def test_a_catalogue_at_every_bus_is_thinned_without_pricing_each_removal_in_full(monkeypatch):
    priced, merit = [], Exchange._merit
    monkeypatch.setattr(Exchange, "_merit", lambda self, plan: priced.append(plan.sum()) or merit(self, plan))
    options = {"economics": "three_levels", "periods": "0.5,1", "vmin": 0.93, "max_evaluations": 8, "seed": 1}
    plan = hp.capacitors("case69", scheduled=True, **options)
    assert plan.feasible
    assert 0 < max(priced) < 30
    assert "period 1 (1.901 MW; 262.8 $" in plan.criteria.set_index("criterion").assumed["Priced loads"]


@pytest.fixture(scope="module")
def saved():
    return json.loads(hp.capacitors("case14", scheduled=True, target=1.5, vmax=1.1, seed=1).to_json())


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("banks", "bus", 3),
        ("banks", "cost", 0),
        ("banks", "bank_mvar", 1),
        ("banks", "switched", False),
        ("banks", "step_pu", 0),
        ("switching", "bus", 2),
        ("switching", "mvar", 1),
        ("actions", "after", 0),
        ("conditions", "vmin_pu", 1),
        ("conditions", "served", False),
        ("levels", "loss_mw", 0),
        (None, "new_banks", 0),
        (None, "loadability", 1.6),
        (None, "shown_season", "summer"),
    ],
)
def test_a_changed_plan_is_rejected(saved, table, column, value):
    changed = copy.deepcopy(saved)
    for row in changed[table] if table else [changed]:
        row[column] = value
    assert hp.verify("case14", saved).feasible
    assert not hp.verify("case14", changed).feasible


def test_a_load_factor_that_is_too_light_for_another_season_is_flagged():
    result = hp.loadability(
        "case14", criteria={"vmin": 0.95, "vmax": 1.05, "outage_vmax": 1.08, "seasons": seasons(1), "outages": ["2-3"]}
    )
    (caveat,) = (caveat for caveat in result.caveats if caveat.startswith("No one load"))
    assert "bus 7: voltage above" in caveat
    assert replay.voltages(replay.posed("case14", result.objective, "intact", []))[6] > 1.05
    assert not any("No one load" in caveat for caveat in hp.loadability("case30", scheduled=True, outage="6-8").caveats)


def test_an_infeasible_plan_promises_no_rest_and_its_file_says_so(tmp_path):
    plan = hp.capacitors("case14", scheduled=True, vmax=1.05)
    assert plan.status == "infeasible"
    assert "for the rest" not in plan.message
    with pytest.warns(UserWarning, match="do not meet the criteria"):
        hp.write(plan, save=tmp_path / "planned.m")


def test_remedies_name_what_was_given():
    assert "skip_outage" not in hp.loadability("case118", scheduled=True, outage="gen:5").message
    with pytest.raises(InputError, match="outage_vmin and outage_vmax"):
        hp.capacitors("case14", criteria={"outage_vmin": 1.08})


def test_a_season_is_not_given_up_on_the_word_of_the_tangents_alone():
    """Only all that is on offer serves both seasons, by enumeration."""
    criteria = {"vmin": 0.971266, "vmax": 1.063035, "outage_vmin": 0.950052, "outages": ["6-13", "7-9"]}
    banks = offer((14, 6, 2, 2, True), (12, 10, 2, 3, True), (11, -15, 3, 1, False))
    plan = hp.capacitors("case14", criteria=criteria | {"seasons": seasons(1.21502)}, devices=banks, method="round")
    assert (plan.unserved.outage.tolist(), plan.objective) == (["7-9"], 13)


def test_local_runs_no_swarm():
    options = {"scheduled": True, "economics": "one_level", "buses": "14,24,30", "seed": 1, "max_evaluations": 60}
    local, hybrid, restarts = (
        hp.capacitors("case33bw", **options, method=name) for name in ("local", "hybrid", "multistart")
    )
    assert local.feasible
    assert restarts.feasible
    assert not local.details.get("swarm_moves")
    assert hybrid.details["swarm_moves"]
