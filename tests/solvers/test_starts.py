"""The search over starting points, for any Pyomo model and for opf."""

from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.solvers.search.starts import Starts, StartSwarm
from tests.solvers.many_optima import ED13_OPTIMUM, valve_model

WB5 = Path(__file__).with_name("wb5_flat.m")


def rastrigin(size=6, sense=pyo.minimize):
    """It has 9 local optima in each variable, and the best is 0 where all of them are 1."""
    model = pyo.ConcreteModel("rastrigin")
    model.x = pyo.Var(range(size), bounds=(-3.5, 5.5), initialize=4)
    value = sum((x - 1) ** 2 + 10 - 10 * pyo.cos(2 * np.pi * x) for x in model.x.values())
    model.goal = pyo.Objective(expr=int(sense) * value, sense=sense)
    return model


def test_the_swarm_finds_what_random_starts_miss():
    def best(method, seed):
        model = rastrigin()
        return hp.solve(model, search=[model.x], method=method, starts=150, seed=seed).objective

    swarm, random = ([best(method, seed) for seed in range(2)] for method in ("hybrid", "multistart"))
    assert max(swarm) < min(random)
    assert min(swarm) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("starts", [4, 12])
def test_starts_get_the_iterations_that_they_need(starts):
    """On forty units, a random start needs 200 to 350."""

    def best(method):
        model = valve_model("ed40_valve")
        return hp.solve(model, search=[model.p], method=method, starts=starts, seed=0).objective

    assert best("multistart") < best("local") - 100


def test_a_search_says_that_ipopt_ran_out_of_iterations(tmp_path):
    (options := tmp_path / "few.opt").write_text("max_iter 1")
    model = rastrigin()
    result = hp.solve(model, search=[model.x], starts=3, seed=0, ipopt_options=options)
    assert result.status == "failed"
    assert "ran out of iterations" in result.message
    assert any("from 3 of the 3 starts" in warning for warning in result.warnings)


@pytest.mark.slow
def test_valve_points_as_a_plain_model():
    assert sum(on_valves(seed=seed).objective < ED13_OPTIMUM + 0.01 for seed in range(10)) >= 9


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_solver_and_solve_leave_the_best_optimum_in_the_model(sense):
    one, other = rastrigin(2, sense), rastrigin(2, sense)
    found = pyo.SolverFactory("hpso").solve(one, search=[one.x], starts=80, seed=0)
    result = hp.solve(other, search=other.x, starts=80, seed=0)
    assert found.solver.swarm_moves > 0
    assert found.solver.termination_condition == "feasible"
    assert (result.status, result.bound) == ("feasible", None)
    assert [x.value for model in (one, other) for x in model.x.values()] == pytest.approx([1] * 4, abs=1e-6)
    assert result.history.objective.iloc[-1] == pytest.approx(result.objective, abs=1e-6)


@pytest.mark.parametrize("method", ["hybrid", "multistart", "pso"])
def test_integers_stay_whole(method):
    model = rastrigin(1)
    model.n = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.goal.expr += (model.n - 2.4) ** 2
    result = hp.solve(model, search=[model.x, model.n], method=method, max_evaluations=60, seed=0)
    assert model.n.value in range(6)
    assert result.objective == pytest.approx(pyo.value(model.goal))
    assert method == "pso" or result.objective == pytest.approx(0.16)


@pytest.mark.parametrize("solve", [hp.solve, pyo.SolverFactory("hpso").solve])
def test_integers_follow_into_a_better_valley(solve):
    """At the first valley's integer, x cannot reach the best valley, where each term is least."""
    model = pyo.ConcreteModel()
    model.n = pyo.Var(within=pyo.Integers, bounds=(-3, 3), initialize=0)
    model.x = pyo.Var(bounds=(-5, 5), initialize=3)
    model.near = pyo.Constraint(expr=pyo.inequality(-1.5, model.x - model.n, 1.5))
    x, n = model.x, model.n
    model.goal = pyo.Objective(expr=2 * (x - n) ** 2 - 8 * pyo.cos(2 * np.pi * x) + 0.3 * (x + 2) ** 2)
    solve(model, search=[x], starts=120, seed=0)
    assert (n.value, n.fixed, x.value, pyo.value(model.goal)) == (-2, False, pytest.approx(-2), pytest.approx(-8))


def test_a_slice_names_variables_and_an_abstract_model_has_none():
    model = rastrigin(2)
    assert hp.solve(model, search=[model.x[:]], starts=2).settings["search"] == ["x[0]", "x[1]"]
    abstract = pyo.AbstractModel()
    abstract.x = pyo.Var(bounds=(0, 1))
    with pytest.raises(hp.InputError, match="create_instance"):
        hp.solve(abstract, search=[abstract.x])


def test_an_unbounded_objective_is_called_so():
    model = rastrigin(1)
    model.free = pyo.Var(initialize=0)
    model.goal.expr += model.free
    assert "without limit" in hp.solve(model, search=[model.x], starts=2, seed=0).message


def test_an_impossible_model_has_no_answer():
    model = rastrigin(2)
    model.never = pyo.Constraint(expr=model.x[0] + model.x[1] >= 20)
    result = hp.solve(model, search=[model.x], starts=3, seed=0)
    assert (result.status, result.feasible, model.x[0].value) == ("failed", False, 4)


