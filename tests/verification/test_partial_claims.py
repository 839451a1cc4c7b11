"""A figure with no solution, and a vector that leaves controls out."""

import pytest

import pyomo_hpso as hp


@pytest.mark.parametrize(
    ("case", "printed", "verdict"),
    [
        ("ed3_valve", "8234.07", "reached"),  # the known optimum is 8234.0717
        ("ed3_valve", "8234.05", "beyond the bound"),
        ("ed3_valve", "8234", "reached"),
        ("ed3_valve", "8234.000", "beyond the bound"),
        ("case9", "5296.69", "reached"),  # MATPOWER's optimum
        ("case9", "5290", "beyond the bound"),
    ],
)
def test_a_figure_is_judged_to_its_printed_digits(case, printed, verdict):
    result = hp.verify(case, claim=f"cost={printed}")
    assert list(result.claims.verdict) == [verdict]
    assert result.feasible == (verdict == "reached")
    assert bool(result.beyond_bound) == (result.status == "infeasible") == (verdict != "reached")


def test_a_figure_with_no_bound_is_undecided():
    result = hp.verify("case9", claim={"l_index": 0.001})
    assert (result.status, result.feasible) == ("unchecked", False)
    assert result.message.startswith("Undecided.")


def test_figures_on_the_command_line_follow_the_options(cli):
    line = "verify eed6_ieee30 --claim cost=600.11 --claim emission=0.2 --report verdict.html --export tables"
    done = cli(line)
    assert done.exit_code == 1 and "no valid answer is below 605.99" in done.stdout
    assert cli(line, "--demand", "270").exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs SOLUTION"),
        ({"claim": "cost=17,960.37"}, "no commas"),
        ({"claim": "17960"}, "ordinary number"),
        ({"claim": "cost=nan"}, "ordinary number"),
        ({"claim": 5}, "cannot be"),
        ({"claim": ["cost=1", "cost=2"]}, "twice"),
        ({"claim": "cots=1"}, "claim.*cots"),
        ({"claim": "cost=1", "vmin": 0.9}, "does not apply"),
        ({"claim": "losses=1", "solution": [300, 400, 150]}, "loss_mw"),
    ],
)
def test_a_bad_claim_is_refused(options, message):
    with pytest.raises(hp.InputError, match=message):
        hp.verify("ed3_valve", **options)


def test_a_figure_beside_a_solution_is_one_of_its_claims():
    assert "cost" in hp.verify("ed3_valve", [300.27, 400, 149.73], claim="cost=8200").beyond_bound
    verdict = hp.verify("case9", {"pg_mw": {"2": 163, "3": 85}}, claim="cost=5200")
    assert list(verdict.claims.verdict) == ["beyond the bound"]


@pytest.fixture(scope="module")
def optimum():
    result = hp.opf("ieee30_opf")
    vector = {}
    for row in result.controls.itertuples():
        vector.setdefault(row.control, {})[row.at] = round(row.value, 4)
    return result.objective, vector


@pytest.mark.parametrize("kinds", [["pg_mw"], ["pg_mw", "vm_pu"], ["pg_mw", "vm_pu", "taps"], ["vm_pu", "shunt_mvar"]])
def test_part_of_an_optimum_is_accepted_with_the_settings_that_complete_it(optimum, kinds):
    cost, whole = optimum
    part = {kind: dict(whole[kind]) for kind in kinds}
    verdict = hp.verify("ieee30_opf", part | {"claims": {"cost": round(cost, 2)}})
    assert list(verdict.claims.verdict) == ["agrees"]
    assert verdict.feasible and "leaves out" in verdict.message
    assert verdict.objective == pytest.approx(cost, abs=0.02)
    assert set(verdict.left_out.control) == whole.keys() - part.keys()

    for row in verdict.left_out.itertuples():
        part.setdefault(row.control, {})[row.at] = row.value
    again = hp.verify("ieee30_opf", part)
    assert again.feasible and "leaves out" not in again.message


@pytest.mark.parametrize("outputs", [{"2": 301, "3": 10}, {"2": 10, "3": 10}])
def test_no_setting_excuses_printed_controls_that_cannot_be_valid(outputs):
    """One is above its limit; the others leave the slack more than its 250 MW."""
    verdict = hp.verify("case9", {"pg_mw": outputs})
    assert not verdict.feasible and "no setting was found" in verdict.message
