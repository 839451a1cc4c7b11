import runpy

import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from tests.helpers import ROOT, as_dict, pypower_options


def run(name):
    return runpy.run_path(str(ROOT / "models" / name))


def test_each_fits_on_a_page():
    lengths = [len(path.read_text().splitlines()) for path in (ROOT / "models").glob("*.py")]
    assert len(lengths) == 6
    assert max(lengths) <= 66


def test_dispatch():
    m, library = run("1_dispatch.py")["m"], hp.dispatch("ed13_india", demand=3000)
    assert (pyo.value(m.cost), m.dual[m.balance]) == pytest.approx((library.objective, library.marginal_cost))


def test_dc_opf():
    from pypower.api import rundcopf

    lesson = run("2_dc_opf.py")
    m, reference = lesson["m"], rundcopf(as_dict(lesson["net"]), pypower_options())
    assert pyo.value(m.cost) == pytest.approx(reference["f"])
    assert [m.dual[row] for row in m.balance.values()] == pytest.approx(reference["bus"][:, 13].tolist(), rel=1e-4)


def test_ac_opf():
    lesson, library = run("3_ac_opf.py"), hp.opf("case30")
    assert pyo.value(lesson["m"].cost) == pytest.approx(library.objective)
    assert lesson["prices"] == pytest.approx(library.buses.dual_p.tolist(), rel=1e-5)


def test_loadability():
    lesson = run("4_loadability.py")
    assert lesson["alpha"] == pytest.approx(hp.loadability("kim3").objective)
    assert lesson["predicted"] == pytest.approx(lesson["gained"], rel=0.01)


def test_rounding():
    lesson, library = run("5_rounding.py"), hp.capacitors("case39", 1.35, seed=0)
    assert (lesson["relaxed"], lesson["searched"][0]) == pytest.approx((library.bound, library.total_banks), abs=1e-4)
    assert lesson["rounded"][1] < 1.35 <= lesson["searched"][1]


def test_own_constraint():
    lesson = run("6_own_constraint.py")
    m, capped = lesson["m"], lesson["capped"]
    assert capped.feasible
    assert pyo.value(m.emissions) == pytest.approx(0.85 * lesson["uncapped"])
    m.cap = m.cap.value - 0.01
    assert (hp.solve(m).objective - capped.objective) / 0.01 == pytest.approx(lesson["carbon_price"], rel=1e-3)
