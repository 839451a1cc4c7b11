"""When no dispatch is secure: the outages to blame, and the load that is shed."""

import copy

import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import small_network
from tests.problem.security.replay import PJM, replayed, rows_by_label, worst_excess


def two_lines(load_mw=150):
    """Lossless, and rated at 200 and 100 MW."""
    buses = [(3, 0, 0, 0.9, 1.1), (1, load_mw, load_mw / 5, 0.9, 1.1)]
    return small_network(buses, [(1, 2, 0, 0.05, 0)] * 2, [(1, 0, 300, 1)]).with_branches(rate_a=[200, 100])


@pytest.mark.parametrize("case", ["case24_ieee_rts", "case30", "case39"])
def test_pypower_fails_in_just_the_outages_that_are_blamed(case):
    result, rows = hp.opf(case, n_1=True), rows_by_label(hp.load(case))
    assert (result.status, result.objective) == ("infeasible", None)
    failing = {name for name in result.outages.outage if worst_excess(replayed(case, result, rows[name])) > 1e-3}
    assert failing == set(result.blame.outage) == set(result.outages.outage[~result.outages.secure])
    assert all(name in result.message for name in failing) and len(failing) <= 6
    assert not hp.verify(case, result).feasible


@pytest.mark.slow
def test_the_advice_works_and_an_outage_fails_alone_if_it_is_said_to():
    case = "case24_ieee_rts"
    blame = hp.opf(case, n_1=True).blame.drop_duplicates("outage")
    assert hp.opf(case, n_1=True, skip_outage=blame.outage.tolist()).feasible
    assert [not hp.opf(case, outage=name).feasible for name in blame.outage] == blame.alone.tolist()


@pytest.mark.parametrize("method", ["exact", "pso"])
def test_what_breaks_is_what_arithmetic_gives(method, tmp_path):
    options = {"method": method, "seed": 1, "max_evaluations": 100, "report": tmp_path / "report.html"}
    result = hp.opf(two_lines(), n_1=True, flow_limit="mw", periods=[0.5, 1], **options)
    (row,) = result.records("blame")
    assert (row["outage"], row["period"], row["alone"], row["element"]) == ("1-2:1", 2, True, "branch 1-2:2")
    assert row["amount"] == pytest.approx(50, abs=1e-3)
    assert "To blame: 1-2:1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_bound_can_prove_that_no_dispatch_is_secure():
    assert hp.opf(two_lines(), n_1=True, bound="soc").proved


def test_no_outage_is_blamed_for_the_intact_network():
    result = hp.opf(two_lines(250), n_1=True)
    assert result.status == "infeasible" and not result.has("blame") and "above its rating" in result.message
    assert not hp.verify(two_lines(250), result).feasible


def test_what_is_shed_is_what_arithmetic_gives():
    periods = {"factor": [0.5, 1, 0.8], "hours": [1, 2, 3]}
    result = hp.opf(two_lines(), n_1=True, flow_limit="mw", periods=periods, shed_price=900, bound="soc")
    assert result.shed[["period", "bus"]].to_numpy().tolist() == [[2, 2], [3, 2]]
    assert result.shed.shed_mw.tolist() == pytest.approx([50, 20], abs=1e-4)
    assert result.shed.shed_mvar.tolist() == pytest.approx([10, 4], abs=1e-4)
    served = np.array([75, 100, 100])
    assert result.objective == pytest.approx((0.01 * served**2 + 10 * served) @ [1, 2, 3] + 900 * 160, rel=1e-6)
    assert result.buses.dual_p[result.buses.bus == 2].tolist() == pytest.approx([11.5, 900, 900], rel=1e-5)
    assert "sheds 160 MWh of load in periods 2-3 at bus 2" in " ".join(result.caveats)
    assert result.status == "optimal" and hp.verify(two_lines(), result).feasible

    hidden = copy.deepcopy(result)
    hidden.tables["shed"]["shed_mw"][0] = 5.0
    assert [found["kind"] for found in hp.verify(two_lines(), hidden).violations] == ["shed_mw misreported"]


@pytest.mark.parametrize("method", ["exact", "pso"])
def test_no_more_is_shed_than_a_period_has(method):
    result = hp.opf(two_lines(), periods=[0.5, 1], shed_price=1, method=method, seed=1, max_evaluations=1500)
    assert result.feasible and result.shed.shed_mw.tolist() == pytest.approx([75, 150], rel=1e-2)


def test_nothing_is_shed_if_generation_is_cheaper():
    result = hp.opf(PJM, n_1=True, shed_price=1000)
    assert result.objective == pytest.approx(22917.130, rel=1e-5) and not result.has("shed") and not result.caveats
