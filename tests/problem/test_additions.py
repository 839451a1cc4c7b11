"""What a user adds to a model keeps its check, its duals, its bound and its search."""

import pickle

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from tests.helpers import as_dict, pypower_flow


def with_svc(mvar=20, case="case30"):
    model = hp.opf_model(case)
    model.svc = pyo.Var(bounds=(-mvar / model.base_mva, mvar / model.base_mva))
    hp.inject(model, bus=8, q=model.svc)
    return model


def placed(buses=(7, 8, 19, 30)):
    model = hp.opf_model("case30")
    model.here = pyo.Var(buses, domain=pyo.Binary)
    model.q = pyo.Var(buses, bounds=(-0.2, 0.2))
    model.only_one = pyo.Constraint(expr=sum(model.here.values()) <= 1)
    for bus in buses:
        hp.inject(model, bus=bus, q=model.here[bus] * model.q[bus])
    return model


def test_an_injection_is_checked_bounded_saved_and_replayed(tmp_path):
    model = with_svc()
    result = hp.solve(model, bound="soc", save=tmp_path / "solved.m")
    assert result.feasible and result.bound < result.objective == pytest.approx(573.9417, abs=1e-4)
    assert result.devices.q_mvar[0] == pytest.approx(100 * model.svc.value)
    assert pypower_flow(as_dict(tmp_path / "solved.m"))[0] == pytest.approx(result.buses.vm_pu.to_numpy(), abs=1e-6)
    assert hp.verify("case30", result).feasible
    result.tables["changes"]["value"][0] -= 1
    assert not hp.verify("case30", result).feasible


def test_the_bound_is_that_of_the_same_device_on_any_base():
    case = hp.load("case30")
    scaled = as_dict(case.with_branches(r=case.branches.r * 10, x=case.branches.x * 10, b=case.branches.b / 10))
    scaled["baseMVA"] = 1000
    built_in = hp.solve(hp.Problem("case30", devices=[hp.Svc(8, 20)]), bound="soc").bound
    assert [hp.solve(with_svc(20, each), bound="soc").bound for each in (case, scaled)] == pytest.approx(
        [built_in] * 2, rel=1e-4
    )


