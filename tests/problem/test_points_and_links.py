"""Periods, outages and the links between them."""

import copy

import numpy as np
import pandas
import pytest

import pyomo_hpso as hp
from tests.devices.own_devices import PhaseShifter
from tests.helpers import as_dict, pypower_flow

REACTIVE = hp.Objective(
    "reactive",
    "MVAr^2",
    lambda block, network: sum((network.base_mva * q) ** 2 for q in block.qg.values()),
    lambda solved: (solved.state.qg**2).sum(axis=-1),
)


def at_load(case, factor):
    return case.with_buses(pd=factor * case.buses.pd, qd=factor * case.buses.qd)


def test_unlinked_periods_are_their_own_opfs_times_their_hours():
    case = hp.load("case9")
    result = hp.solve(hp.Problem(case, periods=pandas.DataFrame({"factor": [0.7, 1.1], "hours": [3, 0.5]})))
    each = [hp.opf(at_load(case, factor)) for factor in (0.7, 1.1)]
    assert result.objective == pytest.approx(3 * each[0].objective + 0.5 * each[1].objective)
    assert result.buses.dual_p.tolist() == pytest.approx([*each[0].buses.dual_p, *each[1].buses.dual_p], rel=1e-5)
    assert result.generators.period.tolist() == [1, 1, 1, 2, 2, 2]


def test_a_ramp_holds_is_priced_and_is_checked():
    def solved(ramp):
        return hp.solve(hp.Problem("case9", periods=[0.7, 1.0], ramp=ramp))

    result, pmax = solved(0.12), hp.load("case9").generators.pmax
    assert (np.diff(result.generators.pg_mw.to_numpy().reshape(2, 3), axis=0) <= 0.12 * pmax + 1e-5).all()
    ramps = result.binding[result.binding.limit == "ramp limit"]
    slope = (solved(0.1201).objective - solved(0.1199).objective) / 0.0002
    assert slope == pytest.approx((ramps.dual * ramps.value / 0.12).sum(), rel=1e-3) and slope < -1
    tightened = copy.deepcopy(result)
    tightened.settings["ramp"] = 0.11
    assert {found["kind"] for found in hp.verify("case9", tightened).violations} == {"moved beyond its ramp limit"}


def test_a_secure_dispatch_holds_in_pypower_after_the_outage():
    case = hp.load("case9").with_branches(rate_a=0.5 * hp.load("case9").branches.rate_a + 50)
    result = hp.solve(hp.Problem(case, outages=["8-9"]), bound="soc")
    assert result.bound <= result.objective > hp.opf(case).objective + 1e-3
    dispatched = case.with_generators(pg=result.generators.pg_mw, vg=result.buses.vm_pu[:3])
    voltages, _ = pypower_flow(as_dict(dispatched.with_branches(status=np.arange(9) != 7)))
    assert voltages == pytest.approx(result.states[0]["vm_pu"], abs=1e-6)
    result.details["states"][0]["vm_pu"][4] += 1e-3
    assert "outage of 8-9" in hp.verify(case, result).violations[0]["element"]


def test_the_period_that_cannot_be_served_is_named():
    assert "In period 2: there is too little generating" in hp.solve(hp.Problem("case9", periods=[1, 3])).message
    result = hp.solve(hp.Problem("case30", periods=[0.8, 1.2, 0.9]))
    assert result.status == "infeasible" and "In period 2: " in result.message


def test_a_swarm_keeps_the_links_of_a_battery_a_ramp_and_an_outage():
    problem = hp.Problem("case9", devices=[hp.Battery(5, 30, 120)], periods=[0.7, 1.0, 0.9], outages="5-6", ramp=0.15)
    exact, swarm = hp.solve(problem), hp.solve(problem, method="pso", seed=1, max_evaluations=3000)
    assert swarm.feasible and exact.objective <= swarm.objective < 1.002 * exact.objective


def test_an_own_device_and_objective_reach_the_workers():
    problem = hp.Problem("case9", objective=REACTIVE, devices=[PhaseShifter("5-6", 4, step=2)])
    options = {"methods": "pso,hybrid", "trials": 2, "seed": 1, "max_evaluations": 100}
    here, there = (hp.compare(problem, workers=workers, **options).trials for workers in (1, 2))
    assert here.feasible.all() and here.objective.tolist() == pytest.approx(there.objective.tolist())


def test_an_own_objective_is_bounded_and_its_two_statements_must_agree():
    result = hp.opf("case30", objective=REACTIVE, bound="soc")
    assert result.feasible and result.bound <= result.objective == pytest.approx((result.generators.qg_mvar**2).sum())
    assert hp.verify("case30", result).feasible
    doubled = hp.Objective("reactive", "", REACTIVE.expression, lambda solved: 2 * REACTIVE.value(solved))
    assert not hp.opf("case30", objective=doubled).feasible


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"periods": []}, "periods is empty"),
        ({"periods": [1, -1]}, "entry 2: the factor is -1"),
        ({"periods": [1, "high"]}, "entry 2, factor"),
        ({"periods": 3}, "list of loading factors"),
        ({"periods": {"factor": [1], "hours": [0]}}, "lasts 0 hours"),
        ({"outages": ["5-9"]}, "no branch 5-9"),
        ({"ramp": 0.1}, "without periods"),
        ({"period": [1]}, "Did you mean 'periods'"),
    ],
)
def test_bad_problems_are_named(options, named):
    with pytest.raises(hp.InputError, match=named):
        hp.Problem("case9", **options)
