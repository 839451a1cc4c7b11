"""Limits that Ipopt is given only when they come near, against the same problem solved whole."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from pyomo_hpso.problem.solving.unbuilt_limits import UnbuiltLimits
from pyomo_hpso.solvers.ipopt import nlp
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel
from tests.helpers import BINDINGS

API, SAD = "pglib_opf_case118_ieee__api", "pglib_opf_case118_ieee__sad"


def assert_same_as_whole(solve, monkeypatch):
    monkeypatch.setattr(nlp, "_LAZY_FROM_ROWS", np.inf)
    whole = solve()
    monkeypatch.setattr(nlp, "_LAZY_FROM_ROWS", 1)
    lazy = solve()
    assert whole.feasible and lazy.feasible and lazy.nlp_solves > whole.nlp_solves
    assert lazy.objective == pytest.approx(whole.objective, rel=1e-7)
    for table, column in (("buses", "dual_p"), ("branches", "dual_rating"), ("branches", "dual_angmax")):
        assert lazy.column(table, column) == pytest.approx(whole.column(table, column), rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("name", [API, SAD])
@pytest.mark.parametrize("solver", BINDINGS)
def test_unbuilt_limits_give_the_whole_models_solution_and_duals(name, solver, monkeypatch):
    assert_same_as_whole(lambda: hp.opf(name, solver=solver), monkeypatch)


@pytest.mark.parametrize("name", [API, SAD])
def test_so_do_the_limits_of_a_users_model(name, monkeypatch):
    assert_same_as_whole(lambda: hp.solve(hp.opf_model(name)), monkeypatch)


@pytest.mark.parametrize("flow_limit", ["mw", "current"])
def test_so_do_other_kinds_of_rating(flow_limit, monkeypatch):
    assert_same_as_whole(lambda: hp.opf("pglib_opf_case118_ieee", flow_limit=flow_limit), monkeypatch)


def test_so_do_angle_limits_that_leave_out_zero(monkeypatch):
    network = hp.load("case30")
    low, high = np.full((2, len(network.branches)), [[-30.0], [30.0]])
    low[0] = 1.2
    assert_same_as_whole(lambda: hp.opf(network.with_branches(angmin=low, angmax=high)), monkeypatch)


def test_most_limits_are_never_built(monkeypatch):
    built, build = [], UnbuiltLimits.build
    monkeypatch.setattr(UnbuiltLimits, "build", lambda self, chosen: built.append(chosen) or build(self, chosen))
    assert hp.opf("pglib_opf_case300_ieee").objective == pytest.approx(565220, abs=1)
    assert 0 < np.any(built, axis=0).mean() < 0.15


def test_an_extended_model_has_the_derivatives_of_one_compiled_at_once():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(3)), pyo.Param(range(2), initialize={0: 2.0, 1: 3.0}, mutable=True)
    m.e = pyo.Expression(expr=m.x[0] * pyo.sin(m.x[1]))
    m.objective = pyo.Objective(expr=m.p[0] * m.x[0] ** 2 + m.x[1] * m.x[2])
    m.first = pyo.Constraint(expr=m.e + m.x[2] == 1)
    extended = CompiledModel(m)
    extended.evaluate(np.ones(3), extended.read())
    m.second = pyo.Constraint(expr=m.p[1] * m.e**2 + m.e + pyo.sqrt(m.x[2]) <= m.p[0] ** 2)
    data = extended.extend([m.second], extended.read())
    assert data.g_high.tolist() == [1, 4] and extended.is_current()

    def numbers(compiled):
        columns, x, params = compiled.columns(m.x.values()), np.zeros(3), compiled.read().params
        x[columns] = 0.3, 0.7, 1.1
        functions = compiled.assembler.functions(np.arange(2))
        upper = functions.hessian(x, params, 0.5, [2, 3]).full()
        jacobian, hessian = functions.jacobian(x, params)[1].full(), upper + np.triu(upper, 1).T
        rows = compiled.evaluate(x, compiled.read())[1]
        return np.concatenate([rows, *jacobian[:, columns], *hessian[np.ix_(columns, columns)]])

    assert numbers(extended) == pytest.approx(numbers(CompiledModel(m)))


@pytest.mark.parametrize(("excess", "status"), [(1e-6, "locally_optimal"), (0.5, "infeasible")])
def test_a_late_limit_with_no_free_variable_is_tested_and_not_solved_for(excess, status, monkeypatch):
    monkeypatch.setattr(nlp, "_LAZY_FROM_ROWS", 1)
    network = hp.load("case30")
    va, kind = hp.opf(network).column("buses", "va_deg"), network.buses.kind.copy()
    kind[:2], high = 3, np.full(len(network.branches), 60.0)
    high[0] = va[0] - va[1] - excess
    result = hp.opf(network.with_buses(kind=kind, va=va).with_branches(angmin=-60, angmax=high))
    assert result.status == status and result.nlp_solves <= 4
    assert not result.feasible or result.column("branches", "dual_angmax")[0] == 0