@pytest.mark.parametrize("has_integers", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_users_constraint_binds_with_its_derivative(has_integers, sense):
    def solved(most):
        model = hp.opf_model("case9")
        model.most = pyo.Constraint(expr=model.pg[2] + model.pg[3] <= most)
        model.objective.set_value(int(sense) * model.objective.expr)
        model.objective.sense = sense
        if has_integers:
            model.on = pyo.Var(domain=pyo.Binary)
            hp.inject(model, 5, p=0.1 * model.on)
        return hp.solve(model, seed=1)

    result = solved(1.8)
    first = result.records("binding")[0]
    assert (first["element"], first["value"]) == ("constraint most", 1.8)
    assert first["dual"] == pytest.approx((solved(1.801).objective - solved(1.799).objective) / 0.002, rel=1e-3)
    assert np.sign(result.buses.dual_p[4]) == int(sense)


@pytest.mark.parametrize("method", ["hybrid", "exact", "pso"])
def test_binaries_place_a_device_as_enumeration_does(method):
    model = placed()
    result = hp.solve(model, method=method, seed=1, bound="soc", **{"max_evaluations": 60} if method == "pso" else {})
    each = [hp.solve(hp.Problem("case30", devices=[hp.Svc(bus, 20)])).objective for bus in model.here]
    assert result.feasible and result.bound <= result.objective == pytest.approx(min(each), rel=1e-7)
    assert {bus: here.value for bus, here in model.here.items()} == {7: 0, 8: 1, 19: 0, 30: 0}
    assert model.here[8].is_binary() and model.component("hpso_elastic") is None


def test_a_balance_that_was_edited_by_hand_is_named_and_rejected():
    for edit in (lambda row: row.deactivate(), lambda row: row.set_value(row.body + 0.3 == row.upper)):
        model = hp.opf_model("case9")
        edit(model.p_balance[5])
        hp.inject(model, 5, p=0.1)
        result = hp.solve(model, bound="soc")
        assert (result.status, result.feasible, result.bound) == ("unchecked", False, None)
        assert "p_balance[5]" in result.message and "hp.inject" in result.message
        assert result.violations[0]["kind"] == "P out of balance"


def test_an_edit_that_only_tightens_passes():
    model = hp.opf_model("case9")
    model.thermal_from[7].set_value(model.p_from[7] ** 2 <= 1)
    assert hp.solve(model).feasible


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        (lambda m: m.va[2] - m.va[1] <= 0.05, "the constraint 'mine' uses the angle va"),
        (lambda m: pyo.exp(m.pg[2]) <= 3, "the constraint 'mine' uses exp"),
        (lambda m: m.pg[2] ** 3 <= 1, "the constraint 'mine' is more than"),
    ],
)
def test_what_cannot_be_relaxed_is_named(addition, named):
    model = hp.opf_model("case9")
    model.mine = pyo.Constraint(rule=addition)
    result = hp.solve(model, bound="soc")
    assert (result.feasible, result.bound) == (True, None)
    assert named in " ".join(result.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_lies_above_a_checked_point_of_random_additions(seed):
    rng, model = np.random.default_rng(seed), hp.opf_model("case9")
    model.b = pyo.Var(bounds=sorted(rng.uniform(-0.5, 0.5, 2)))
    model.p = pyo.Var(bounds=(0, rng.uniform(0.2, 1)))
    hp.inject(model, int(rng.integers(4, 10)), p=model.p, q=model.b * model.vm[5] ** 2)
    model.level = pyo.Constraint(expr=model.vm[5] + rng.uniform(0, 0.1) * model.p <= rng.uniform(1.0, 1.08))
    model.circle = pyo.Constraint(expr=model.p_from[8] ** 2 + model.q_from[8] ** 2 <= rng.uniform(0.3, 1))
    model.objective.expr += rng.uniform(500, 3000) * model.p**2 + rng.uniform(-900, 900) * model.p * model.pg[1]
    result = hp.solve(model, bound="soc")
    assert (result.feasible, result.bound_kind) == (True, "global")
    assert 0.9 * result.objective < result.first_bound <= result.objective * (1 + 1e-7)


def test_an_injection_raises_a_margin_as_less_load_does():
    model = hp.loadability_model("case9")
    before = hp.solve(model).objective
    hp.inject(model, 9, q=0.3)
    result = hp.solve(model, bound="soc")
    assert result.feasible and before + 0.01 < result.objective == pytest.approx(result.loadability)
    assert result.bound >= result.objective and hp.verify("case9", result).feasible


def test_an_injection_goes_to_one_point_or_to_all():
    problem = hp.Problem("case9", periods=[0.8, 1.0])
    one, both = problem.model(), problem.model()
    hp.inject(one.point[2], 5, p=0.1)
    hp.inject(both, 5, p=0.1)
    loads = [hp.solve(model).buses.query("bus == 5").pd_mw.tolist() for model in (one, both)]
    assert loads == [pytest.approx([72, 80]), pytest.approx([62, 80])]


def test_a_copy_of_a_model_is_a_model_of_its_own():
    model = with_svc()
    for other in (model.clone(), pickle.loads(cloudpickle.dumps(model))):
        other.svc.setub(0.1)
        result = hp.solve(other, bound="soc")
        assert result.feasible and result.bound_kind == "global" and result.devices.q_mvar[0] == pytest.approx(10)
    assert model.svc.value is None


def test_a_comparison_leaves_the_model_alone_and_notices_an_edit(tmp_path):
    model = placed()
    options = {"methods": ["pso", "hybrid"], "trials": 1, "max_evaluations": 40, "seed": 1, "workers": 1}
    assert hp.compare(model, out=tmp_path / "out", **options).summary.best.tolist() == pytest.approx(
        [573.9417] * 2, abs=1e-4
    )
    assert model.here[8].value is None
    model.pd[8] = 0.25
    with pytest.raises(hp.InputError, match="model"):
        hp.compare(model, out=tmp_path / "out", **options)


@pytest.mark.parametrize(
    ("act", "named"),
    [
        (lambda m, other: hp.inject(m, 99, q=0.1), "no bus 99"),
        (lambda m, other: hp.inject(m, 5), "no power"),
        (lambda m, other: hp.inject(m, 5, p="much"), "one number or one Pyomo expression"),
        (lambda m, other: hp.inject(m, 5, p=m.pg), "one number or one Pyomo expression"),
        (lambda m, other: hp.inject(m, 5, p=2 * other.pg[1]), r"pg\[1\], which belongs to another model"),
        (lambda m, other: hp.inject(pyo.ConcreteModel(), 5, p=1), "takes a model from"),
        (lambda m, other: (m.add_component("c", pyo.Constraint(expr=other.pg[1] <= 1)), hp.solve(m)), "'c' uses"),
        (lambda m, other: (m.objective.deactivate(), hp.solve(m)), "one active objective"),
        (lambda m, other: hp.solve("case9"), "takes a Problem"),
        (lambda m, other: hp.solve(m, bond="soc"), "Did you mean 'bound'"),
    ],
)
def test_bad_input_is_named(act, named):
    with pytest.raises(hp.InputError, match=named):
        act(hp.opf_model("case9"), hp.opf_model("case9"))
