import pytest

import pyomo_hpso as hp

TABLE = "name,pmin,pmax{unit},c2,c1,c0\n{name},50,250,0.005,8.7,330\nSouth,20,150,0.006,9.0,140\n"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Süd", "cp1252"), ("Север", "cp1251"), ("北ポ", "cp932"), ("Süd", "cp850")]
)
def test_a_fleet_in_a_legacy_code_page_is_read_and_told_of(name, encoding, tmp_path):
    (tmp_path / "fleet.csv").write_bytes(TABLE.format(name=name, unit="").encode(encoding))
    with pytest.warns(hp.InputWarning, match="line 2.*Windows-1252"):
        fleet = hp.load(tmp_path / "fleet.csv")
    assert [unit.pmax for unit in fleet.units] == [250, 150] and "Windows-1252" in fleet.notes


@pytest.mark.parametrize(
    ("file", "text", "encoding"),
    [
        ("fleet.csv", TABLE.format(name="North", unit=" (МВт)"), "cp1251"),
        ("fleet.csv", TABLE.format(name="North", unit="").replace("330", "1\u00a0330"), "mac-roman"),
        ("fleet.json", '{"name": "表", "units": []}', "cp932"),  # its second byte is a backslash
    ],
)
def test_a_refusal_names_the_encoding(file, text, encoding, tmp_path):
    (tmp_path / file).write_bytes(text.encode(encoding))
    with pytest.raises(hp.InputError, match=r"not UTF-8.*Windows-1252"):
        hp.load(tmp_path / file)
