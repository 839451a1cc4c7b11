import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import pyomo_hpso as hp
from pyomo_hpso.data import files
from pyomo_hpso.formats.matpower.reader import parse_case
from tests.helpers import as_dict, case_text, package_folder

CASE9 = case_text("case9")
REFERENCE = list(
    csv.reader((Path(__file__).parents[1] / "data" / "matpower_power_flows.csv").read_text().splitlines()[1:])
)


def collection():
    for row in REFERENCE:
        large = (package_folder("matpower") / "data" / f"{row[0]}.m").stat().st_size > 1_500_000
        yield pytest.param(*row, id=row[0], marks=[pytest.mark.slow] if large else [])


def test_the_reference_covers_every_matpower_case():
    assert {row[0] for row in REFERENCE} == {
        path.stem for path in (package_folder("matpower") / "data").glob("case*.m")
    }


@pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")
@pytest.mark.parametrize(("name", "converged", "losses", "lowest"), list(collection()))
def test_power_flow_agrees_with_matpower(name, converged, losses, lowest):
    result = hp.pf(package_folder("matpower") / "data" / f"{name}.m")
    assert result.feasible
    if converged == "1":
        assert result.objective == pytest.approx(float(losses), abs=1e-5)
        assert result.buses.vm_pu[result.buses.vm_pu > 0].min() == pytest.approx(float(lowest), abs=1e-7)


@pytest.mark.parametrize(
    "name", ["case9", "case14", "case30", "case_ieee30", "case39", "case57", "case118", "case300", "case1354pegase"]
)
def test_bundled_cases_hold_matpowers_numbers(name):
    assert hp.load(name).fingerprint == hp.load(package_folder("matpower") / "data" / f"{name}.m").fingerprint


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\t", ", ").replace("\n, ", "\n"),
        lambda text: re.sub(r";\n(?=\t|\])", "\n", text),
        lambda text: text.replace(";\n\t", "; "),
        lambda text: text.replace("\t1.1\t", "\t1.1 ... more follows ];\n\t"),
        lambda text: text.replace("0.9;", "0.9; % it's a comment ]; mpc.baseMVA = 1"),
        lambda text: text.replace("mpc.version", "%{\nmpc.baseMVA = 1;\nanything\n%}\nmpc.version"),
        lambda text: text.replace("mpc", "data") + "end\n",
        lambda text: (
            text.replace("\t90\t", "\t(100 - 10)\t")
            .replace("\t125\t", "\t1.25D2\t")
            .replace("\t300\t-300", "\t3*100 -300")
        ),
        lambda text: text + "if 0\n mpc.baseMVA = unknown(1);\nelse\n x = 1;\nend\nreturn\nmpc.baseMVA = 5;",
        lambda text: text + "mpc.bus(:, 14:17) = 7; mpc.branch(:, 14:21) = 1; mpc.bus_name = {'a%'; 'it''s ]'};",
        lambda text: text + "mpc.gen(end+1, :) = mpc.gen(1, :); mpc.gen(end, :) = [];",
    ],
)
def test_other_spellings_give_the_same_case(rewrite):
    assert rewrite(CASE9) != CASE9
    assert parse_case(rewrite(CASE9), "x.m").fingerprint == hp.load("case9").fingerprint


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2 + 10", 6),
        ("2^-1", 0.5),
        ("2^3^2", 64),
        ("8 / 4 / 2", 1),
        ("1 - -1", 2),
        ("2.^2", 4),
        ("size([1 -2 - 3], 2)", 2),
        ("sqrt(abs(-9))", 3),
        ("size(0:0.1:0.3, 2)", 4),
        ("(1 < 2) + 1", 2),
    ],
)
def test_arithmetic_follows_matlab(expression, value):
    assert parse_case(f"{CASE9}\nmpc.baseMVA = {expression};", "x.m").base_mva == value


