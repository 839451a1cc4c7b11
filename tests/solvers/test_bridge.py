from functools import cache, reduce

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr.calculus.derivatives import differentiate

import pyomo_hpso as hp
from pyomo_hpso.solvers.ipopt import lazy
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel
from tests.helpers import BINDINGS


def hs071():
    """Hock and Schittkowski's problem 71, whose optimum is 17.0140173."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.radius = pyo.Param(initialize=40, mutable=True)
    m.objective = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
    m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == m.radius)
    m.dual, m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (2 + b**2),
    lambda a, b: -(a**3),
    lambda a, b: (1 + a**2) ** pyo.sin(b),
    lambda a, b: pyo.exp(pyo.cos(a)) * b,
    lambda a, b: pyo.log(1 + a**2) - pyo.sqrt(1 + b**2),
    lambda a, b: pyo.atan(a) * sum(k * b for k in range(1, 9)),
    lambda a, b: 0.5 * (a + b) / 3 + 0 * a,
]
TREES = st.recursive(
    st.integers(0, 5), lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner, st.booleans()), max_leaves=7
)


@settings(max_examples=60)
@given(st.lists(TREES, min_size=1, max_size=3), st.sets(st.integers(0, 8)))
def test_values_and_both_derivatives_of_random_expressions(trees, left_out):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.3, 1: -0.7, 2: 0.5})
    m.p = pyo.Param(initialize=0.8, mutable=True)

    m.named = pyo.Expression(pyo.Any)

    @cache  # so that subexpressions are shared
    def build(tree, turn):
        if isinstance(tree, int):
            return (m.x[(tree + turn) % 3], m.p, 0.6 + 0.1 * turn, m.p + 1)[max(tree - 2, 0)]
        operation, left, right, is_named = tree
        expression = operation(build(left, turn), build(right, turn))
        return m.named.add(len(m.named), expression) if is_named else expression

    # Each tree three times over, with other variables and numbers, so that its terms share a shape.
    bodies = [build(tree, turn) + sum(m.x.values()) for tree in trees for turn in range(3)]
    m.rows = pyo.Constraint(range(len(bodies)), rule=lambda m, k: bodies[k] <= 0)
    m.objective = pyo.Objective(expr=bodies[0])
    compiled = CompiledModel(m)
    rows = [row for row in range(len(bodies)) if row not in left_out]
    functions, m.p, bodies = compiled.assembler.functions(np.array(rows, int)), 0.9, [bodies[row] for row in rows]
    x, params, weights = compiled.initial_point().x, compiled.read().params, np.arange(1.0, len(bodies) + 1)

    def lagrangian_gradient(at):
        return 2 * functions.gradient(at, params)[1].full().ravel() + weights @ functions.jacobian(at, params)[1].full()

    values, jacobian = (part.full() for part in functions.jacobian(x, params))
    assert values.ravel() == pytest.approx([pyo.value(body) for body in bodies])
    slopes = [differentiate(body, wrt_list=compiled.variables) for body in (m.objective.expr, *bodies)]
    assert np.vstack([functions.gradient(x, params)[1].full().T, jacobian]) == pytest.approx(np.array(slopes))
    differences = (
        np.array([lagrangian_gradient(x + step) - lagrangian_gradient(x - step) for step in 1e-6 * np.eye(3)]) / 2e-6
    )
    assert functions.hessian(x, params, 2, weights).full() == pytest.approx(np.triu(differences), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("binding", BINDINGS)
@pytest.mark.parametrize("sign", [1, -1])
def test_solution_and_duals(binding, sign):
    m, solver = hs071(), pyo.SolverFactory("hpso_ipopt", solver=binding)
    m.objective.expr, m.objective.sense = sign * m.objective.expr, sign
    assert pyo.check_optimal_termination(solver.solve(m))
    assert pyo.value(m.objective) == pytest.approx(sign * 17.0140173)
    optimum, by_radius, by_bound = pyo.value(m.objective), m.dual[m.sphere], m.ipopt_zL_out[m.x[0]]
    m.radius = 40.001
    solver.solve(m)
    assert (pyo.value(m.objective) - optimum) / 0.001 == pytest.approx(by_radius, rel=1e-3)
    m.radius = 40
    m.x[0].setlb(1.001)
    solver.solve(m)
    assert (pyo.value(m.objective) - optimum) / 0.001 == pytest.approx(by_bound, rel=1e-2)


@pytest.mark.parametrize("binding", BINDINGS)
def test_a_changed_model_is_solved_warm_and_recompiled_only_if_it_must_be(binding, monkeypatch):
    compilations = []
    monkeypatch.setattr(lazy, "CompiledModel", lambda model: compilations.append(model) or CompiledModel(model))
    m, solver = hs071(), pyo.SolverFactory("hpso_ipopt", solver=binding)
    cold = solver.solve(m).solver.iterations
    m.radius = 40.5
    assert solver.solve(m).solver.iterations < cold
    m.x[1].fix(4.5)
    solver.solve(m)
    assert (m.x[1].value, len(compilations)) == (4.5, 1)
    assert sum(x.value**2 for x in m.x.values()) == pytest.approx(40.5)
    m.extra = pyo.Constraint(expr=m.x[3] >= 2)
    solver.solve(m)
    assert (m.x[3].value, len(compilations)) == (pytest.approx(2), 2)
    m.extra.set_value(m.x[3] >= 2.2)
    solver.solve(m)
    assert m.x[3].value == pytest.approx(2.2)


@pytest.mark.parametrize("binding", BINDINGS)
@pytest.mark.parametrize(
    ("spoil", "condition"),
    [
        (lambda m: m.radius.set_value(1), "infeasible"),
        (lambda m: m.x[0].setub(0), "infeasible"),
        (lambda m: m.x.fix(1), "infeasible"),
        (lambda m: m.objective.set_value(pyo.log(m.x[0] - 10)), "internalSolverError"),
    ],
)
def test_failure_is_a_status(binding, spoil, condition):
    m = hs071()
    spoil(m)
    before = m.x.extract_values()
    assert pyo.SolverFactory("hpso_ipopt", solver=binding).solve(m).solver.termination_condition == condition
    assert m.x.extract_values() == before


@pytest.mark.parametrize(
    ("make", "name"), [(abs, "abs"), (pyo.floor, "floor"), (lambda x: pyo.Expr_if(x >= 2, x, 2 * x), "Expr_if")]
)
def test_an_unsupported_expression_is_refused_by_name(make, name):
    m = hs071()
    m.kinked = pyo.Constraint(expr=make(m.x[0]) <= 3)
    with pytest.raises(hp.InputError, match=f"'kinked' uses {name}"):
        pyo.SolverFactory("hpso_ipopt").solve(m)


def test_integers_are_not_silently_relaxed():
    m = hs071()
    m.x[1].domain = pyo.Integers
    with pytest.raises(hp.InputError, match=r"x\[1\].*integer"):
        pyo.SolverFactory("hpso_ipopt").solve(m)


def test_a_param_times_a_wrapped_sum_keeps_its_terms_apart():
    m = pyo.ConcreteModel()
    m.x, m.weight = pyo.Var(range(30)), pyo.Param(initialize=2, mutable=True)
    m.bowl = pyo.Expression(expr=-(3 * sum((m.x[i] - i) ** 2 for i in m.x)))
    m.objective = pyo.Objective(expr=m.weight * (m.bowl + 1), sense=pyo.maximize)
    assert CompiledModel(m).assembler.functions(np.arange(0)).hessian.nnz_out(0) == 30
    pyo.SolverFactory("hpso_ipopt").solve(m)
    assert (pyo.value(m.objective), m.x[7].value) == pytest.approx((2, 7))


def test_a_chain_of_named_expressions_deeper_than_the_layers():
    m = pyo.ConcreteModel()
    m.x, m.level = pyo.Var(initialize=0.3, bounds=(0, 1)), pyo.Expression(range(13))
    m.level[0] = m.x
    for t in range(12):
        m.level[t + 1] = pyo.sin(m.level[t])
    m.reach = pyo.Constraint(expr=m.level[12] == 0.25)
    assert pyo.check_optimal_termination(pyo.SolverFactory("hpso_ipopt").solve(m))
    assert m.x.value == pytest.approx(reduce(lambda level, _: np.arcsin(level), range(12), 0.25))