def test_the_operators_are_arguments():
    model = rastrigin(2)
    starts = Starts(Nlp(model), list(model.x.values()))
    swarm = StartSwarm(particles=2, blending=0, mutate=lambda start, anywhere, rng: np.full(2, 1.1))
    swarm(starts, np.random.default_rng(0), 3)
    assert starts.best.position == pytest.approx([1, 1])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_blend_joins_the_good_parts_of_optima_with_the_variables_that_follow_them(sense):
    model = rastrigin(2, sense)
    model.twice = pyo.Var(range(2))
    model.doubling = pyo.Constraint(range(2), rule=lambda m, k: m.twice[k] == 2 * m.x[k])
    model.goal.expr += int(sense) * sum((twice - 2) ** 2 for twice in model.twice.values()) / 100
    starts = Starts(Nlp(model), list(model.x.values()))
    blends = starts.blends()
    optima = list(starts.refine_each(np.array([[1.0, 3], [4, 1], [-2, -2]]), count=3, ahead=1))
    for optimum in optima:
        blends.remember(optimum.solution)
    assert min(optimum.merit for optimum in optima) > 3
    rng = np.random.default_rng(0)
    assert blends.promising(optima[2].solution, 1e-3, rng) == pytest.approx([1, 1], abs=1e-4)
    assert blends.promising(optima[2].solution, 1e-3, rng) is None  # it is no longer new


def on_valves(**options):
    model = valve_model()
    return hp.solve(model, search=[model.p], **options)


@pytest.mark.parametrize(
    ("solve", "options"),
    [
        (on_valves, {"max_nlp_solves": 25}),
        pytest.param(on_valves, {"starts": 30, "method": "multistart"}, marks=pytest.mark.slow),
        pytest.param(partial(hp.opf, WB5), {"starts": 20}, marks=pytest.mark.slow),
        pytest.param(partial(hp.opf, "case30"), {"starts": 12}, marks=pytest.mark.slow),
        pytest.param(
            partial(hp.opf, WB5, devices=[hp.Bank(bus=2, mvar=1, max_count=1)]), {"starts": 12}, marks=pytest.mark.slow
        ),
    ],
)
def test_workers_change_nothing(solve, options, eager_workers):
    one, two = (solve(seed=0, workers=count, **options) for count in (1, 2))
    assert eager_workers[-1].done_by_workers >= 10
    assert (one.objective, one.nlp_solves, one.evaluations) == (two.objective, two.nlp_solves, two.evaluations)
    assert one.tables["history"]["objective"] == two.tables["history"]["objective"]
    assert two.nlp_solves <= options.get("max_nlp_solves", np.inf)


def test_bad_variables_are_named():
    model, other = rastrigin(2), rastrigin(2)
    model.free = pyo.Var()
    model.unused = pyo.Var(bounds=(0, 1))
    for search, words in (
        ([model.free], "free has no finite range"),
        ([model.unused], "unused is in no constraint"),
        ([other.x], "another model"),
        ([model.goal], "'goal' is none"),
        ("x", "'x' is none"),
        ([], "no variable"),
    ):
        with pytest.raises(hp.InputError, match=words):
            hp.solve(model, search=search)


@pytest.mark.parametrize("seed", range(3))
def test_starts_find_the_better_of_two_optima(seed):
    """Bukhsh et al. give both."""
    assert hp.opf(WB5).objective == pytest.approx(1082.33, abs=0.01)
    result = hp.opf(WB5, starts=20, seed=seed)
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(946.58, abs=0.01))


def test_starts_on_models_that_were_handed_out():
    model = hp.opf_model(WB5)
    assert hp.solve(model, starts=20, seed=0).objective == pytest.approx(946.58, abs=0.01)
    model = hp.opf_model("case9")
    assert hp.solve(model, search=[model.pg], starts=4, seed=0).objective == pytest.approx(5296.686, abs=0.01)
    model = hp.dispatch_model("ed3_valve")
    assert hp.solve(model, search=[model.p], starts=4, seed=0).objective == pytest.approx(8234.07, abs=0.01)


def test_starts_beside_choices_drop_a_local_bound_that_they_beat():
    result = hp.opf(WB5, devices=[hp.Bank(bus=2, mvar=0.01, max_count=1)], starts=20, seed=0)
    assert result.feasible
    assert result.objective < 950
    assert result.bound is None or result.bound <= result.objective


def test_a_comparison_on_any_model(tmp_path):
    def memetic(task):
        while True:
            task.refine(task.sample(5))

    model = rastrigin(2)
    methods = ["pso", "hybrid", "local", "multistart", memetic]
    result = hp.compare(
        model, search=[model.x], methods=methods, trials=2, max_nlp_solves=20, workers=1, seed=0, out=tmp_path
    )
    trials = result.trials.set_index("method")
    assert trials.feasible.all()
    assert set(trials.nlp_solves[["hybrid", "multistart", "memetic"]]) == {20}
    assert trials.objective["memetic"].max() < trials.objective["local"].min()
    assert model.x[0].value == 4
    assert "rastrigin" in (tmp_path / "report.html").read_text(encoding="utf-8")
