"""The hybrid's estimates against finite differences and enumeration, and the problems that rounding does not settle."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint

import pyomo_hpso as hp
from pyomo_hpso.budget import Budget
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from tests.benchmarks.hard import HARD
from tests.helpers import random_search


def refiner_of(build, size, most):
    model = pyo.ConcreteModel()
    model.n, model.rows = pyo.Var(range(size), bounds=(0, most), initialize=0), pyo.ConstraintList()
    build(model)
    choices = [Grid(n, 0, most) for n in model.n.values()]
    return ModelRefiner(model, choices, list(model.rows.values()), "casadi", Budget())


@pytest.mark.parametrize("seed", range(3))
def test_the_quadratic_estimate_is_exact_on_a_quadratic_model_and_its_search_finds_the_best_move(seed):
    rng = np.random.default_rng(seed)
    coupling, aim = rng.normal(size=(5, 3)), rng.normal(0, 3, 5)

    def build(m):
        m.x = pyo.Var(range(5), initialize=0)
        m.rows.add(sum(m.x.values()) == m.n[0] - m.n[1])
        m.cost = pyo.Objective(
            expr=sum((m.x[i] - aim[i] + sum(coupling[i, k] * m.n[k] for k in m.n)) ** 2 + m.x[i] ** 2 for i in m.x)
        )

    refiner = refiner_of(build, 3, 4)
    centre = refiner.refine(np.full(3, 2.0), refiner.relax(refiner.lower, refiner.upper, None))
    curved = refiner.curved(centre)
    rises = {
        move: refiner.refine(2.0 + np.array(move), centre).objective - centre.objective
        for move in product((-1, 0, 1), repeat=3)
    }
    for move, rise in rises.items():
        assert curved.slope @ move + move @ curved.hessian @ move / 2 == pytest.approx(rise, abs=1e-3)
    assert tuple(curved.best_moves(np.full(3, -1), np.ones(3), rng)[0][1]) == min(rises, key=rises.get)


@pytest.mark.parametrize("seed", range(3))
def test_the_linear_step_solves_a_covering_problem_as_enumeration_does(seed):
    rng = np.random.default_rng(seed)
    gives, costs = rng.uniform(0, 1, (4, 6)), rng.uniform(1, 2, 6)

    def build(m):
        for row in gives:
            m.rows.add(sum(row[k] * m.n[k] for k in m.n) >= 2.5)
        m.cost = pyo.Objective(expr=sum(costs[k] * m.n[k] for k in m.n))

    refiner = refiner_of(build, 6, 3)
    linear = refiner.linearised(refiner.relax(refiner.lower, refiner.upper, None))
    best = linear.best_whole(refiner.lower, refiner.upper, np.inf, [], 1000, seed, None)[0]
    plans = np.array(list(product(range(4), repeat=6)))
    assert costs @ best == pytest.approx((plans[(plans @ gives.T >= 2.5).all(axis=1)] @ costs).min())


def test_a_plan_that_neither_rounding_nor_random_search_finds():
    study, case, options, known = HARD["case57 mixed"]
    found = study(case, **options, seed=0, max_evaluations=25)
    assert (found.objective, found.history.objective[0] > known, "limit of 25" in found.message) == (known, True, True)
    for method in ("round", random_search):
        other = study(case, **options, method=method, seed=0, max_evaluations=25)
        assert not other.feasible or other.objective > known


def test_swarm_moves_are_counted_only_where_particles_move():
    assert hp.capacitors("case39", 1.35, seed=0).swarm_moves == 0
    assert hp.dispatch("ed3_valve", seed=0, particles=3, iterations=4).swarm_moves == 12


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), list(product(HARD, range(2))))
def test_the_hard_cases(name, seed):
    study, case, options, known = HARD[name]
    assert study(case, **options, seed=seed).objective <= known


@pytest.mark.slow
def test_every_outage_of_a_weak_network():
    """In the outage of 35-36, Newton's method from a flat start finds the collapsed solution of this plan."""
    assert hp.capacitors("case57", 1.0, n_1=True, bank_mvar=5, max_banks=10, seed=0).feasible


def test_a_relaxation_that_ends_on_whole_numbers_in_the_wrong_valley_is_doubted():
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 10), initialize=1)
    model.cost = pyo.Objective(expr=-((model.n - 3) ** 2))
    pyo.SolverFactory("hpso").solve(model, seed=0)
    assert model.n.value == 10


def test_choices_that_are_the_roots_of_a_polynomial():
    allowed, model = (1, 2, 3, 5, 8, 10, 12), pyo.ConcreteModel()
    model.n = n = pyo.Var(range(3), domain=pyo.Integers, bounds=(1, 12))
    model.roots = pyo.Constraint(range(3), rule=lambda _, k: pyo.prod(n[k] - root for root in allowed) == 0)
    model.stiff = pyo.Constraint(expr=4 / n[0] + 7 / n[1] + 2 / n[2] <= 2.1)
    model.cost = pyo.Objective(expr=n[0] + 1.7 * n[1] + 2.3 * n[2])
    pyo.SolverFactory("hpso").solve(model, seed=0)
    least = min(a + 1.7 * b + 2.3 * c for a, b, c in product(allowed, repeat=3) if 4 / a + 7 / b + 2 / c <= 2.1)
    assert model.cost() == pytest.approx(least)


def test_a_name_that_the_search_uses_and_a_matrix_constraint():
    model = pyo.ConcreteModel()
    model.hpso_elastic, model.n = pyo.Block(), pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    model.cost = pyo.Objective(expr=(model.n - 1.7) ** 2)
    pyo.SolverFactory("hpso").solve(model, seed=0)
    assert model.n.value == 2
    model.rows = MatrixConstraint([1], [0], [0, 1], [1], [None], [model.n])
    with pytest.raises(hp.InputError, match="'rows' is a MatrixConstraint"):
        pyo.SolverFactory("hpso").solve(model, seed=0)
