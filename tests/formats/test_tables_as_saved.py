"""Claims, vectors and line tables in the forms that people save them in."""

import openpyxl
import pytest

import pyomo_hpso as hp
from pyomo_hpso.formats.control_file import read_control_table
from pyomo_hpso.formats.line_file import read_lines
from pyomo_hpso.formats.placement_file import read_placement_table

VECTOR = [("P2", 48.72), ("P5", 21.38), ("V1", 1.083), ("V2", 1.064), ("T6-9", 1.053), ("Qc12", 2.62)]


def saved(path, rows):
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    "header", [("value", "Remarks"), ("PSO", "Notes", "Comment (2024)"), ("value", "note", "note")]
)
def test_a_vector_with_remarks(tmp_path, suffix, header):
    rows = [("control", *header), *((*row, "checked") for row in VECTOR), ("", "", "from table 3")]
    path = saved(tmp_path / f"vector{suffix}", rows)
    values = read_control_table(path, hp.load("case_ieee30")).values
    assert [float(value) for value in values.values()] == [value for _, value in VECTOR]
    assert hp.verify("case_ieee30", path).buses.vm_pu[0] == pytest.approx(1.083, abs=5e-4)


def test_two_columns_of_values_are_named(tmp_path):
    path = saved(tmp_path / "vector.csv", [("control", "PSO", "GWO"), ("P2", 48.72, 48.1)])
    with pytest.raises(hp.InputError, match=r"line 1.*'PSO' and 'GWO'"):
        hp.verify("case_ieee30", path)


def test_a_stored_number_does_not_settle_one_typed_as_text(tmp_path):
    feeder = hp.load("case33bw")
    with pytest.raises(hp.InputError, match=r"row 3.*ambiguous"):
        read_placement_table(saved(tmp_path / "banks.xlsx", [("bus", "kvar"), (12, 450.5), (30, "1.050")]), feeder)
    stored = saved(tmp_path / "banks.xlsx", [("bus", "mvar"), (12, "0,45"), (30, 1.125)])
    assert read_placement_table(stored, feeder).mvar == {11: 0.45, 29: 1.125}


def test_a_fenced_table_with_a_bus_in_exponent_form(tmp_path):
    path = saved(tmp_path / "banks.csv", [("```csv",), ("bus", "kvar"), ("1.2E+01", 450), ("```",)])
    assert read_placement_table(path, hp.load("case33bw")).mvar == {11: 0.45}
    with pytest.raises(hp.InputError, match=r"line 2.*not a bus number"):
        read_placement_table(saved(path, [("bus", "kvar"), (12.5, 450)]), hp.load("case33bw"))


def test_a_default_for_a_missing_column_is_told(tmp_path):
    path = saved(tmp_path / "lines.csv", [("from_bus", "to_bus", "length"), (1, 2, 40)])
    assert "no cost for 1 of its lines" in read_lines(path, hp.load("case30")).notes[-1]


def test_a_claim_under_a_misspelt_key_is_not_lost_in_silence():
    fleet = {"demand_mw": 50, "units": [{"pmin": 0, "pmax": 100, "c2": 0, "c1": 2, "c0": 0}]}
    result = hp.verify(fleet, {"dispatch": [50], "costs": 1, "source": "a paper"})
    assert len(result.warnings) == 1
    assert "'costs'" in result.warnings[0] and "Did you mean 'cost'" in result.warnings[0]
