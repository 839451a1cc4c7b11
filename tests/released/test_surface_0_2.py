"""Every name, argument, flag and model component that release 0.2.0 offered or documented is still there."""

import json
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_hpso as hp
from tests.released import surface

RELEASED = json.loads((Path(__file__).parent / "files_0_2" / "surface.json").read_text(encoding="utf-8"))
REGISTRIES = RELEASED["keys"]


def test_the_names():
    for path in RELEASED["names"]:
        assert surface.find(path) is not None
        module, _, name = path.partition(":")
        assert module != "pyomo_hpso" or name in hp.__all__


@pytest.mark.parametrize("path", RELEASED["calls"])
def test_a_call_takes_its_arguments(path):
    released, now = RELEASED["calls"][path], surface.parameters(surface.find(path))
    assert now["positional"][: len(released["positional"])] == released["positional"]
    assert set(now["named"]) >= set(released["named"])
    assert set(now["required"]) <= set(released["required"])
    assert now["defaults"].items() >= released["defaults"].items()


@pytest.mark.parametrize("path", RELEASED["members"])
def test_a_class_has_its_members(path):
    assert set(surface.members(surface.find(path))) >= set(RELEASED["members"][path])


@pytest.mark.parametrize("path", REGISTRIES)
def test_a_registry_has_its_entries(path):
    assert set(surface.find(path)) >= set(REGISTRIES[path])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_has_its_flags(cli, command):
    assert set(surface.flags(cli(command, "--help").stdout)) >= set(RELEASED["flags"][command])


def test_the_bundled_cases():
    names = (
        "case33bw case69 ed10_multifuel eed10 eed40 eed6_ieee30 ieee30_opf ieee57_opf ieee30_orpd_1a ieee57_orpd_12a"
    )
    assert set(hp.cases().name) >= set(names.split())


def test_the_bundled_suites(cli):
    listed = cli("suite --help").stdout
    assert all(name in listed for name in ("feeders", "fleets", "ieee30_opf", "ieee57_opf", "reactive"))


def test_the_members_of_a_task():
    seen = {}

    def mine(task):
        seen["population"] = task.evaluate(task.sample(4))
        seen["sizes"] = len(task.bounds), len(task.variables), len(task.constraints)
        seen["counts"] = task.evaluations, task.evaluations_left
        seen["draw"] = task.rng.random()
        best = seen["population"].fittest()  # as in the README
        best.keep_better(task.evaluate(best.position + 0.02 * task.space.span).fittest())

    hp.dispatch("ed3_valve", method=mine, max_evaluations=10, seed=1)
    assert (seen["sizes"], seen["counts"]) == ((3, 3, 2), (4, 6)) and 0 <= seen["draw"] < 1
    found = seen["population"]
    shapes = [part.shape for part in (found.position, found.objective, found.violation, found.excess)]
    assert shapes == [(4, 3), (4,), (4,), (4, 2)]


@pytest.mark.parametrize("name", ["hpso_ipopt", "hpso"])
def test_pyomos_newer_factory(name):
    from pyomo.contrib.solver.common.factory import SolverFactory

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 10))
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2)
    SolverFactory(name).solve(model, solver_options={"tol": 1e-10})
    assert model.x.value == approx(3)


class TestModelComponents:
    @pytest.mark.parametrize(
        ("kind", "names"),
        [
            (pyo.Set, "buses generators branches rated"),
            (pyo.Var, "vm va pg qg"),
            (pyo.Param, "pd qd bs rating"),
            (pyo.Expression, "p_from q_from p_to q_to"),
            (pyo.Constraint, "p_balance q_balance thermal_from thermal_to angle_limit q_ceiling q_floor power_factor"),
            (pyo.Constraint, "sharing"),
            (pyo.Objective, "objective"),
        ],
    )
    def test_both_models_have_them(self, kind, names):
        for model in (hp.opf_model("case9"), hp.loadability_model("case9")):
            for name in names.split():
                component = model.component(name)
                assert component.ctype is kind, name
                assert kind is not pyo.Param or component.mutable

    def test_taps_are_indexed_by_branch_and_banks_from_one(self):
        tap = {"from_bus": 4, "to_bus": 7, "min": 0.9, "max": 1.1, "step": 0.01}
        bank = {"bus": 9, "mvar": 5.0, "max_count": 3}
        model = hp.opf_model("case14", devices={"taps": [tap], "banks": [bank]}, objective="losses")
        assert (model.tap[8].bounds, model.banks[1].bounds) == (approx((0.9, 1.1)), (0, 3))

    def test_dc_lines(self, stored_0_2):
        model = hp.opf_model(hp.load("link.m", dc_lines=True))
        assert len(model.dc_line) == 1
        assert hp.solve(model, ipopt_options="tight.opt").feasible

    def test_the_rules_of_loadability(self, stored_0_2):
        rules = {"nose": True, "grow": [3]}
        model = hp.loadability_model("ring.m", **rules)
        assert hp.solve(model).objective == approx(hp.loadability("ring.m", **rules).objective, rel=1e-4)
        assert model.schedule.ctype is pyo.Constraint and model.alpha.value > 1


@pytest.mark.usefixtures("stored_0_2", "blank_figures")
class TestTheManualsAdditions:
    """The scripts are those of that release's docs/development.md."""

    @pytest.fixture(autouse=True)
    def restored_registries(self):
        before = {path: set(surface.find(path)) for path in REGISTRIES}
        yield
        for path, names in before.items():
            registry = surface.find(path)
            for added in set(registry) - names:
                del registry[added]

    def test_a_method(self):
        runpy.run_path("added_method.py")
        result = hp.dispatch("ed3_chen", method="scatter", iterations=3, seed=1)
        assert (result.method, result.objective) == ("scatter", approx(3634.7694, rel=0.01))

    def test_an_objective(self):
        runpy.run_path("added_objective.py")
        result = hp.opf("ring.m", objective="reactive")
        assert result.feasible and result.objective == approx((result.generators.qg_mvar**2).sum())

    def test_a_study(self, cli):
        runpy.run_path("added_study.py")
        result = hp.peak("ed3_valve", share=0.6, seed=1, max_evaluations=200, report="peak.html")
        assert result.feasible and result.objective == approx(0.6 * 850 / 3, rel=0.05)
        assert hp.verify("ed3_valve", result).feasible
        assert cli("compare peak ed3_valve --share 0.6 --methods pso --trials 1 --workers 1").exit_code == 0
