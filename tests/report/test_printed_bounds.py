"""A printed bound is still a bound: it is rounded away from the answer."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyomo_hpso as hp
from pyomo_hpso.presentation.columns import Column
from pyomo_hpso.presentation.text import bound_for, number, shown
from pyomo_hpso.report.terminal import print_result
from tests.helpers import ROOT
from tests.released.conftest import blank_figures  # noqa: F401

STORED = ROOT / "tests" / "released" / "files_0_2"


@given(st.floats(1e-6, 1e12), st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.integers(2, 10))
def test_every_format_rounds_away_and_by_no_more_than_a_digit(size, sign, sense, digits):
    value = sign * size
    bound = bound_for(value, sense)
    for text in (shown(bound, digits), number(bound, digits), Column("", digits=digits).cells([bound])[0]):
        assert 0 <= sense * (value - float(text.replace(",", ""))) <= max(size * 10.0 ** (1 - digits), 1e-6)


def test_a_round_bound_stays_as_it_is():
    assert [shown(bound_for(value, sense)) for value in (0.3, 30.0) for sense in (1, -1)] == ["0.3", "0.3", "30", "30"]


@pytest.mark.usefixtures("blank_figures")
def test_a_suite_rounds_each_problems_bound_in_its_own_direction(tmp_path, capsys):
    suite = hp.load_result(STORED / "suite_out" / "result.json")
    changed = {"study": ["dispatch", "loadability"], "best": [121412.5369, 2.1], "bound": [121412.5358, 2.1000000001]}
    suite.tables["problems"] |= changed
    hp.write(suite, export=tmp_path, report=tmp_path / "page.html")
    print_result(suite)
    for text in ((tmp_path / "problems.tex").read_text(), capsys.readouterr().out):
        assert " 121412.535 " in text and " 2.10000001 " in text
    assert "2.100001" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "121412.5358" in (tmp_path / "problems.csv").read_text()


@pytest.mark.parametrize(
    ("file", "bound", "printed"),
    [("opf_bound.json", 2294.999999999, "2294.99999"), ("loadability_bound.json", 3.0000000001, "3.00000001")],
)
def test_the_bound_of_one_run(capsys, file, bound, printed):
    result = replace(hp.load_result(STORED / file), bound=bound)
    print_result(result)
    assert f" {printed} " in capsys.readouterr().out
    assert f"<th>bound</th><td>{round(bound)}</td>" not in result._repr_html_()
