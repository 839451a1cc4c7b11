"""Outages by distribution factors, against whole copies of the network, PYPOWER and finite differences."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.physics.dc_power_flow import DcPowerFlow
from pyomo_hpso.problem.dc.posing import in_dc
from tests.helpers import central_difference, random_network
from tests.problem.dc.helpers import PJM, PhaseShifter, cost_of, pypower_dc_flow, with_column

SECURITY = {"n_1", "outages", "contingencies", "redispatch"}


@dataclass(frozen=True)
class FastReserve(hp.Device):
    bus: int

    def settings(self):
        return {"p_mw": hp.Setting(0, 40, per="point")}

    def act(self, grid, setting):
        grid.inject(self.bus, mw=setting.p_mw)

    def running_cost(self, setting):
        return 100 * setting.p_mw


def assert_same_as_with_copies(case, **options):
    """A model that is handed out has a whole network for each outage."""
    problem = hp.Problem(case, dc=True, **options)
    screened, in_full = hp.solve(problem), hp.solve(problem.model())
    assert screened.status == in_full.status == "optimal"
    assert screened.objective == pytest.approx(in_full.objective, rel=1e-7)
    return screened


@pytest.mark.parametrize(
    "options",
    [
        {"n_1": True},
        {"n_1": True, "redispatch": 0.1},
        {"n_1": True, "periods": [0.7, 1, 0.9], "ramp": 0.3, "devices": [hp.Battery(4, 100, 400)]},
        {"n_1": True, "devices": [PhaseShifter("1-2"), FastReserve(4)]},
        {"n_1": True, "redispatch": 0.1, "devices": {"zones": [{"bus": 5, "mw": [(250, 400)]}]}},
        {"outages": ["1-5"], "devices": [hp.SeriesCompensator(1, 4, max=0.2)]},
        {"outages": ["gen:5", "1-2+1-4", "gen:4+1-5"], "redispatch": 0.3, "shed_price": 500},
        {"contingencies": ["1-2+2-3", "1-5"], "shed_price": 500},
    ],
    ids=["preventive", "redispatch", "day", "own devices", "zones", "series", "generators", "cut off"],
)
def test_factors_and_copies_agree(options):
    result = assert_same_as_with_copies(PJM, **options)
    assert result.outages.secure.all()
    assert result.objective > cost_of(PJM, **{name: options[name] for name in options.keys() - SECURITY}) + 1


@pytest.mark.parametrize("seed", range(4))
def test_they_agree_on_random_networks(seed):
    """Ratings bind for even seeds, and angle limits for odd ones."""
    network = with_column(random_network(seed), "branches", "shift", 1, 2)
    network = network.with_branches(angmin=-6, angmax=6) if seed % 2 else network.with_branches(rate_a=70)
    result = assert_same_as_with_copies(network, n_1=True, shed_price=300, redispatch=0.02 if seed > 1 else None)
    assert result.objective > cost_of(network, shed_price=300) + 1


@pytest.mark.parametrize("redispatch", [None, 0.05])
def test_pypower_replays_every_outage(redispatch):
    network = hp.load("case39")
    result = hp.opf(network, dc=True, n_1=True, shed_price=1000, redispatch=redispatch)
    assert result.status == "optimal"
    assert any("pg_mw" in state for state in result.states) == bool(redispatch)
    rows = {network.branch_label(row): row for row in range(len(network.branches))}
    loadings = []
    for state in result.states:
        pg = np.array(state.get("pg_mw", result.generators.pg_mw))
        solved = pypower_dc_flow(network, result, [rows[state["outage"]]], pg)
        assert solved["gen"][:, 1] == pytest.approx(pg, abs=1e-4)
        moved = np.abs(pg - result.generators.pg_mw)[~network.balancing]
        assert (moved <= (redispatch or 0) * network.generators.pmax[~network.balancing] + 1e-4).all()
        loadings.append(np.abs(solved["branch"][:, 13] / network.branches.rate_a).max())
    assert result.outages.loading.tolist() == pytest.approx(loadings)
    assert max(loadings) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("redispatch", [None, 0.1])
def test_prices_include_security(redispatch):
    def solve(network):
        return hp.opf(network, dc=True, n_1=True, redispatch=redispatch)

    network = hp.load(PJM)
    slopes = [central_difference(solve, network, "buses", "pd", row, 0.01) for row in range(5)]
    assert solve(network).outages.binding.any()
    assert solve(network).buses.dual_p.tolist() == pytest.approx(slopes, rel=1e-6)
    assert slopes != pytest.approx(hp.opf(network, dc=True).buses.dual_p.tolist(), rel=1e-3)


def test_the_outages_to_blame_are_named():
    result = hp.opf("case39", dc=True, n_1=True)
    assert (result.status, result.proved) == ("infeasible", True)
    assert hp.opf("case39", dc=True, n_1=True, skip_outage=sorted(set(result.blame.outage))).status == "optimal"
    for outage, alone in set(zip(result.blame.outage, result.blame.alone, strict=True)):
        assert hp.opf("case39", dc=True, outage=outage).feasible != alone


def test_verify_works_out_each_outage_again():
    secure = json.loads(hp.opf(PJM, dc=True, n_1=True, redispatch=0.1).to_json())
    assert hp.verify(PJM, secure).feasible
    secure["states"] = [{"outage": state["outage"], "period": 1} for state in secure["states"]]
    findings = {(found["kind"], "in the outage" in found["element"]) for found in hp.verify(PJM, secure).violations}
    assert ("flow above its rating", True) in findings


def test_a_swarm_meets_the_outages():
    result = hp.opf(PJM, dc=True, n_1=True, method="pso", seed=1, max_evaluations=3000)
    assert result.feasible
    assert (result.bound_kind, result.bound) == ("global", pytest.approx(cost_of(PJM, n_1=True)))


def test_an_outage_that_splits_the_network_has_no_shared_factors():
    flow = DcPowerFlow(in_dc(hp.load("case9")))
    assert [flow.without(rows) is None for rows in ((0,), (1,), (1, 2))] == [True, False, True]
