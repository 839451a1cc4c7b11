import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.studies.wheeling.charges import CHARGES, cancelling_lines, charges
from tests.helpers import pypower_flow_at

MARKET = {"case": "case30", "seller": 10, "capacity": 144.5}


@pytest.fixture(scope="module")
def everyone():
    return hp.wheeling(**MARKET)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [("mva", {6: 132.68, 7: 130.25, 5: 126.61, 9: 91.35, 30: 3.55}), ("mw", {6: 138.77, 5: 132.68})],
)
def test_reference_values(limit, expected):
    result = hp.wheeling(**MARKET, flow_limit=limit)
    assert (result.feasible, result.buyer, len(result.buyers)) == (True, 6, 23)
    assert result.buyers.set_index("bus").max_mw[list(expected)].to_dict() == pytest.approx(expected, abs=0.01)
    assert result.buyers[list(CHARGES)].sum().tolist() == pytest.approx([2050] * 4)


@pytest.mark.parametrize("row", range(23))
def test_each_answer_is_feasible_and_a_little_more_is_not(everyone, row):
    buyer = everyone.records("buyers")[row]
    at, beyond = (hp.wheeling(**MARKET, buyer=buyer["bus"], amount=buyer["max_mw"] + extra) for extra in (0, 0.1))
    assert at.feasible
    assert pypower_flow_at("case30", at)[0] == pytest.approx(at.buses.vm_pu.to_numpy(), abs=1e-6)
    assert not beyond.feasible
    assert (beyond.overloads.flow > beyond.overloads.rating).all()
    assert len(beyond.overloads) > 0


def test_the_dual_is_the_mw_gained_by_reinforcement(everyone):
    network, buyer = hp.load("case30"), everyone.buyers.set_index("bus").loc[6]
    assert buyer.limit == "branch 16-17 rating"  # which does not bind in the base case, so that stays the same
    stronger = network.with_branches(rate_a=network.branches.rate_a + 0.01 * (np.arange(41) == 20))
    assert (hp.wheeling(stronger, 10, 144.5, buyer=6).objective - buyer.max_mw) / 0.01 == pytest.approx(
        buyer.dual, rel=1e-3
    )


def test_rates_and_the_dispatch_with_the_transaction(everyone):
    network, prices = hp.load("case30"), hp.opf("case30").buses.set_index("bus").dual_p
    assert everyone.buyers.marginal_rate.tolist() == pytest.approx((prices[everyone.buyers.bus] - prices[10]).tolist())
    amount, load = everyone.objective, network.buses.pd.copy()
    load[[5, 9]] += amount, -amount
    assert everyone.dispatch_cost == pytest.approx(
        hp.opf(network.with_buses(pd=load)).objective + 0.02 * amount**2 + 2 * amount
    )


def test_held_voltages_and_a_small_seller(everyone):
    held = hp.wheeling(**MARKET, hold_voltages=True)
    assert held.buyers.feasible.all()
    assert (held.buyers.max_mw <= everyone.buyers.max_mw + 1e-4).all()
    assert held.buses.vm_pu[[0, 1, 12]].tolist() == pytest.approx(held.buses.vm_base_pu[[0, 1, 12]].tolist())
    assert hp.wheeling("case30", 10, 20, buyer=6).records("buyers")[0]["limit"] == "seller's capacity"


def test_charges_on_three_buses():
    # A triangle of equal lines, with base flows 1→2, 1→3 and 2→3. Two thirds of a transfer go directly.
    # 30 MW from 1 to 2 add (20, 10, -10); 60 MW from 1 to 3 add (20, 40, 20).
    flows, amounts = np.array([[20.0, 10, -10], [20, 40, 20]]), np.array([30.0, 60])
    found = charges(flows, amounts, length=np.array([100.0, 200, 50]), cost=np.array([10.0, 20, 30]))
    assert found["mw_mile"] == pytest.approx([60 * 4500 / 15500, 60 * 11000 / 15500])
    assert found["base"] == pytest.approx([5 + 4 - 30, 5 + 16 + 60])
    assert found["module"] == pytest.approx([5 + 4 + 10, 5 + 16 + 20])
    assert found["zero_counterflow"] == pytest.approx([5 + 4 + 0, 5 + 16 + 30])


def test_lines_whose_flows_cancel(everyone):
    flows = np.array([[10.0, 10, -1], [-10, -9.9, -2]])
    found = charges(flows, np.array([1.0, 3]), np.ones(3), np.array([8.0, 0, 4]))
    assert found["base"] == pytest.approx([2 + 4 / 3, 6 + 8 / 3])
    assert found["zero_counterflow"] == pytest.approx([8 + 1, 3])
    assert cancelling_lines(flows).tolist() == [False, True, False]
    assert "base method" in everyone.warnings[0]


def test_line_costs_come_from_the_table(tmp_path):
    (tmp_path / "lines.csv").write_text("from_bus,to_bus,length,cost\n1,2,10,150\n")
    result = hp.wheeling(**MARKET, lines=tmp_path / "lines.csv")
    assert result.buyers[list(CHARGES)].sum().tolist() == pytest.approx([2150] * 4)


@pytest.mark.parametrize("iterations", [4, pytest.param(None, marks=pytest.mark.slow)])
def test_a_swarm_is_feasible_for_every_buyer_on_any_number_of_workers(everyone, iterations):
    one, two = (
        hp.wheeling(**MARKET, method="hpso-cauchy", seed=1, iterations=iterations, workers=count) for count in (1, 2)
    )
    assert one.buyers.feasible.all()
    assert one.buyers.gap_mw.tolist() == pytest.approx((everyone.buyers.max_mw - one.buyers.max_mw).tolist())
    assert one.buyers.gap_mw.min() > -1e-3
    assert one.tables["buyers"] == two.tables["buyers"]


def test_one_buyers_failure_does_not_lose_the_others(monkeypatch):
    solve = Nlp.solve

    def failing_for_bus_7(self, *arguments, **options):
        purchases = self.compiled.model.component("purchase")
        self.options = {"max_iter": 1} if purchases is not None and purchases[7].ub else {}
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Nlp, "solve", failing_for_bus_7)
    result = hp.wheeling(**MARKET)
    assert result.buyers.bus[~result.buyers.feasible].tolist() == [7]
    assert (result.status, result.buyers.module.sum()) == ("feasible", pytest.approx(2050))
    assert "Buyer 7 has no answer" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seller": 99}, "no bus 99"),
        ({"buyer": 10}, "seller's own bus"),
        ({"amount": 5}, "`buyer`"),
        ({"buyer": 5, "amount": 500}, "capacity"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(hp.InputError, match=words):
        hp.wheeling(**MARKET | options)


def test_an_infeasible_base_case_and_a_network_without_ratings():
    network = hp.load("case30")
    overloaded = hp.wheeling(network.with_buses(pd=3 * network.buses.pd), 10, 50)
    assert overloaded.status == "infeasible"
    assert "even without a transaction" in overloaded.message
    assert "no branch ratings" in hp.wheeling("case14", 4, 30).warnings[0]


def test_when_nothing_can_be_wheeled_nothing_is_charged():
    result = hp.wheeling("case6ww", 2, 50)
    assert result.objective == 0
    assert "branch 2-4" in result.message
    assert result.buyers.mw_mile.isna().all()


def test_lengths_in_km_are_converted(tmp_path):
    (tmp_path / "lines.csv").write_text("from,to,length (km)\n4,5,160.9344\n")
    result = hp.wheeling("case9", 4, 20, buyer=9, lines=tmp_path / "lines.csv")
    assert result.settings["lines"][0]["length"] == pytest.approx(100)
