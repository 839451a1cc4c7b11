"""PSS/E RAW and IEEE CDF files, against the solutions that they store and against MATPOWER."""

import importlib.util
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_hpso as hp
from pyomo_hpso.physics.check import Check, check_balance
from pyomo_hpso.physics.flows import State
from tests.helpers import package_folder

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")

SAMPLES = package_folder("matpower") / "lib" / "t"
CDF = """\
 03/04/21 A SMALL GRID          100.0 2021 W Source and town
BUS DATA FOLLOWS                             2 ITEMS
   1 Source        1  1  3 1.0000   0.00     0.00      0.00     0.00    0.00  110.00 1.0000   80.00  -80.00  0.0000  0.0000    0
   2 Town          1  1  0 1.0000   0.00    50.00     10.00     0.00    0.00  110.00 0.0000    0.00    0.00  0.0000  0.0000    0
-999
BRANCH DATA FOLLOWS                          1 ITEMS
   1    2  1  1 1 0   0.02000    0.08000    0.0000    0     0     0    0 0  0.0000    0.00 0.0000 0.0000 0.0000  0.0000 0.0000
-999
END OF DATA
"""  # noqa: E501
# The same network. No section is named, the load is in two parts, and what is out of service must not count.
RAW = """\
0, 100.0, 33, 0, 0, 50.0 / PSS/E
Source and town

1, 'Source', 110.0, 3, 1, 1, 1, 1.0, 0.0
2, 'Town, old', 110.0, 1, 1, 1, 1, 1.0, 0.0
0
2, '1', 1, 1, 1, 30.0, 4.0, 0, 0, 0, 0, 1
2, '2', 1, 1, 1, 20.0, 6.0, 0, 0, 0, 0, 1
2, '3', 0, 1, 1, 99.0, 9.0, 0, 0, 0, 0, 1
0
2, '1', 0, 0.0, 40.0
0
1, '1', 0, 0, 80, -80, 1.0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 0
0
1, -2, '1', 0.02, 0.08, 0, 0, 0, 0, 0, 0, 0, 0, 1
0
0
Q
"""
LOSSES = 0.540449  # MATPOWER 8.1


@pytest.fixture
def write(tmp_path):
    def written(text, name="grid.raw"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    ("text", "name"), [(CDF, "grid.txt"), (CDF, "grid.cdf"), (CDF, "grid"), (RAW, "GRID.RAW"), (RAW, "grid.txt")]
)
def test_a_file_is_known_by_its_content(text, name, write):
    result = hp.pf(write(text, name))
    assert result.objective == pytest.approx(LOSSES, abs=1e-6)
    assert "flat start" in result.warnings[-1]


def test_cards_that_drifted_from_their_columns_are_read(write):
    cards = CDF.split("\n")
    cards[3], cards[6] = cards[3][:18] + " ".join(cards[3][18:].split()), "\t".join(cards[6].split())
    assert hp.load(write("\n".join(cards), "a.txt")).fingerprint == hp.load(write(CDF, "b.txt")).fingerprint


def test_revision_29_reproduces_its_stored_solution():
    network = hp.load(SAMPLES / "t_psse_case2.raw")
    result = hp.pf(network)
    np.testing.assert_allclose(result.buses.vm_pu, network.buses.vm, atol=1e-5)
    np.testing.assert_allclose(result.buses.va_deg, network.buses.va, atol=1e-3)
    assert not result.warnings


def test_revision_30_balances_wherever_nothing_is_set_aside():
    """This solved case has line shunts, correction tables, three-winding transformers and every kind of load."""
    network, check = hp.load(SAMPLES / "t_psse_case3.raw"), Check(tolerance=0.01)
    buses, generators = network.buses, network.generators
    check_balance(check, network, State(buses.vm, np.radians(buses.va), generators.pg, generators.qg))
    converters, facts_and_jumper = {203, 205, 212, 213, 301, 401, 402, 3005, 3008, 3021, 3022}, {153, 155, 3006}
    assert {int(violation.element.split()[1]) for violation in check.violations} == converters | facts_and_jumper
    told = " ".join(hp.pf(network).warnings)
    for words in ("Remote voltage", "FACTS", "VSC DC", "MULTI-TERMINAL", "dc_lines", "Switched", "out of balance"):
        assert words in told