def test_statements_after_the_matrices_take_effect():
    text = CASE9 + "define_constants;\nk = find(mpc.bus(:, PD) > 95);\nmpc.bus(k, [PD QD]) = 2 * mpc.bus(k, [PD QD]);"
    assert parse_case(text, "x.m").buses.pd[[4, 6, 8]].tolist() == [90, 200, 250]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("system('touch executed');", "never executed"),
        ("mpc = runpf(mpc);", "'runpf' is not a function"),
        ("mpc = loadcase('absent');", "no case 'absent'"),
        ("for k = 1:3", "never closed"),
        ("x = repmat(mpc.bus, 1e5, 1e5);", "computes more than"),
        ("x = ones(1e5, 1) * ones(1, 1e5);", "computes more than"),
        ("for k = 1:1e7, x = k; " + " " * 5000 + "end", "computes more than"),
        ("mpc.ids = [1 'A']; mpc.baseMVA = mpc.ids;", "'ids', which was not read"),
        ("while 1, mpc.baseMVA = 1; end", "not an assignment"),
        ("mpc.bus(:, PD) = 0;", "'PD' is not defined"),
        ("x = mpc.bus(99, 1);", "index"),
        ("x = mpc.bus * mpc.bus;", "cannot multiply"),
        ("x = " + "(" * 100 + "1" + ")" * 100, "limit of 40"),
        ("x = zeros(1e6, 1e6);", "computes more than"),
        ("x = 1:1e15;", "computes more than"),
        ("x = [1,,2];", "expected a number"),
        ("x = [1.2.3];", "between numbers"),
        ("if 1", "never closed"),
    ],
)
def test_anything_else_is_refused_by_line(statement, words):
    with pytest.raises(hp.InputError, match=re.escape(words)) as refusal:
        parse_case(CASE9 + statement, "x.m")
    assert f"x.m, line {CASE9.count(chr(10)) + 1}:" in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\t8\t9\t0.032", "\t8\t99\t0.032", "names bus 99"),
        ("\t5\t1\t90\t30", "\t5\t1\t90", "12 values but others have 13"),
        ("\t5\t1\t90", "\t4\t1\t90", "repeats bus number 4"),
        ("\t5\t1\t90", "\t5\t7\t90", "has type 7"),
        ("\t5\t1\t90", "\t5\t1\tNaN", "nan as its pd"),
        ("\t1\t4\t0\t0.0576", "\t1\t4\t0\t0", "no impedance"),
    ],
)
def test_a_bad_row_is_named_by_its_line(old, new, words):
    line = CASE9[: CASE9.index(old)].count("\n") + 1
    with pytest.raises(hp.InputError, match=f"x.m, line {line}: .*{words}"):
        parse_case(CASE9.replace(old, new), "x.m")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "x.m").write_bytes(("% Zürich\n" + CASE9).replace("\n", "\r\n").encode(encoding))
    assert hp.load(tmp_path / "x.m").fingerprint == hp.load("case9").fingerprint


def test_a_file_beyond_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    (tmp_path / "x.m").write_text(CASE9)
    with pytest.raises(hp.InputError, match="larger than the limit"):
        hp.load(tmp_path / "x.m")


def test_mat_files(tmp_path):
    savemat(tmp_path / "x.mat", {"mpc": as_dict("case30")})
    assert hp.load(tmp_path / "x.mat").fingerprint == hp.load("case30").fingerprint
    (tmp_path / "y.mat").write_bytes((tmp_path / "x.mat").read_bytes()[:300])
    with pytest.raises(hp.InputError, match="not a readable MAT file"):
        hp.load(tmp_path / "y.mat")


def test_version_1_keeps_results_where_version_2_has_angle_limits():
    text = (
        CASE9.replace("function mpc", "function [baseMVA, bus, gen, branch]")
        .replace("mpc.", "")
        .replace("-360\t360", "71.6\t27")
    )
    assert np.isinf(parse_case(text, "x.m").branches.angle_limits).all()


def test_extensions_are_set_aside_aloud():
    with pytest.warns(hp.InputWarning, match="dcline"):
        result = hp.pf("case_RTS_GMLC")
    assert any("dcline" in warning for warning in result.warnings)
    with pytest.raises(hp.InputError, match=r"mpc\.A"):
        hp.opf(parse_case(CASE9 + "mpc.A = [1 0];", "x.m"))


def test_a_network_cannot_be_changed():
    network = hp.load("case9")
    with pytest.raises(ValueError, match="read-only"):
        network.buses.pd[0] = 1
    with pytest.raises(AttributeError):
        network.buses.pd = 0
    assert network.with_buses(pd=1).buses.pd.sum() == 9
    assert network.buses.pd.sum() == 315


