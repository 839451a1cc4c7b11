import csv
import re
from html.parser import HTMLParser

import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.files import write_atomically
from pyomo_hpso.report.terminal import ProgressLine, print_result
from pyomo_hpso.studies.loadability.pv_curve import pv_curves
from tests.helpers import as_dict


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


NETWORK = {"network", "voltages", "loading"}
DUALS = NETWORK | {"dual_p", "dual_q"}


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (lambda: hp.pf("case14"), NETWORK),
        (lambda: hp.opf("case30"), DUALS | {"price_parts"}),
        (lambda: hp.loadability("case9"), DUALS | {"pv_curve"}),
        (lambda: hp.capacitors("case39", 1.6), DUALS | {"pv_curve"}),
        (lambda: hp.orpd("case14", method="pso", seed=0, iterations=40), DUALS | {"convergence"}),
        (lambda: hp.dispatch("ed40_valve", method="round"), {"dispatch", "cost_curves", "incremental_costs"}),
        (lambda: hp.dispatch("ed3_chen", demand=9999), set()),
        (lambda: hp.verify("ed3_chen", [200, 55, 34]), {"dispatch", "cost_curves"}),
        (lambda: hp.wheeling("case9", 4, 200), DUALS | {"buyers", "charges"}),
        (lambda: hp.wheeling("case30", 10, 144.5, buyer=5, amount=140), NETWORK),
    ],
)
def test_every_study_has_a_self_contained_report(tmp_path, run, expected):
    result = run()
    hp.write(result, report=tmp_path / "r.html", export=tmp_path / "out")
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert {path.stem for path in tmp_path.glob("out/*.svg")} == expected
    assert page.tags.count("svg") == len(expected)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert result.case in page.text
    assert result.status in Page(result._repr_html_()).text


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_figure_formats_and_csv_digits(tmp_path, kind, start):
    result = hp.pf("case9", export=tmp_path, figure_format=kind)
    assert (tmp_path / f"voltages.{kind}").read_bytes().startswith(start)
    assert [
        float(row["vm_pu"]) for row in csv.DictReader((tmp_path / "buses.csv").read_text().splitlines())
    ] == result.buses.vm_pu.tolist()


def test_pv_curves_fall_to_the_limits_before_and_after():
    plan = hp.capacitors("case39", 1.35, seed=0)
    before, after = pv_curves(hp.load("case39"), plan)
    assert (before.alpha[-1], after.alpha[-1]) == pytest.approx((1.25885, plan.loadability), abs=1e-5)
    for curve in (before, after):
        assert len(curve.vm) > 10
        assert curve.vm == sorted(curve.vm, reverse=True)


def test_hostile_names_stay_text(tmp_path, capsys):
    names = ["<script>", "=1+1", "a_b%", "[bold]$x^$\x1b[2J"]
    methods = {name: lambda task: task.evaluate(task.sample(20)) for name in names}
    fleet = {
        "name": "<script>",
        "demand_mw": 50,
        "units": [{"name": name, "pmin": 0, "pmax": 40, "c2": 0.1, "c1": 1, "c0": 0} for name in names],
    }
    comparison = hp.compare("dispatch", fleet, methods=methods, trials=2, workers=1, out=tmp_path / "c")
    single = hp.dispatch(fleet, report=tmp_path / "d" / "report.html", export=tmp_path / "d")

    for result, folder, table in ((comparison, tmp_path / "c", "summary"), (single, tmp_path / "d", "generators")):
        for html in (
            (folder / "report.html").read_text(encoding="utf-8"),
            result._repr_html_(),
            *(p.read_text(encoding="utf-8") for p in folder.glob("*.svg")),
        ):
            assert "script" not in Page(html).tags
            assert "<script>" in Page(html).text
        assert [row[0] for row in csv.reader((folder / f"{table}.csv").read_text().splitlines())][1:4] == [
            "<script>",
            "'=1+1",
            "a_b%",
        ]
        latex = (folder / f"{table}.tex").read_text()
        assert r"\textless{}script\textgreater{}" in latex
        assert r"a\_b\%" in latex
        assert not re.search(r"(?<!\\)[$%_^]|^\[", latex, re.M)
        print_result(result)
        printed = capsys.readouterr().out
        assert "[bold]$x^$\\x1b[2J" in printed
        assert "\x1b" not in printed


def test_a_loaded_result_is_written_with_its_own_case_only(tmp_path):
    hp.opf("case9", save=tmp_path / "r.json")
    loaded = hp.load_result(tmp_path / "r.json")
    for case in (None, "case14"):
        with pytest.raises(hp.InputError, match="case"):
            hp.write(loaded, save=tmp_path / "r.m", case=case)
    hp.write(loaded, save=tmp_path / "r.m", case=as_dict("case9"))
    assert hp.load(tmp_path / "r.m").generators.pg.tolist() == loaded.generators.pg_mw.tolist()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(hp.InputError, match="No space"):
        write_atomically(tmp_path / "r.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_progress_shows_only_on_long_runs(capsys, monkeypatch):
    clock = iter([0, 1, 3, 4])
    with monkeypatch.context() as patch:
        patch.setattr("time.perf_counter", lambda: next(clock))
        progress = ProgressLine()
        for text in ("early", "due", "too soon again"):
            progress(text)
    assert tuple(capsys.readouterr()) == ("", "3 s: due\n")


def test_an_input_survives_an_export_beside_it_and_a_save_of_the_loaded_case(tmp_path):
    fleet, text = tmp_path / "generators.csv", "pmin,pmax,c2,c1,c0\n10,100,0.01,2,0\n"
    fleet.write_text(text)
    assert "not replaced" in hp.dispatch(fleet, demand=50, export=tmp_path).warnings[0]
    assert fleet.read_text() == text
    hp.pf("case9", save=tmp_path / "mine.m")
    with pytest.raises(hp.InputError, match="replace the input"):
        hp.loadability(hp.load(tmp_path / "mine.m"), save=tmp_path / "mine.m")
