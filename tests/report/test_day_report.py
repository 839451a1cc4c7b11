import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.report.content import sections
from pyomo_hpso.report.figures import figures
from pyomo_hpso.studies.network.day import Day, in_ranges


@pytest.fixture(scope="module")
def result():
    periods = {"name": ["<b>night</b>", "noon", "evening"], "factor": [0.6, 1, 0.9], "hours": [8, 4, 12]}
    devices = [hp.Battery(bus=4, mw=100, mwh=400), hp.Unit(bus=2, mw=50)]
    return hp.opf("pglib_opf_case5_pjm", periods=periods, devices=devices, ramp=0.2)


@pytest.mark.parametrize(("case", "options"), [("case39", {}), ("case9", {"dc": True}), ("case9", {"shed_price": 20})])
def test_the_sources_add_up_to_the_load_and_the_losses(case, options):
    result = hp.opf(case, periods=[0.7, 1], devices=[hp.Battery(bus=5, mw=30, mwh=60)], **options)
    sources = Day(result).sources
    assert len(sources) <= 9 and "static generation" not in sources
    assert sum(sources.values()) == pytest.approx((result.periods.load_mw + result.periods.loss_mw).values, abs=0.01)


def test_the_figures_show_the_tables(result):
    drawn = figures(result)
    assert list(drawn)[:3] == ["dispatch", "charge", "prices"] and "price_parts" in drawn
    hours, energy = drawn["charge"].axes[0].lines[0].get_data()
    assert list(hours) == [0, 8, 12, 24]
    assert energy == pytest.approx([200, *result.devices.energy_mwh.dropna()])
    prices = result.buses.pivot(index="bus", columns="period", values="dual_p")
    assert np.array(drawn["prices"].axes[0].collections[0].get_array()) == pytest.approx(prices.to_numpy())


def test_the_sections_give_each_period_a_row_and_each_limit_its_periods(result):
    shown = {part.title.split(" (")[0]: part.table for part in sections(result)}
    assert shown["Dispatch by period"]["unit at bus 2"] == [50] * 3
    assert shown["Nodal prices by period"]["bus 4"] == list(result.buses.query("bus == 4").dual_p.round(2))
    assert shown["Binding limits"]["periods"][shown["Binding limits"]["element"].index("unit at bus 2")] == "1-3"
    assert in_ranges([9, 1, 2, 3, 23, 24]) == "1-3, 9, 23-24"
    assert result.lmp_reference == [4]


def test_a_label_stays_text_on_the_page(cli, tmp_path):
    (tmp_path / "levels.csv").write_text("name,factor\n<b>$x$,0.7\npeak,1\n")
    printed = cli("opf", "case9", "--periods", "levels.csv", "--report", "day.html").output
    assert "the price at bus 1" in printed and "<b>$x$" in printed
    page = (tmp_path / "day.html").read_text()
    assert "&lt;b&gt;$x$" in page and "<b>$x$" not in page