PIECES = [
    *"[](){};,:'\"%=+-*/^.~<&\n\t 019e",
    "...",
    "end",
    "if ",
    "else",
    "mpc",
    "mpc.bus",
    "mpc.gen",
    "mpc.gencost",
    "mpc.branch",
    "Inf",
    "NaN",
    "1e308",
    "(:, 1)",
    "(end+1, :)",
    " = []",
    "find(",
    "zeros(",
    "size(",
    "repmat(",
    "reshape(",
    "max(",
    "sum(",
    "diag(",
    "eye(",
    "[]",
    "loadcase(",
    "'case9'",
    "toggle_dcline(",
    "%{\n",
    "struct",
]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=10).map("".join)


@settings(max_examples=1500)
@given(st.lists(st.tuples(st.integers(300, len(CASE9)), st.integers(0, 12), SCRAPS), max_size=3), SCRAPS, SCRAPS)
def test_fuzzing_gives_a_network_or_a_clear_error(edits, target, value):
    text = CASE9
    for at, removed, inserted in edits:
        text = text[:at] + inserted + text[at + removed :]
    try:
        outcome = parse_case(text + (f"mpc{target} = {value};" if value else ""), "x.m")
    except hp.InputError as error:
        assert str(error).startswith("x.m")
    else:
        assert np.isfinite(outcome.buses.pd).all()


@pytest.mark.parametrize(
    ("statements", "by_octave"),
    [
        ("k = [1 2 3] > 0; k(2) = false; a = [4 5 6]; x = a(k);", [[4, 6]]),
        ("a = [1 2; 3 4]; x = a(:);", [[1], [3], [2], [4]]),
        ("x = [1 2 ...\n % remark\n 3 4];", [[1, 2, 3, 4]]),
        ("x = []; x(end+1, :) = [1 2]; x(end+1, :) = [3 4];", [[1, 2], [3, 4]]),
        ("x = []; x(:, 1) = 5;", [[5]]),
        ("x = ones(2, 1) * [1 2];", [[1, 2], [1, 2]]),
        ("x = [1 2; 3 4] * [1; 1];", [[3], [7]]),
        ("x = repmat([1 2], 2, 1);", [[1, 2], [1, 2]]),
        ("x = repmat([1; 2], [1 2]);", [[1, 1], [2, 2]]),
        ("x = repmat(3, 2);", [[3, 3], [3, 3]]),
        ("x = eye(2) + zeros(size([1 2; 3 4])) + diag([1 2]);", [[2, 0], [0, 3]]),
        ("x = reshape(1:4, 2, 2);", [[1, 3], [2, 4]]),
        ("x = [sum([1 2; 3 4]) sum([1 2]) sum([]) mean([1; 2])];", [[4, 6, 3, 0, 1.5]]),
        ("x = [max([1 NaN 3]) min([1 5], 2) sum([1 2; 3 4], 2)'];", [[3, 1, 2, 3, 7]]),
        ("x = round([-2.5 0.5 1.4]);", [[-3, 1, 1]]),
        ("[m, n] = size(ones(2, 3)); x = [m n length(ones(2, 3)) numel(ones(2, 3)) isempty([])];", [[2, 3, 3, 6, 1]]),
        ("a = [4 5 6]; x = a(ismember(a, [6 4]));", [[4, 6]]),
        ("x = 0; for k = 1:3\n for j = [1 2], x = x + k * j; end\n end", [[18]]),
        ("for k = 1:2, x(k) = k^2; end", [[1, 4]]),
        ("s = struct('a', 2); clc; disp('read'); x = s.a;", [[2]]),
        ("c = idx_dcline; x = [c.PF c.LOSS1];", [[4, 17]]),
        ("x = [1 2].';", [[1], [2]]),
        ("x = 1; if 0 && undefined\n x = 2;\n end", [[1]]),
    ],
)
def test_statements_mean_what_they_do_in_octave(tmp_path, statements, by_octave):
    (tmp_path / "c.m").write_text(f"{CASE9}\n{statements}\nmpc.areas = x;\n")
    assert hp.load(tmp_path / "c.m").extras["areas"].tolist() == by_octave
