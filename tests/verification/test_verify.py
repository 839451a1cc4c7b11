import json

import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.catalog import CASE_FOLDER
from tests.helpers import as_dict, small_network

CLAIMS = {
    (c["system"], c["method"]): c
    for c in json.loads((CASE_FOLDER / "prabakaran2015_claims.json").read_text())["claims"]
}


@pytest.mark.parametrize(
    ("system", "short"), [("ed3_chen", 1.96), ("ed6_gaing", 4.46), ("ed15_gaing", 5.98), ("ed20_su", 29.58)]
)
def test_the_four_shortfalls(system, short):
    result = hp.verify(system, CLAIMS[system, "HPSO"])
    assert not result.feasible
    assert [(v["kind"], v["amount"]) for v in result.violations] == [
        ("short of demand plus losses", pytest.approx(short, abs=0.005))
    ]


@pytest.mark.parametrize(
    "claim",
    [
        ("ed20_su", "Lambda-Iteration Method [46]"),
        ("ed20_su", "Hopfield Neural Network Method [46]"),
        ("ed3_chen", "2PNN"),
    ],
)
def test_rounding_is_not_a_shortfall(claim):
    result = hp.verify(claim[0], CLAIMS[claim])
    assert (result.feasible, result.warnings) == (True, [])
    assert "rounding" in result.message


def test_zones_and_ramps_are_named_with_their_size():
    zone = hp.verify("ed6_gaing", CLAIMS["ed6_gaing", "EP"]).violations[0]
    assert zone == {
        "kind": "inside a prohibited zone",
        "element": "unit 6",
        "amount": pytest.approx(1.48),
        "unit": "MW",
    }
    ramp = hp.verify("ed15_gaing", CLAIMS["ed15_gaing", "GA [15]"]).violations[0]
    assert ramp == {"kind": "above its ramp limit", "element": "unit 5", "amount": pytest.approx(210.28), "unit": "MW"}


def test_printed_digits_set_the_allowance(tmp_path):
    for digits, accepted in (
        ("300.3, 400.0, 149.6", True),
        ("300.300, 400.000, 149.600", False),
        ("300, 400, 149", False),
    ):
        (tmp_path / "claim.json").write_text(f'{{"dispatch": [{digits}]}}')
        assert hp.verify("ed3_valve", tmp_path / "claim.json").feasible == accepted
    assert hp.verify("ed3_valve", [300, 400, 149], demand=849).feasible
    assert hp.verify("ed3_valve", [300, 400, 149], tolerance=0.02).feasible


def test_a_claim_in_a_table_is_matched_by_unit(tmp_path):
    (tmp_path / "claim.csv").write_text("Table 1\nUnit;Output (MW)\nP3;149,73\nP1;300,27\nP2;400\n", encoding="utf-16")
    assert hp.verify("ed3_valve", tmp_path / "claim.csv").generators.pg_mw.tolist() == [300.27, 400, 149.73]


RUNS = {
    "pf": ("case14", {"q_limits": True}),
    "opf": ("ieee30_mixed", {"method": "round"}),
    "loadability": ("case39", {"outage": "15-16"}),
    "capacitors": ("case39", {"target": 1.15, "outage": "15-16"}),
    "dispatch": ("ed6_gaing", {}),
    "orpd": ("ieee30_orpd", {"method": "round"}),
    "wheeling": ("case30", {"seller": 10, "capacity": 144.5, "hold_voltages": True}),
}


@pytest.mark.parametrize("study", RUNS)
def test_a_saved_result_loads_verifies_reruns_and_cannot_be_tampered_with(tmp_path, study):
    case, options = RUNS[study]
    result = getattr(hp, study)(case, **options, save=tmp_path / "r.json")
    loaded = hp.load_result(tmp_path / "r.json")
    assert loaded.to_dict() == result.to_dict()
    assert loaded.generators.equals(result.generators)
    assert hp.verify(case, tmp_path / "r.json").feasible
    assert getattr(hp, study)(**loaded.settings, method=loaded.method, seed=loaded.seed).objective == result.objective

    flattered, moved = (json.loads(result.to_json()) for _ in range(2))
    flattered["objective"] *= 0.999
    flattered["bound"] = None  # beating it would be a second violation
    moved["generators"][1]["pg_mw"] -= 0.01
    assert [v["element"] for v in hp.verify(case, flattered).violations] == ["objective"]
    assert pytest.approx(0.01, rel=0.05) in [v["amount"] for v in hp.verify(case, moved).violations]


