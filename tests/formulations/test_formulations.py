"""Each formulation holds the true states of a network: tested at PYPOWER's power flow, with no solver."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pypower.api import runpf

import pyomo_hpso as hp
from pyomo_hpso.bounds.lifted import Lifted
from pyomo_hpso.problem.build import build
from tests.devices.own_devices import PhaseShifter
from tests.helpers import as_dict, pypower_options

DEVICES = [hp.Tap(6, 9, 0.9, 1.1, 0.01), hp.Bank(10, 5, 4), hp.Svc(24, 10), hp.Unit(30, 5)]
REWIRING = [hp.SeriesCompensator(2, 5), PhaseShifter("4-12", 5)]


def true_state(seed, devices):
    """Random settings, and the power flow that PYPOWER finds with them written into the case by hand."""
    problem, data = hp.Problem("case30", devices=devices), as_dict("case30")
    settings = [
        np.random.default_rng([seed, k]).uniform(s.low, s.high) for k, (*_, s) in enumerate(problem.devices.slots)
    ]
    named = dict(zip((slot.name for slot in problem.devices.slots), settings, strict=True))
    data["branch"][10, 8] = named["ratio"]
    data["bus"][9, 5] += 5 * named["count"]
    data["bus"][23, 3] -= named["q_mvar"]
    data["bus"][29, 2] -= named["p_mw"]
    data["branch"][4, 3] *= 1 - named.get("compensation", 0)
    data["branch"][14, 9] += named.get("shift_deg", 0)
    solved, converged = runpf(data, pypower_options())
    assert converged
    return problem, settings, solved


def set_all(variables, values):
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)


def assert_balanced(model, solved):
    for row in (*model.p_balance.values(), *model.q_balance.values()):
        assert pyo.value(row.body - row.upper) == pytest.approx(0, abs=1e-8), row.name
    for name, column in (("p_from", 13), ("q_from", 14), ("p_to", 15), ("q_to", 16)):
        flows = [100 * pyo.value(flow) for flow in model.component(name).values()]
        assert flows == pytest.approx(solved["branch"][:, column], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_ac_equations_hold_at_a_true_state(seed):
    problem, settings, solved = true_state(seed, DEVICES + REWIRING)
    model = build(problem)
    set_all(model.settings, settings)
    set_all(model.vm.values(), solved["bus"][:, 7])
    set_all(model.va.values(), np.radians(solved["bus"][:, 8]))
    set_all([*model.pg.values(), *model.qg.values()], solved["gen"][:, 1:3].T.ravel() / 100)
    assert_balanced(model, solved)


@pytest.mark.parametrize("semidefinite", [False, True])
def test_the_lifted_equations_hold_at_a_true_state(semidefinite):
    problem, settings, solved = true_state(0, DEVICES)
    model = build(problem, lifted := Lifted(problem.case, semidefinite))
    voltage = dict(enumerate(solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8])), 1))
    voltage[-11] = voltage[6] / settings[0]  # behind the tap of branch 11
    set_all(model.settings, settings)
    set_all(model.w.values(), [abs(voltage[i]) ** 2 for i in model.w])
    products = np.array([voltage[i] * voltage[j].conjugate() for i, j in model.wr])
    set_all([*model.wr.values(), *model.wi.values()], np.r_[products.real, products.imag])
    set_all([*model.pg.values(), *model.qg.values()], solved["gen"][:, 1:3].T.ravel() / 100)
    for value, factor, w in lifted.statement.products:
        value.set_value(factor.value * w.value)
    assert_balanced(model, solved)


def test_a_setting_is_one_variable_for_all_the_points_that_share_it():
    model = hp.Problem("case9", devices=[hp.Svc(5, 10)], periods=[0.8, 1], outages=["5-6", "8-9"]).model()
    owners = [block.settings[0].name for block in model.point.values()]
    assert owners == [f"point[{period}].svc_q_mvar[1]" for period in (1, 2, 1, 1, 2, 2)]
