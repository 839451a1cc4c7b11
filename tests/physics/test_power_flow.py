import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.physics.batch import BatchPowerFlow
from pyomo_hpso.physics.flows import bus_totals
from tests.helpers import as_dict, pypower_flow

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")


@pytest.mark.parametrize(
    ("name", "losses"),  # MATPOWER 8.1 with pf.enforce_q_lims; in case14 the reference itself is limited
    [("case14", 13.25026011), ("case39", 43.62751882), ("case118", 132.48074930), ("case300", 409.57425371)],
)
def test_reactive_limits_agree_with_matpower(name, losses):
    result = hp.pf(name, q_limits=True)
    assert result.feasible
    assert result.objective == pytest.approx(losses, abs=1e-6)


def switch_off_a_generator(case):
    case["gen"][2, 7] = 0


def isolate_a_bus(case):
    case["bus"][13, 1] = 4


def shift_a_phase(case):
    case["branch"][7, 9] = -8


def use_negative_values(case):
    case["bus"][4, 2], case["branch"][5, 3] = -30, -0.05


def generate_on_a_pq_bus(case):
    case["bus"][1, 1] = 1


@pytest.mark.parametrize(
    "change", [switch_off_a_generator, isolate_a_bus, shift_a_phase, use_negative_values, generate_on_a_pq_bus]
)
def test_matpowers_meanings_agree_with_pypower(change):
    case = as_dict("case14")
    change(case)
    result, (vm, losses) = hp.pf(case), pypower_flow(case)
    live = case["bus"][:, 1] != 4
    assert result.feasible
    assert result.objective == pytest.approx(losses, abs=1e-6)
    assert result.buses.vm_pu[live].tolist() == pytest.approx(vm[live].tolist(), abs=1e-8)


def test_an_overloaded_network_fails_with_a_message():
    network = hp.load("case9")
    result = hp.pf(network.with_buses(pd=10 * network.buses.pd))
    assert (result.status, result.feasible) == ("failed", False)
    assert "did not converge" in result.message


@pytest.mark.parametrize("name", ["case_ieee30", "case118", "case1354pegase"])
def test_a_batch_agrees_with_pypower_and_flags_what_diverges(name):
    network, rng = hp.load(name), np.random.default_rng(1)
    buses, topology, count = network.buses, network.topology, 4
    spread = 0.003 if len(buses) > 1000 else 0.05
    vm = network.voltage_setpoints + rng.uniform(-spread, spread, (count, len(buses)))
    tap = network.branches.tap + (network.branches.ratio != 0) * rng.uniform(
        -spread, spread, (count, len(network.branches))
    )
    bs = buses.bs + rng.uniform(0, 3, (count, len(buses)))
    generated = bus_totals(network, topology.gen_bus, network.generators.pg + 0j)
    scheduled = generated - np.array([[1], [1], [30], [1]]) * (buses.pd + 1j * buses.qd)

    solved = BatchPowerFlow(network, topology.regulated).solve(scheduled, vm, tap, bs)

    assert np.isnan(solved.vm).any(axis=1).tolist() == [False, False, True, False]
    assert np.isnan(solved.vm[2]).all()
    for member in (0, 1, 3):
        case = as_dict(network)
        case["gen"][:, 5], case["branch"][:, 8], case["bus"][:, 5] = (
            vm[member, topology.gen_bus],
            tap[member],
            bs[member],
        )
        assert solved.vm[member] == pytest.approx(pypower_flow(case)[0], abs=1e-6)


def test_bridges_are_the_branches_whose_outage_makes_an_island():
    network = hp.load("case118")
    splitting = {
        row
        for row in range(len(network.branches))
        if len(set(network.with_branches(status=np.arange(len(network.branches)) != row).topology.island)) > 1
    }
    assert network.topology.bridges() == splitting
    assert len(splitting) == 9


def test_a_flat_start_does_not_end_near_zero_volts():
    network = hp.load("case2848rte")
    assert hp.pf(network.with_buses(vm=1, va=0)).objective == pytest.approx(hp.pf(network).objective)