def test_a_consistent_state_with_forbidden_settings_is_rejected():
    relaxed = hp.orpd("ieee30_orpd", continuous=True).to_dict()
    relaxed["settings"]["continuous"] = False
    assert {v["kind"] for v in hp.verify("ieee30_orpd", relaxed).violations} == {"off its grid", "off a whole number"}
    plan = hp.capacitors("case39", 1.3, seed=0).to_dict()
    plan["settings"]["target"] = 1.35
    assert [v["kind"] for v in hp.verify("case39", plan).violations] == ["short of the target"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda saved: saved.update(format_version=99), "newer than this release"),
        (lambda saved: saved.pop("buses"), "'buses' is missing"),
        (lambda saved: saved["buses"].pop(), "does not fit case9"),
        (lambda saved: saved["buses"][0].update(vm_pu="high"), "damaged"),
        (lambda saved: saved.update(study="os"), "holds no solution"),
    ],
)
def test_a_damaged_result_gets_a_message(spoil, words):
    saved = hp.opf("case9").to_dict()
    spoil(saved)
    with pytest.raises(hp.InputError, match=words):
        hp.verify("case9", saved)


@pytest.mark.parametrize(("table", "column"), [("buses", "bus"), ("generators", "bus"), ("branches", "loading")])
def test_a_wrong_label_or_loading_is_rejected(table, column):
    saved = hp.opf("case9").to_dict()
    saved[table][0][column] = 77
    assert [v["kind"] for v in hp.verify("case9", saved).violations] == [f"{column} misreported"]


def test_a_vmin_of_zero_counts_as_given():
    assert hp.verify("case9", {"vm_pu": {"1": 1.0}}, vmin=0).settings["vmin"] == 0
    with pytest.raises(hp.InputError, match="vmin does not apply to a dispatch"):
        hp.verify("ed3_chen", CLAIMS["ed3_chen", "HPSO"], vmin=0)


def test_a_bound_on_the_wrong_side_and_a_wrong_base_cost_are_rejected():
    assert not hp.verify("case9", hp.opf("case9").to_dict() | {"bound": 1e9}).feasible
    assert not hp.verify("case9", hp.wheeling("case9", 4, 20, buyer=9).to_dict() | {"base_cost": 1}).feasible


def test_a_reference_at_its_q_limit_frees_only_its_successor_from_the_schedule():
    network = hp.load("case9").with_generators(qmax=[10, 300, 300])
    assert hp.pf(network, q_limits=True).feasible
    other = hp.pf(network.with_generators(pg=[72.3, 163, 95]), q_limits=True)
    assert [v["element"] for v in hp.verify(network, other).violations] == ["generator 3 at bus 3"]


def test_a_vector_is_not_rejected_for_the_angles_that_the_case_stores():
    """The five-bus case with two optima of Bukhsh, Grothey, McKinnon and Trodden (2013)."""
    loads = [(3, 0, 0), (1, 130, 20), (1, 130, 20), (1, 65, 10), (2, 0, 0)]
    branches = [(1, 2, 0.04, 0.09, 0), (1, 3, 0.05, 0.1, 0), (2, 4, 0.55, 0.9, 0.45), (3, 5, 0.55, 0.9, 0.45)]
    branches += [(4, 5, 0.06, 0.1, 0), (2, 3, 0.07, 0.09, 0)]
    case = as_dict(small_network([(*bus, 0.95, 1.05) for bus in loads], branches, [(1, 500, 1800, 1), (5, 0, 1800, 1)]))
    case["gen"][:, 4] = -30
    case["gencost"][:, 4:6] = [[0, 4], [0, 1]]
    vector = {"pg_mw": {"5": 220.87495157720434}, "vm_pu": {"1": 1.0467166292407215, "5": 1.0500000010327621}}
    assert hp.verify(case, vector).caveats == []
    case["bus"][:, 8] = 0, -10, -20, -135, -140
    verdict = hp.verify(case, vector)
    assert (verdict.feasible, verdict.objective) == (True, pytest.approx(946.58, abs=0.005))
    assert "flat start" in verdict.caveats[0]
    assert not hp.verify(case, vector | {"pg_mw": {"5": 150.0}}).feasible