def test_two_terminal_dc_lines_carry_their_schedule_when_asked():
    generators = hp.pf(SAMPLES / "t_case9_save2psse.raw", dc_lines=True).generators
    assert generators.pg_mw[3:].tolist() == pytest.approx([-4, -3, 4, 3])


def test_a_switch_of_revision_35_joins_its_buses(write):
    lines = RAW.replace(" 33,", " 35,").split("\n")
    lines[12] = "3, '1', 0, 0, 80, -80, 1.0, 0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 0"
    lines[14:15] = [f"1, 2, '1', 0.02, 0.08, 0, 'x', {'0, ' * 16}1", "0", f"3, 1, '1', 0, {'0, ' * 12}1, 1, 1, 1, 's'"]
    lines[3:4] = ["GENERAL, THRSHZ=0.0001", "0", "1, 'Yard', 110.0, 1", "3, 'Source', 110.0, 3"]
    assert hp.pf(write("\n".join(lines))).objective == pytest.approx(LOSSES, abs=1e-5)


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("andes"), reason="needs the andes package")
@pytest.mark.parametrize(
    ("name", "why_not"),
    [
        *((name, None) for name in ("kundur", "wscc9", "npcc", "wecc", "ieee14", "ieee14_ieeevc")),
        *((name, "out of balance") for name in ("wscc9_3wxfr", "N44_BC", "ieee39")),
    ],
)
def test_the_cases_of_andes(name, why_not):
    network = hp.load(next(package_folder("andes").rglob(f"{name}.raw")))
    result = hp.pf(network, q_limits=name.startswith("ieee14"))
    assert result.feasible
    if why_not:
        assert why_not in result.warnings[-1]
    else:
        np.testing.assert_allclose(result.buses.vm_pu, network.buses.vm, atol=2e-5)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (RAW.replace("30.0", "3O.0"), "a.raw", "line 7: not a valid PSS/E RAW"),
        (RAW.replace("2, '2'", "9, '2'"), "a.raw", "line 8: .*unknown bus 9"),
        (RAW.replace(" 33,", " 26,"), "a.raw", "revision 26"),
        (RAW[: RAW.index("1, -2")], "a.raw", "truncated"),
        ("1" + RAW[1:], "a.raw", "changes to another"),
        ("", "a.raw", "unknown revision"),
        (CDF[: CDF.rindex("-999")], "a.txt", "ends with -999"),
        ("x", "a.sav", "binary PSS/E"),
        ("x", "a.epc", "PSLF"),
        ("x", "a.dss", "OpenDSS"),
        ('{"bus": {"1": {}}, "per_unit": true}', "a.json", "PowerModels"),
        ('{"_class": "pandapowerNet"}', "a.json", "pandapower.from_json"),
    ],
)
def test_what_cannot_be_read_is_named(text, name, words, write):
    with pytest.raises(hp.InputError, match=f"{name}.*{words}"):
        hp.load(write(text, name))


def test_the_extra_is_named_where_it_is_missing(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(hp.InputError, match=re.escape("[formats]")):
        hp.load(write(RAW))


SCRAPS = st.lists(st.sampled_from([*"0129-.,'/ \nQ", "\n0\n", "1e308", "nan"]), max_size=3).map("".join)
TEXTS = {"a.cdf": CDF, "a.raw": RAW, "b.raw": (SAMPLES / "t_psse_case3.raw").read_text()}


@settings(max_examples=150)
@given(st.sampled_from(list(TEXTS)), st.lists(st.tuples(st.integers(0, 9973), st.integers(0, 9), SCRAPS), max_size=3))
def test_fuzzing_gives_a_network_or_a_clear_error(tmp_path, name, edits):
    text = TEXTS[name]
    for place, removed, inserted in edits:
        at = 7 * place % len(text)
        text = text[:at] + inserted + text[at + removed :]
    (tmp_path / name).write_text(text)
    try:
        assert np.isfinite(hp.load(tmp_path / name).buses.pd).all()
    except hp.InputError as error:
        assert name in str(error)
