import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp


def test_changed_params_give_what_a_changed_case_gives():
    network, model = hp.load("case9"), hp.opf_model("case9")
    assert hp.solve(model).objective == pytest.approx(hp.opf(network).objective)
    model.pd[5], model.rating[7] = 1.2, 1.0
    loads, ratings = network.buses.pd.copy(), network.branches.rate_a.copy()
    loads[4], ratings[6] = 120, 100
    result = hp.solve(model)
    assert result.feasible
    assert result.objective == pytest.approx(
        hp.opf(network.with_buses(pd=loads).with_branches(rate_a=ratings)).objective
    )
    assert (result.buses.pd_mw[4], result.branches.loading[6]) == pytest.approx((120, 1))


def test_an_added_constraint_equals_the_same_limit_in_the_case():
    network, model = hp.load("case9"), hp.opf_model("case9")
    model.mine = pyo.Constraint(expr=model.pg[2] <= 1)
    assert hp.solve(model).objective == pytest.approx(hp.opf(network.with_generators(pmax=[250, 100, 270])).objective)
    model.mine.set_value(model.pg[2] >= 10)
    assert hp.solve(model).status == "infeasible"


def test_a_new_objective_is_what_is_reported_and_differentiated():
    model = hp.opf_model("case9")
    model.objective.set_value(100 * sum(model.pg.values()))
    result = hp.solve(model)
    assert result.objective == pytest.approx(result.generators.pg_mw.sum())
    assert result.buses.dual_p.between(0.999, 1.1).all()
    assert hp.verify("case9", result).feasible


def test_dropped_limits_are_not_held_against_the_answer():
    model = hp.opf_model("case30")
    model.thermal_from.deactivate()
    model.thermal_to.deactivate()
    result = hp.solve(model.clone())
    assert (result.feasible, result.branches.loading.max() > 1.05) == (True, True)
    assert not hp.verify("case30", result).feasible


def test_the_loadability_model():
    model = hp.loadability_model("case39", vmin=0.9)
    assert hp.solve(model).objective == pytest.approx(hp.loadability("case39", vmin=0.9).objective)
    model.mine = pyo.Constraint(expr=model.vm[8] >= 1.0)
    result = hp.solve(model)
    assert (result.feasible, result.buses.vm_pu[7], result.objective) == (
        True,
        pytest.approx(1),
        pytest.approx(model.alpha.value),
    )
