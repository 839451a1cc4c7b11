"""Reference values are from MATPOWER 8.1 under Octave, after toggle_dcline(mpc, 'on')."""

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import case_text, package_folder

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")

NINE = package_folder("matpower") / "lib" / "t" / "t_case9_dcline.m"
# The first line ends at the reference and runs backwards; the second stops at a corner of its cost.
LINES = """
mpc.dcline = [8 1 1 -5 0 0 0 1 1 -12 20 -10 10 -10 10 0.2 0.02; 2 21 1 5 0 0 0 1 1 0 30 -5 5 -5 5 0.1 0.01];
mpc.dclinecost = [2 0 0 3 0.001 0.01 1 0 0 0; 1 0 0 3 0 0 4 0.04 30 20];
"""


@pytest.fixture
def thirty(tmp_path):
    (tmp_path / "thirty.m").write_text(case_text("case30") + LINES)
    return tmp_path / "thirty.m"


def terminals(result):
    return result.generators.pg_mw[result.generators.dc_line.notna()].to_numpy()


@pytest.mark.parametrize(
    ("case", "losses", "cost"),
    [(NINE, 4.3677822, 6518.894835), ("case_RTS_GMLC", 158.2517157, 231530.857478), (None, 1.8466064, 573.702598)],
)
def test_dc_lines_agree_with_matpower(case, losses, cost, thirty):
    case = case or thirty
    assert hp.pf(case, dc_lines=True).objective == pytest.approx(losses, abs=1e-6)
    result = hp.opf(case, dc_lines=True)
    assert result.objective == pytest.approx(cost, rel=2e-6)
    assert not any("set aside" in warning for warning in result.warnings)
    assert hp.verify(case, result).feasible


def test_they_are_set_aside_unless_asked_for(thirty):
    result = hp.opf(thirty)
    assert result.objective == pytest.approx(576.8923, abs=1e-3) and "dc_lines" in result.warnings[0]
    assert "no DC line" in hp.pf("case9", dc_lines=True).warnings[0]


@pytest.mark.parametrize(
    "study",
    [
        hp.orpd,
        hp.loadability,
        lambda case: hp.loadability(case, nose=True),
        lambda case: hp.wheeling(case, 10, 20, buyer=7),
    ],
)
def test_studies_that_hold_the_schedule_hold_the_lines(study, thirty):
    result = study(hp.load(thirty, dc_lines=True))
    assert result.feasible and hp.verify(thirty, result).feasible
    held = result.generators.pg_base_mw[6:] if result.study == "wheeling" else [5, -5, -5.1, 4.85]
    assert terminals(result) == pytest.approx(list(held), abs=1e-5)


def test_a_swarm_and_the_bound_keep_the_losses_of_the_lines(thirty):
    swarm = hp.opf(thirty, dc_lines=True, method="pso", seed=1, max_evaluations=300)
    sent, arrived = -terminals(swarm)[:2], terminals(swarm)[2:]
    assert arrived == pytest.approx(sent * [0.98, 0.99] - [0.2, 0.1])
    assert 560 < hp.opf(thirty, dc_lines=True, bound="soc").bound <= 573.7027


def test_the_check_sees_a_line_that_makes_power(thirty):
    result = hp.pf(thirty, dc_lines=True)
    thirty.write_text(thirty.read_text().replace("0.2 0.02", "0.5 0.02"))
    assert "DC line 1" in [violation["element"] for violation in hp.verify(thirty, result).violations]


def test_a_saved_case_switches_them_on_and_holds_their_flows(thirty, tmp_path):
    result = hp.opf(thirty, dc_lines=True, save=tmp_path / "saved.m")
    again = hp.pf(tmp_path / "saved.m")
    np.testing.assert_allclose(again.generators.pg_mw, result.generators.pg_mw, atol=1e-4)
    assert hp.opf(tmp_path / "saved.m").objective == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[8 1 1", "[99 1 1", "names bus 99"),
        ("0.2 0.02", "0.2 2", "fraction"),
        ("[2 0 0 3 0.001", "[7 0 0 3 0.001", "model 7"),
    ],
)
def test_a_bad_line_is_named(old, new, words, thirty):
    thirty.write_text(thirty.read_text().replace(old, new))
    with pytest.raises(hp.InputError, match=words):
        hp.opf(thirty, dc_lines=True)
