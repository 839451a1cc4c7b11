"""A fleet's model, as it is handed out and after a user's changes."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp


@pytest.mark.parametrize("fleet", ["ed3_chen", "ed6_gaing", "ed3_valve", "ed10_multifuel"])
def test_unchanged_it_gives_what_dispatch_gives(fleet):
    model = hp.dispatch_model(fleet)
    result = hp.solve(model, seed=1)
    assert result.feasible and result.objective == pytest.approx(hp.dispatch(fleet, seed=1).objective, rel=1e-7)
    assert pyo.value(model.objective) == pytest.approx(result.objective)
    assert result.bound <= result.objective and hp.verify(fleet, result).feasible


def test_it_is_plain_pyomo_for_another_solver():
    model = hp.dispatch_model("ed6_gaing")
    pyo.SolverFactory("hpso").solve(model, seed=1)
    assert pyo.value(model.objective) == pytest.approx(hp.dispatch("ed6_gaing", method="exact").objective, rel=1e-7)


@pytest.mark.parametrize(("name", "most"), [("ed6_gaing", 420), ("ed3_valve", 250)])
def test_a_users_limit_equals_the_same_limit_in_the_fleet(name, most):
    fleet, model = hp.load(name), hp.dispatch_model(name)
    model.mine = pyo.Constraint(expr=model.p[1] <= most)
    limited = replace(fleet, units=(replace(fleet.units[0], pmax=most), *fleet.units[1:]))
    result = hp.solve(model, seed=1)
    assert result.objective == pytest.approx(hp.dispatch(limited, method="exact").objective, rel=1e-7)
    assert result.status != "optimal" and result.bound < result.objective


def test_a_binding_constraint_and_the_demand_have_their_derivatives():
    def solved(most, more=0):
        model = hp.dispatch_model("ed6_gaing")
        model.demand = model.demand.value + more
        model.plant = pyo.Constraint(expr=model.p[1] + model.p[2] <= most)
        return hp.solve(model, seed=1)

    result = solved(610)
    assert result.binding.element.tolist() == ["constraint plant"]
    assert result.binding.dual[0] == pytest.approx((solved(610.5).objective - solved(609.5).objective), rel=1e-3)
    assert result.marginal_cost == pytest.approx(solved(610, 0.5).objective - solved(610, -0.5).objective, rel=1e-3)


def test_an_edited_balance_is_named_and_an_impossible_constraint_is_infeasible():
    model = hp.dispatch_model("ed3_chen")
    model.balance.set_value(model.delivered + 10 == model.demand)
    result = hp.solve(model)
    assert (result.status, result.bound) == ("unchecked", None) and "edit to balance" in result.message
    model = hp.dispatch_model("ed3_chen")
    model.mine = pyo.Constraint(expr=sum(model.p.values()) <= 10)
    assert hp.solve(model).status == "infeasible"


def test_methods_are_compared_on_it():
    model = hp.dispatch_model("ed6_gaing")
    model.plant = pyo.Constraint(expr=model.p[1] + model.p[2] <= 600)
    summary = hp.compare(model, methods="pso,hybrid", trials=1, seed=1, max_evaluations=60, workers=1).summary
    assert summary.best[1] <= summary.best[0] + 1e-6 < 1.002 * summary.best[1]
