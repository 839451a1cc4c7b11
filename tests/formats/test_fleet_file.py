import json

import numpy as np
import pytest
from openpyxl import Workbook

import pyomo_hpso as hp
from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.formats.line_file import read_lines

ROWS = [
    "unit,pmin,pmax,c2,c1,c0,p0,ramp_up,ramp_down,zones,b1,b2,b3,demand_mw",
    "Süd,50,250,0.00525,8.663,328.13,215,55,95,105-117 165-177,0.000136,1.75e-05,0.000184,300",
    "Ost,5,150,0.00609,10.04,136.91,72,55,78,50-60 92-102,1.75e-05,0.000154,0.000283,",
    "West,15,100,0.00592,9.76,59.16,98,45,64,25-32 60-67,0.000184,0.000283,0.00161,",
]
CLEAN = "\n".join(ROWS) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def load(tmp_path, content, name="fleet.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return hp.load(tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        EUROPEAN.encode("cp1252"),
        "sep=;\n" + EUROPEAN,
        "Units of the test system, 1995\n,,,\n\n" + CLEAN.replace("\nOst", "\n,,,,\nOst"),
        CLEAN.replace("pmin,pmax", " Pmin (MW), P MAX ").replace("ramp_up", "Ramp Up"),
        "\n".join(",".join(f'"{cell}"' for cell in row.split(";")) for row in EUROPEAN.splitlines()),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, content):
    fleet = load(tmp_path, content)
    assert fleet.fingerprint == hp.load("ed3_chen").fingerprint
    assert (fleet.demand_mw, fleet.units[0].name) == (300, "Süd")


def test_xlsx(tmp_path):
    book = Workbook()
    book.active.append(["Notes on this workbook"])
    sheet = book.create_sheet("units")
    sheet.append(["A title"])
    for row in ROWS:
        sheet.append(
            [float(cell) if cell[:1].isdigit() and " " not in cell else cell or None for cell in row.split(",")]
        )
    book.save(tmp_path / "fleet.xlsx")
    assert hp.load(tmp_path / "fleet.xlsx").fingerprint == hp.load("ed3_chen").fingerprint
    sheet["G3"] = "=200+15"
    book.save(tmp_path / "fleet.xlsx")
    with pytest.raises(hp.InputError, match="row 3, column p0"):
        hp.load(tmp_path / "fleet.xlsx")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("pmin;pmax;c2;c1;c0\n0;1.200;0;8;5\n", "line 2.*ambiguous"),
        ('pmin,pmax,c2,c1,c0\n0,"1,200",0,8,5\n', "line 2.*ambiguous"),
        ("pmin,pmax,c2,c1,c0\n0,100,0,5,8,5\n", "under no heading"),
        ("pmin,pmax,a,b,c\n0,100,1,2,3\n", "c2, c1, c0"),
        (CLEAN.replace("ramp_up", "ramp_upp"), "unknown column.*Did you mean 'ramp_up'"),
        (CLEAN.replace("10.04", "n/a"), "line 3, column c1"),
        (CLEAN.replace("10.04", ""), "line 3: the c1 cell is empty"),
        (CLEAN.replace("West", "Total"), "totals"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, content, words):
    with pytest.raises(hp.InputError, match=words):
        load(tmp_path, content)


def test_the_rest_of_a_table_settles_a_thousands_separator(tmp_path):
    assert load(tmp_path, "pmin;pmax;c2;c1;c0\n0;1.200;0,005;8;5\n").units[0].pmax == 1200
    assert load(tmp_path, 'pmin,pmax,c2,c1,c0\n0,"1,200",0.005,8,5\n').units[0].pmax == 1200


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda fleet: fleet["units"][1].update(zones=[[90, 110], [100, 120]]), "unit 2.*overlap"),
        (lambda fleet: fleet["loss"]["B"].pop(), "5 rows of 6 values.*6 by 6"),
        (lambda fleet: fleet["loss"].update(B=(100 * np.array(fleet["loss"]["B"])).tolist()), "per unit"),
        (lambda fleet: fleet["units"][0].update(pmin=600), "unit 1.*above pmax"),
        (lambda fleet: fleet["units"][2].pop("p0"), "unit 3.*no p0"),
        (lambda fleet: fleet["units"][2].update(zone=[]), "unit 3: unknown key 'zone'"),
        (lambda fleet: fleet["units"][2].update(c1="cheap"), "unit 3, c1"),
    ],
)
def test_mistakes_in_a_fleet(tmp_path, spoil, words):
    fleet = json.loads((CASE_FOLDER / "ed6_gaing.json").read_text())
    spoil(fleet)
    with pytest.raises(hp.InputError, match=f"fleet.json.*{words}"):
        load(tmp_path, json.dumps(fleet), "fleet.json")


def test_line_tables(tmp_path):
    (tmp_path / "lines.csv").write_text("From Bus;To Bus;Length (miles);Cost\n4;1;12,5;7\n")
    lines = read_lines(tmp_path / "lines.csv", hp.load("case9"))
    assert (lines.length[:2].tolist(), lines.cost[:2].tolist()) == ([12.5, 100], [7, 50])
    assert "8 lines are not in the line table" in lines.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pmin,pmax (kW),c2,c1,c0\n10,100,0.01,2,0", "line 1.*kW.*another unit"),
        ("pmin,pmax,c2 (x10^-3),c1,c0\n10,100,0.01,2,0", "another unit"),
        ("pmin,pmax,c2,c1 (cents/MWh),c0\n10,100,0.01,2,0", "another unit"),
        ("pmin,pmax,c2,c1,c0 (k$/h)\n10,100,0.01,2,0", "another unit"),
        ("pmin [p.u.],pmax,c2,c1,c0\n10,100,0.01,2,0", "another unit"),
        ("pmin,pmax,c2,c1,c0 ($/yr)\n10,100,0.01,2,0", "another unit"),
        ("name,pmin,pmax,c2,c1,c0\nA,10,100,0.01,2,0\n# 2,10,100,0.01,2,0", "line 3.*comment or data"),
    ],
)
def test_no_unit_and_no_row_is_dropped_silently(tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(hp.InputError, match=cause):
        hp.load(tmp_path / "f.csv")


def test_own_units_remarks_and_comments_are_read(tmp_path):
    header = "pmin (MW),pmax [MW],c2 ($/MW^2h),c1 (Rs/MWh),c0 (c),Remarks"
    (tmp_path / "f.csv").write_text(f"# fleet, 2024\n{header}\n# the first\n10,100,0.01,2,5,old")
    (unit,) = hp.load(tmp_path / "f.csv").units
    assert (unit.pmin, unit.pmax, unit.c2, unit.c1, unit.c0) == (10, 100, 0.01, 2, 5)
