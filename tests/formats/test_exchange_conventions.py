"""What RAW and CDF files mean by their own conventions. `voltages.json` is from PYPOWER, on the same circuits."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.formats import cdf_columns

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")

FILES = Path(__file__).with_name("exchange_files")
VOLTAGES = json.loads((FILES / "voltages.json").read_text())


@pytest.fixture
def edited(tmp_path):
    def written(name, *replacements):
        text = (FILES / name).read_text()
        for old, new in replacements:
            assert re.search(old, text), old
            text = re.sub(old, new, text)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def told(path):
    return " ".join(hp.load(path).notes)


@pytest.mark.parametrize("name", VOLTAGES)
def test_the_voltages_are_those_of_pypower(name):
    flags = {flag[2:].replace("-", "_"): True for flag in VOLTAGES[name]["flags"]}
    result = hp.pf(FILES / name, **flags)
    assert result.feasible
    found = dict(zip(result.buses.bus.astype(str), result.buses.vm_pu, strict=True))
    assert found == pytest.approx(VOLTAGES[name]["vm_pu"], abs=1e-5)
    assert not any("differ from the stored" in warning for warning in result.warnings)
    assert hp.verify(FILES / name, result).feasible


@pytest.mark.parametrize(
    "edit",
    [
        (r"/ END.*", ""),
        (r"/ END.*", "/ BEGIN NOTHING IN PARTICULAR"),
        (r"0 / END", "0 END"),
        (r"0 / END", "0, / end"),
        ("BEGIN LOAD", "BEGIN GENERATOR"),
        (r"0 / END OF FIXED.*\n|(?<=BEGIN )FIXED SHUNT", lambda found: "" if found[0][0] == "0" else "GENERATOR"),
        (r"\n(?=\d,|0 /)", "\n\n@! it's a remark\n"),
        (r"\n(?=[1-4],'[1-9])", ",,, / it's 50/50\n"),
        ("'B3'", "'ST JOHNS' 1  '"),
        ("'B3'", '"O\'HARA, A/B"'),
        ("'B3'", "Bus three"),
        ("'T'", "'KING'S LYNN'"),
        (",(?=.*,)", " "),
        (",", "\t"),
        (r"0\.004,", "4.0D-3,"),
        (r"3,4,0,", "3,4,,"),
        (r"\n1,3,", "\n1,-3,"),
        (r"(0\.06,250).*", r"\1"),
        (r"1\.0,0\n", "1.0\n"),
        (r"Q\n", "q\n"),
    ],
    ids=lambda change: change[0],
)
def test_other_ways_to_write_a_raw_file_give_the_same_network(edit, edited):
    name = "section_comment.raw"
    assert hp.load(edited(name, edit), dc_lines=True).fingerprint == hp.load(FILES / name, dc_lines=True).fingerprint


def test_a_name_keeps_its_apostrophe():
    assert hp.load(FILES / "apostrophe.raw").extras["bus_name"][2] == ["O'HARA 1"]


def test_fields_that_are_left_out_take_the_defaults_of_psse(edited):
    generators = hp.load(edited("apostrophe.raw", (r"12\.681,.*", "12.681"))).generators
    assert [getattr(generators, name)[1] for name in ("qmax", "qmin", "pmax", "vg")] == [9999, -9999, 9999, 1]
    assert hp.load(edited("bare_ends.raw", (r"(0\.06,'  ',250).*", r"\1"))).branches.rate_a[2] == 250


@pytest.mark.parametrize(("mode", "mvar"), [("3,0.8", 52.5), ("3,-0.8", -52.5), ("3,1.0", 0)])
@pytest.mark.parametrize("q_limits", [False, True])
def test_a_fixed_power_factor_fixes_q(mode, mvar, q_limits, edited):
    result = hp.pf(edited("wind_mode.raw", ("2,0.98\n", mode + "\n")), q_limits=q_limits)
    assert result.generators.qg_mvar[1] == pytest.approx(mvar)


def test_a_swing_bus_with_limits_of_zero_is_free_in_an_optimisation(edited):
    ample = edited("swing_limit.cdf", ("1.0400    0.00    0.00", "1.0400  999.00 -999.00"))
    assert hp.orpd(FILES / "swing_limit.cdf").objective == pytest.approx(hp.orpd(ample).objective, abs=1e-5)


def test_other_limits_of_a_swing_bus_hold_only_in_an_optimisation(edited, tmp_path):
    tight = edited("apostrophe.raw", ("36.372,999,-999", "36.372,5,-5"))
    result = hp.pf(tight, q_limits=True)
    assert result.generators.qg_mvar[0] == pytest.approx(36.372, abs=1e-3)
    assert "bus 1 passes its reactive limits" in result.message
    assert hp.orpd(tight).generators.qg_mvar[0] < 5.001
    hp.write(result, save=tmp_path / "saved.m")
    assert hp.pf(tmp_path / "saved.m", q_limits=True).objective == pytest.approx(result.objective)


def test_a_result_of_release_0_2_still_belongs_to_its_file():
    stored = hp.pf(FILES / "swing_limit.cdf").to_dict() | {"fingerprint": "7e20700262560c36"}
    assert not any("other data" in warning for warning in hp.verify(FILES / "swing_limit.cdf", stored).warnings)


def test_a_pump_has_no_fixed_power_factor(edited):
    pump = edited("apostrophe.raw", (r"70.000,12.681,999,-999(.*),999,0", r"-20,0,50,0\1,0,-30"))
    assert np.isnan(hp.load(pump).generators.q_per_p).all()


def after(section, *lines):
    return f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n" + "".join(line + "\n" for line in lines)


def test_all_that_is_dropped_is_named(edited):
    path = edited(
        "hidden_omission.raw",
        after("AREA", "1,1,50.0,10.0,'North'"),
        after("MULTI-TERMINAL DC", "'M',0,0,0"),
        after("FACTS DEVICE", "'F',3,0,1"),
        after("GNE", "'G','model',1,3,2,0,0", "0.0,0.0"),
        after("INDUCTION MACHINE", "3,'1',1"),
        ("Q\n", "1,'Yard',0,0,0.1\n0\nQ\n4,'1',1\n"),
    )
    notes = told(path)
    for words in ("VSC DC", "MULTI-TERMINAL", "FACTS", "GNE", "INDUCTION", "SUBSTATION", "NEWTON", "interchange"):
        assert words in notes
    assert "lines after it are not read" in notes
    assert "VSC DC LINE data (from line 33)" in " ".join(hp.pf(FILES / "hidden_omission.raw").warnings)


@pytest.mark.parametrize(
    ("name", "edits", "words"),
    [
        ("unit_at_load_bus.raw", [], "load buses 4 are out of service, with their 30 MW"),
        ("zero_impedance.raw", [], "branches 4-5"),
        ("swing_no_machine.raw", [], "swing bus with no machine"),
        ("wind_mode.raw", [], "power factor"),
        ("wind_mode.raw", [("BEGIN LOAD", "BEGIN GENERATOR")], "line 9 is read as LOAD data, by its position"),
        ("wind_mode.raw", [(r"(?s)0 / END OF AREA.*", "")], "may be truncated"),
        ("swing_limit.cdf", [(r"   1    3 .*\n", "")], "announces 4 branch cards, but has 3"),
        ("swing_limit.cdf", [("-999\nLOSS", "-999\n   1    4\nLOSS")], "from line 14"),
    ],
)
def test_what_is_assumed_is_named(name, edits, words, edited):
    assert words in told(edited(name, *edits))


@pytest.mark.parametrize(
    ("name", "edit", "words"),
    [
        ("wind_mode.raw", ("0.015,0.1", "0,015,0,1"), "line 18: .*decimal comma"),
        ("wind_mode.raw", (r"\n2,3,", "\n3,3,"), "line 18: branch 3-3 joins"),
        ("wind_mode.raw", (r"(2,3,'1 ',0.015).*", r"\1"), "line 18: .*X is missing"),
        ("wind_mode.raw", ("0.06,250", "0.06,-250"), "line 18: branch 2-3 has the rating"),
        ("wind_mode.raw", ("4,'B4'", "3,'B4'"), "line 7: .*bus 3 is on line 6"),
        ("wind_mode.raw", ("115,1", "115,7"), "line 7: .*IDE is 7"),
        ("wind_mode.raw", ("'B4'", "'B4"), "line 7: .*not closed"),
        ("wind_mode.raw", ("-999,1.05", "-999,0"), "line 14: the generator at bus 2 has a voltage set point"),
        ("wind_mode.raw", ("2,0.98\n", "2,98\n"), "line 14: .*WPF is 98"),
        ("wind_mode.raw", (r"\n1\.0,0\n", "\n"), "line 20: .*needs 4 lines"),
        ("wind_mode.raw", ("0,0,1,1,100", "0,0,1,0,100"), "line 4: .*swing bus 1"),
        ("section_comment.raw", ("0 / END OF VSC", "O / END OF VSC"), "line 30: .*plain 0"),
        ("dc_island.raw", (r"\n8,2,40", "\n7,2,40"), "line 32: .*unknown bus 7"),
        ("swing_limit.cdf", ("90.00", "9O.00"), "line 5: .*'9O.00' is not a number"),
        ("swing_limit.cdf", ("0.03000   0.15", "0,03000   0,15"), "line 10: .*not a number"),
        ("swing_limit.cdf", ("   3    4 ", "   3    5 "), "line 12: .*unknown bus 5"),
        ("swing_limit.cdf", ("   4 Bus", "   3 Bus"), "line 6: .*bus 3 is on line 5"),
        ("swing_limit.cdf", ("100.0 ", "      "), "line 1: .*MVA base"),
        ("swing_limit.cdf", (r"(?<=Bus 3 ) .*", "1 1 0 0.9841 -5.11 90.0 35.0"), "line 5: .*columns"),
    ],
)
def test_a_refusal_names_its_line(name, edit, words, edited):
    with pytest.raises(hp.InputError, match=f"{name}, {words}"):
        hp.load(edited(name, edit))


@pytest.mark.parametrize(
    "title", [" 01/02/26 OWN 7 50.0 2026 W", f"{'':31}50", f"{'':40}50.0 1962", f"{'':32}50.  62 S"]
)
def test_the_base_is_found_on_a_title_that_has_drifted(title, edited):
    assert hp.load(edited("swing_limit.cdf", (" 01/02.*", title))).base_mva == 50


def random_card(rng, fields):
    """With some zeros left blank, and each number at the left or the right of its field."""
    card, values = ("  12 " + str(rng.choice(["Bus 12", "Mill     132", ""])) if fields is cdf_columns.BUS else ""), {}
    blanks, to_the_left = rng.choice([0, 0.3]), rng.random() < 0.2
    for name, first, last, is_whole in fields[:-1]:
        if name in ("from", "to", "x") or rng.random() < 0.6:
            text = str(rng.integers(1, 4)) if is_whole else f"{rng.uniform(0.8, 1.2):.{rng.integers(1, 4)}f}"
        else:
            text = "" if rng.random() < blanks else "0" if is_whole else "0.0"
        card = card.ljust(first - 1 if to_the_left else last - len(text)) + text
        values[name] = float(text or 0)
    return card, values, len(card[17 if fields is cdf_columns.BUS else 0 :].split()) == len(values)


@pytest.mark.parametrize("fields", [cdf_columns.BUS, cdf_columns.BRANCH], ids=["bus", "branch"])
def test_a_card_that_has_drifted_is_read_rightly_or_refused(fields):
    rng, labels = np.random.default_rng(0), {"area": 0, "zone": 0, "circuit": 0}

    def read(card):
        return cdf_columns.read_bus(card)[2] if fields is cdf_columns.BUS else cdf_columns.read_branch(card)

    refused = []
    for _ in range(150):
        card, values, is_full = random_card(rng, fields)
        assert read(card) == values, card
        at = rng.choice([found.start() for found in re.finditer("(?<= ) ", card)])
        for drifted in (card[:at] + card[at + 1 :], card[:at] + " " * rng.integers(1, 10) + card[at:]) * is_full:
            try:
                assert read(drifted) | labels == values | labels, drifted
            except ValueError:
                refused.append(drifted)
    assert len(refused) < 10


def test_numbers_that_touch_are_parted_by_their_columns():
    card = "  37 9001  1  9 1 2  0.000060  0.000460   0.00000     0     0    75    0 0  1.0082    0.00 0.91001.10000"
    values = cdf_columns.read_branch(card)
    assert [values[name] for name in ("rate_c", "tap", "least_tap", "most_tap")] == [75, 1.0082, 0.91, 1.1]


def test_a_dc_line_carries_what_its_island_needs():
    result = hp.pf(FILES / "dc_island.raw", dc_lines=True)
    sent, received = -result.generators.pg_mw[2], result.generators.pg_mw[3]
    assert received == pytest.approx(58 + 0.01 * (58**2 + 10**2) / 0.98868**2 / 100, abs=1e-4)
    assert received / sent == pytest.approx(1 - 8 * (60 / 250) ** 2 / 60)
    assert "DC line 1 balances an island" in result.message


@pytest.mark.parametrize("study", [hp.pf, hp.orpd, hp.loadability])
def test_stranded_load_is_blamed_on_the_dc_line_that_was_set_aside(study):
    assert re.search("DC line that was set aside.*dc.lines", study(FILES / "dc_island.raw").message)


def test_a_failed_flow_is_blamed_on_what_was_set_aside(edited):
    heavy = edited("section_comment.raw", ("90,30", "900,30"), ("1,8,60,250", "1,1,800,500"))
    assert hp.pf(heavy, dc_lines=True).feasible
    assert "because the case's DC lines were set aside" in hp.pf(heavy).message
    message = hp.pf(edited("hidden_omission.raw", ("60,25", "600,25"))).message
    assert "without its VSC DC LINE data" in message
    assert "load" not in message
