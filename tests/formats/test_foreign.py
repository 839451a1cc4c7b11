import numpy as np
import pandapower
import pandapower.networks
import pytest
from pypower.api import case30

import pyomo_hpso as hp

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_pypower_dictionary_is_read_and_left_alone():
    case = case30()
    assert hp.opf(case).objective == pytest.approx(576.8923, abs=1e-3)
    np.testing.assert_equal(case, case30())


@pytest.mark.parametrize("name", ["case30", "case24_ieee_rts", "example_multivoltage", "create_cigre_network_mv"])
def test_pandapower_voltages_agree_under_its_own_bus_indices(name):
    net = getattr(pandapower.networks, name)()
    result = hp.pf(net)
    pandapower.runpp(net, numba=False)
    own = result.buses[result.buses.bus.isin(net.bus.index)]
    assert len(own) > 10
    assert own.vm_pu.tolist() == pytest.approx(net.res_bus.vm_pu[own.bus].tolist(), abs=1e-7)


def test_pandapower_costs_and_ratings_reach_the_opf():
    assert hp.opf(pandapower.networks.case9()).objective == pytest.approx(5311.91, abs=0.01)  # pandapower's runopp


def test_pandapower_placeholders_are_not_ratings_or_taps():
    network = hp.load(pandapower.networks.create_cigre_network_mv())
    assert np.isinf(network.branches.rating).all()
    assert np.count_nonzero(network.branches.ratio) == 2


def test_what_has_no_equivalent_is_refused_not_dropped():
    net = pandapower.networks.case9()
    pandapower.create_svc(net, 4, 1, -10, 1.0, 90)
    with pytest.raises(hp.InputError, match="svc"):
        hp.load(net)


def test_costs_have_no_say_in_which_limits_are_kept():
    net = pandapower.networks.case9()
    with_costs = hp.loadability(net).objective
    net.poly_cost = net.poly_cost.iloc[:0]
    assert hp.loadability(net).objective == pytest.approx(with_costs)
    with pytest.raises(hp.InputError, match="no generator costs"):
        hp.opf(net)


def test_limits_that_pandapower_lacks_are_absent_and_told_of():
    network = hp.load(pandapower.networks.example_simple())
    assert (network.generators.qmin[0], network.generators.qmax[0]) == (-np.inf, np.inf)
    assert any("min_vm_pu" in note for note in network.notes)


def test_a_network_with_no_voltage_limits_does_not_collapse_to_zero_volts():
    net = pandapower.networks.simple_four_bus_system()
    assert hp.loadability(net).objective > 1.9
    assert hp.loadability(net, vmin=0).objective >= hp.loadability(net).objective - 1e-6


def test_a_saved_case_has_no_bus_0(tmp_path):
    result = hp.opf(pandapower.networks.case9(), save=tmp_path / "saved.m")
    again = hp.pf(tmp_path / "saved.m")
    assert again.buses.bus.tolist() == list(range(1, 10))
    assert again.buses.vm_pu.tolist() == pytest.approx(result.buses.vm_pu.tolist())
    assert "raised by 1" in result.warnings[-2] and "opf.flow_lim" in result.warnings[-1]
    assert hp.load(tmp_path / "saved.m").flow_limit == "current"
