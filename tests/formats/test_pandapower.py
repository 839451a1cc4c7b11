"""pandapower networks against its own power flow and OPF, and against sums by hand."""

import dataclasses
import inspect

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import pyomo_hpso as hp

pytestmark = pytest.mark.filterwarnings("ignore")


def cable(km=8.0, vm=1.0, **limits):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_line(net, 0, 1, km, "NAYY 4x50 SE", **limits)
    pp.create_ext_grid(net, 0, vm_pu=vm, index=7)
    return net


def buyer(net, most, bus=1, create=pp.create_load, most_mvar=0):
    return create(net, bus, 0, controllable=True, min_p_mw=0, max_p_mw=most, min_q_mvar=0, max_q_mvar=most_mvar)


def substation():
    """A transformer with iron losses, and two cables behind it."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [20, 0.4, 0.4], min_vm_pu=0.8, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", max_loading_percent=100)
    pp.create_lines(net, [1, 1], [2, 2], 0.1, "NAYY 4x150 SE")
    pp.create_load(net, 2, 0.05)
    return net


def assert_agrees_with_runpp(net):
    buses = hp.pf(net).buses
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    ours = buses[buses.bus.isin(net.bus.index)]
    theirs = net.res_bus.loc[ours.bus]
    voltages = [t.vm_pu.to_numpy() * np.exp(1j * np.radians(t.filter(like="va_deg").squeeze())) for t in (ours, theirs)]
    np.testing.assert_allclose(*voltages, atol=1e-6)


def test_a_branch_out_of_service_beside_iron_losses():
    net = substation()
    net.line.loc[0, "in_service"] = False
    assert_agrees_with_runpp(net)


def collection():
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs = [
            p for p in inspect.signature(make).parameters.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD
        ]
        if make.__module__.startswith("pandapower.networks") and not needs and name != "case11_iwamoto":
            yield name  # runpp does not solve that one


@pytest.mark.slow
@pytest.mark.parametrize("name", list(collection()))
def test_every_network_of_pandapower_intact_and_with_a_line_out(name):
    net = getattr(pandapower.networks, name)()
    if len(net.asymmetric_load):
        with pytest.raises(hp.InputError, match="asymmetric_load"):
            hp.load(net)
        return
    assert_agrees_with_runpp(net)
    closed = net.line.index[net.line.in_service]
    net.line.loc[closed[len(closed) // 2], "in_service"] = False
    assert_agrees_with_runpp(net)


def test_a_line_is_filled_to_its_current_at_a_low_voltage():
    net = cable(vm=0.92, max_loading_percent=100)
    pp.create_poly_cost(net, buyer(net, 9), "load", -1)
    served = -hp.opf(net).objective
    assert served == pytest.approx(4.2130, rel=1e-4)  # runopp's, which stops just short of the limit
    net.load.p_mw = served
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent[0] == pytest.approx(100, abs=1e-3)
    assert -hp.opf(net, flow_limit="mva").objective > 4.5


def test_a_line_carries_more_mva_at_a_high_voltage():
    net = cable(vm=1.06, max_loading_percent=100)
    pp.create_load(net, 1, 4.75)
    pp.create_poly_cost(net, 7, "ext_grid", 1)
    assert hp.opf(net).objective == pytest.approx(5.0404, abs=1e-4)  # runopp's


def test_a_result_from_when_ratings_were_mva_still_verifies():
    net = cable(vm=1.06, max_loading_percent=100)
    pp.create_load(net, 1, 3)
    assert hp.verify(net, hp.pf(dataclasses.replace(hp.load(net), flow_limit="mva"))).feasible


def test_iron_losses_count_against_a_transformers_rating():
    net = substation()
    pp.create_poly_cost(net, buyer(net, 1), "load", -1)
    net.load.loc[1, "p_mw"] = -hp.opf(net).objective
    pp.runpp(net, numba=False)
    assert net.res_trafo.loading_percent[0] == pytest.approx(100, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case9", "case30", "case39", "case118"])
def test_binding_limits_agree_with_runopp(name):
    net = getattr(pandapower.networks, name)()
    pp.runopp(net, numba=False)
    if name != "case30":
        busiest = net.res_line.p_from_mw.abs().idxmax()
        net.line.loc[busiest, "max_loading_percent"] = 0.9 * net.res_line.loading_percent[busiest]
        pp.runopp(net, numba=False, init="pf")
    result = hp.opf(net)
    assert result.objective == pytest.approx(net.res_cost, rel=2e-6)
    assert "rating" in result.binding.limit.tolist()


@pytest.mark.parametrize(
    ("table", "create"),
    [("load", pp.create_load), ("storage", lambda *where, **limits: pp.create_storage(*where, 1, **limits))],
)
def test_a_consumers_cost_is_of_what_it_draws(table, create):
    net = cable(km=0.001)
    pp.create_poly_cost(net, 7, "ext_grid", 20)
    pp.create_poly_cost(net, buyer(net, 3, create=create), table, -50, cp2_eur_per_mw2=10)
    result = hp.opf(net)  # 10 p² - 30 p is least at 1.5
    assert (result.objective, result.generators.pg_mw[1]) == pytest.approx((-22.5, -1.5), abs=1e-3)
    assert "runopp" in result.warnings[-1]

    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 0, table, [[0, 1, -50], [1, 3, -10]])
    assert hp.opf(net).objective == pytest.approx(-30, abs=1e-3)


def test_costs_find_their_elements_and_loads_have_no_fixed_power_factor():
    net = cable(km=0.001)
    pp.create_poly_cost(net, pp.create_load(net, 1, 0.5, controllable=False), "load", 1000)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 1, in_service=False), "gen", 1000)
    pp.create_poly_cost(net, buyer(net, 2, most_mvar=1), "load", -1, cp0_eur=5, cq1_eur_per_mvar=3)
    result = hp.opf(net)
    assert result.objective == pytest.approx(5 - 2, abs=1e-5)
    assert "gen 0, load 0" in result.warnings[0]


def test_a_faulty_cost_stops_only_the_opf():
    net = cable()
    pp.create_pwl_cost(net, 7, "ext_grid", [[0, 1, 5], [2, 3, 6]])
    assert hp.pf(net).feasible
    with pytest.raises(hp.InputError, match="ext_grid 7"):
        hp.opf(net)


def test_two_grids_hold_their_angles_except_in_an_opf():
    net = cable()
    pp.create_ext_grid(net, 1, va_degree=-1)
    pp.create_line(net, 1, pp.create_bus(net, 20), 0.001, "NAYY 4x50 SE")
    pp.create_load(net, 2, 0.1)
    assert_agrees_with_runpp(net)
    net.ext_grid["min_p_mw"] = 0.0
    for grid in net.ext_grid.index:
        pp.create_poly_cost(net, grid, "ext_grid", 1)
    assert hp.opf(net).objective == pytest.approx(0.1, abs=1e-5)


def test_the_tightest_voltage_limit_holds():
    net = cable()
    pp.create_switch(net, 1, pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.2), "b")
    pp.create_gen(net, 1, 1, controllable=True, max_vm_pu=1.05)
    pp.create_gen(net, 1, 1, controllable=True)
    buses = hp.load(net).buses
    assert (buses.vmin[1], buses.vmax[1]) == (0.95, 1.05)


@pytest.mark.parametrize("mw", [1, -1])
def test_a_dc_line(mw):
    net = cable()
    pp.create_line(net, 1, pp.create_bus(net, 20), 3, "NAYY 4x50 SE")
    pp.create_dcline(net, 1, 2, mw, 1, 0.05, 1.0, 1 + 0.005 * mw)
    assert_agrees_with_runpp(net)
