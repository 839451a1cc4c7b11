"""pandapower's converter moves every limit outwards by 1e-10, and numbers the generators in its own way."""

import pytest

import pyomo_hpso as hp

pandapower = pytest.importorskip("pandapower")


@pytest.fixture
def net():
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=400)
    pandapower.create_poly_cost(net, 0, "ext_grid", 50, cp2_eur_per_mw2=0.2)
    pandapower.create_lines(net, [0, 1, 2], [1, 2, 0], 20, "149-AL1/24-ST1A 110.0")
    pandapower.create_load(net, 1, 100, 10)
    return net


def add_flexible_load(net):
    index = pandapower.create_load(net, 2, 10, controllable=True, min_p_mw=0, max_p_mw=20, min_q_mvar=0, max_q_mvar=0)
    pandapower.create_poly_cost(net, index, "load", -80)


def test_a_unit_with_no_range_of_q_holds_no_voltage_in_an_outage(net):
    pandapower.create_sgen(net, 2, 20, controllable=True, min_p_mw=0, max_p_mw=20, min_q_mvar=0, max_q_mvar=0)
    result = hp.opf(net, n_1=True)
    assert result.feasible

    net.line.loc[2, "in_service"] = False
    net.sgen["p_mw"] = result.generators.pg_mw[1]
    pandapower.runpp(net, numba=False)
    (state,) = (state for state in result.details["states"] if state["outage"] == "2-0")
    assert state["vm_pu"] == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)


def test_a_controllable_load_ramps_by_a_share_of_its_size(net):
    add_flexible_load(net)
    result = hp.opf(net, dc=True, periods=[0.3, 1], ramp=0.5)
    assert result.generators.pg_mw[3] - result.generators.pg_mw[1] == pytest.approx(10, abs=1e-5)


def test_outages_of_generators_say_which_elements_they_are_and_leave_out_loads(net):
    add_flexible_load(net)
    pandapower.create_gen(net, 2, 20, controllable=True, min_p_mw=0, max_p_mw=200, index=1)
    result = hp.opf(net, dc=True, contingencies="generators")
    assert result.outages.outage.tolist() == ["gen:1", "gen:2"]
    assert "In this grid, gen:1 is ext_grid 0, gen:2 is gen 1." in result.caveats
    with pytest.raises(hp.InputError, match="gen:1 is ext_grid 0"):
        hp.opf(net, outage="gen:0")
