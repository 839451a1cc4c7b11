"""Answers for a pandapower grid, written back into it and judged by runpp."""

import copy

import numpy as np
import pandapower as pp
import pytest

import pyomo_hpso as hp

pytestmark = pytest.mark.filterwarnings("ignore")

TAP = {"tap_changer_type": "Ratio", "tap_neutral": 1, "tap_min": -3, "tap_max": 5, "tap_pos": 2}
FREE = {"controllable": True, "min_p_mw": 0, "max_p_mw": 10, "min_q_mvar": -15, "max_q_mvar": 15}


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_line_from_parameters(net, 0, 1, 8, 0.3, 0.35, 10, 0.4)
    pp.create_line_from_parameters(net, 1, 2, 6, 0.4, 0.35, 10, 0.4)
    pp.create_load(net, 2, 6, 2)
    return net


def substation(hv_kv=110, lv_kv=20, **transformer):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 110, 20, 20], min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 30, 0.2, 0.4, 9, 0.5)
    pp.create_transformer_from_parameters(net, 1, 2, 25, hv_kv, lv_kv, 0.3, 12, 30, 1.0, 150, index=4, **transformer)
    pp.create_line_from_parameters(net, 2, 3, 3, 0.2, 0.2, 200, 1)
    pp.create_load(net, 3, 12, 4)
    return net


def three_windings(**transformer):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 10, 20], min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    ratings = 112, 20, 10.2, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.5
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *ratings, shift_lv_degree=150, **transformer)
    pp.create_line_from_parameters(net, 1, 3, 3, 0.2, 0.2, 200, 1)
    pp.create_loads(net, [3, 2], [12, 6], [4, 2])
    return net


def runpp(net, **options):
    pp.runpp(net, numba=False, **options)
    return sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))


def assert_same_state(result, net, **options):
    losses = runpp(net, **options)
    ours = result.buses[result.buses.bus.isin(net.bus.index)]
    assert ours.vm_pu.tolist() == pytest.approx(net.res_bus.vm_pu[ours.bus].tolist(), abs=2e-6)
    assert ours.va_deg.tolist() == pytest.approx(net.res_bus.va_degree[ours.bus].tolist(), abs=2e-4)
    return losses


def notes(net):
    return " ".join(hp.load(net).notes)


def test_no_bound_lies_above_a_point_that_fills_a_transformer_with_iron_losses():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 110, 20, 20, 10], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_line(net, 0, 1, 30, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, 1, 2, "40 MVA 110/20 kV")
    pp.create_line(net, 2, 3, 3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_transformer_from_parameters(net, 3, 4, 10, 20, 10, 0.5, 8, 10, 0.2)
    pp.create_loads(net, [3, 4], [6, 3], [2, 1])
    net.trafo["shift_degree"] = 0.0
    net.trafo["max_loading_percent"] = [20.0, 100.0]
    pp.create_gen(net, 3, 4, 1.01, min_p_mw=0, max_p_mw=30, min_q_mvar=-5, max_q_mvar=5)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "gen", 30)
    result = hp.opf(net, bound="sdp")
    assert result.status == "optimal"
    assert result.bound < 110.975  # runpp accepts a point at that cost
    net.gen.p_mw = result.generators.pg_mw[1]
    net.gen.vm_pu = result.buses.vm_pu[3]
    assert_same_state(result, net)
    assert net.res_trafo.loading_percent[0] == pytest.approx(20, abs=1e-4)
    assert 50 * net.res_ext_grid.p_mw[0] + 30 * net.gen.p_mw[0] == pytest.approx(result.objective, abs=1e-4)


@pytest.mark.parametrize(
    ("make", "table", "given"),
    [
        (substation, "trafo", {"hv_kv": 104, "lv_kv": 19.5}),
        (substation, "trafo", {"hv_kv": 115, "lv_kv": 21, "tap_side": "lv", "tap_step_percent": 2, **TAP}),
        (three_windings, "trafo3w", {"tap_side": "mv", "tap_step_percent": -3, **TAP}),
        (three_windings, "trafo3w", {"tap_side": "mv", "tap_step_percent": 3, **TAP}),
    ],
)
def test_a_transformer_is_filled_to_the_loading_that_runpp_reports(make, table, given):
    net = make(max_loading_percent=70, **given)
    net.bus.min_vm_pu = 0.8
    buyer = pp.create_load(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=50, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, buyer, "load", -1)
    result = hp.opf(net, bound="soc")
    assert result.bound <= result.objective + 1e-6
    net.load.loc[buyer, "p_mw"] = -result.objective
    assert_same_state(result, net)
    assert net[f"res_{table}"].loading_percent.max() == pytest.approx(70, abs=1e-4)


def test_a_point_inside_an_element_has_no_voltage_limit():
    net = three_windings(tap_side="mv", tap_step_percent=3, **TAP)
    net.bus.loc[0, ["min_vm_pu", "max_vm_pu"]] = 0.999, 1.001  # the converter copies these to the star point
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    assert_same_state(hp.opf(net), net)

    net = feeder()
    net.ext_grid.vm_pu = 1.12
    pp.create_switch(net, 2, pp.create_line(net, 0, 2, 1, "NAYY 4x50 SE"), "l", closed=False)
    net.bus.max_vm_pu = 1.15
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    assert_same_state(hp.opf(net), net)


def test_what_is_not_controllable_stays_as_runpp_has_it_in_an_opf():
    net = feeder()
    pp.create_xward(net, 1, 0.5, 0.1, 0, 0, 0.5, 8, 0.98)
    pp.create_gen(net, 2, 4, 0.97, scaling=0.5, controllable=False)
    pp.create_sgen(net, 1, 1, 0.8, min_q_mvar=0, max_q_mvar=0.1)
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    assert_same_state(hp.opf(net), net)
    assert "beyond its Q limits: sgen 0" in notes(net)


@pytest.mark.parametrize(
    "options",
    [
        {"consider_line_temperature": True},
        {"trafo_model": "pi"},
        {"trafo3w_losses": "lv"},
        {"calculate_voltage_angles": False},
        {"switch_rx_ratio": 0.1},
        {"neglect_open_switch_branches": True},
    ],
)
def test_stored_options_are_followed(options):
    net = three_windings()
    net.trafo3w.i0_percent = 4.0
    pp.create_switch(net, 3, pp.create_line(net, 1, 3, 20, "NA2XS2Y 1x240 RM/25 12/20 kV"), "l", closed=False)
    pp.create_switch(net, 3, pp.create_bus(net, 20), "b", z_ohm=0.5)
    pp.create_load(net, 4, 2, 1)
    net.line["temperature_degree_celsius"] = 80.0
    net.line["alpha"] = 0.004
    plain = hp.pf(net)
    pp.set_user_pf_options(net, **options)
    assert_same_state(hp.pf(net), net)
    assert "user_pf_options" not in notes(net)
    with pytest.raises(AssertionError):
        assert_same_state(plain, net)


def test_what_is_left_out_is_named():
    net = substation(tap_side="hv", tap_step_percent=1.5, **TAP)
    pp.set_user_pf_options(net, distributed_slack=True, enforce_q_lims=True, tdpf=False, algorithm="bfsw")
    pp.create_storage(net, 3, 0, 10, soc_percent=0, index=5, controllable=True, min_p_mw=-20, max_p_mw=20)
    pp.control.DiscreteTapControl(net, 4, 0.99, 1.01)
    pp.create_sgen(net, pp.create_bus(net, 20), 1, index=9)
    pp.create_load(net, 3, 1, const_z_p_percent=50)
    told = notes(net)
    for part in (
        "distributed_slack",
        "q_limits=True",
        "state of charge: storage 5",
        "controller 0",
        "sgen 9",
        "load 1",
    ):
        assert part in told
    assert "tdpf" not in told and "algorithm" not in told


@pytest.mark.parametrize("q_limits", [True, False])
@pytest.mark.parametrize("bus", [0, 2])
@pytest.mark.parametrize("most", [0, 1])
def test_a_controllable_sgen_holds_no_voltage_in_a_power_flow(q_limits, bus, most):
    net = feeder()
    pp.create_gen(net, 2, 1, vm_pu=1.0, min_q_mvar=-most, max_q_mvar=most)
    pp.create_sgen(net, bus, 0.5, 0.2, **FREE)
    result = hp.pf(net, q_limits=q_limits)
    assert result.feasible
    assert_same_state(result, net, enforce_q_lims=q_limits)
    assert result.generators.element.tolist() == ["ext_grid 0", "gen 0", "sgen 0"]
    theirs = [net.res_ext_grid.q_mvar[0], net.res_gen.q_mvar[0], 0.2]
    assert result.generators.qg_mvar.tolist() == pytest.approx(theirs, abs=1e-5)


def test_shunts_that_differ_by_end_and_a_line_between_fused_buses(tmp_path):
    net = substation(tap_side="lv", tap_step_percent=2, **TAP)
    net.trafo["leakage_reactance_ratio_hv"] = 0.3
    net.trafo["leakage_resistance_ratio_hv"] = 0.8
    pp.create_impedance(net, 2, 3, 0.02, 0.05, 10, gf_pu=0.001, bf_pu=0.02, gt_pu=0.003, bt_pu=0.05)
    result = hp.pf(net, save=tmp_path / "saved.m")
    assert result.objective == pytest.approx(assert_same_state(result, net), abs=1e-6)
    assert hp.pf(tmp_path / "saved.m").buses.vm_pu.tolist() == pytest.approx(result.buses.vm_pu.tolist())

    pp.create_switch(net, 3, pp.create_bus(net, 20), "b")
    pp.create_line(net, 3, 4, 9, "NA2XS2Y 1x240 RM/25 12/20 kV")
    assert_same_state(hp.pf(net), net)
    assert "becomes a shunt there: line 2" in notes(net)


@pytest.mark.parametrize(
    ("table", "column", "value", "told"),
    [
        ("line", "length_km", 0.0, "line 1.* no impedance"),
        ("line", "x_ohm_per_km", np.nan, "line 1: x_ohm_per_km"),
        ("line", "to_bus", 77, "line 1: its to_bus"),
        ("load", "p_mw", np.nan, "load 0: p_mw"),
        ("trafo", "vkr_percent", 50.0, "trafo 4: vkr_percent"),
        ("trafo", "sn_mva", 0.0, "trafo 4: sn_mva"),
        ("trafo", "leakage_reactance_ratio_hv", np.nan, None),
        ("trafo", "leakage_reactance_ratio_hv", 1.0, None),
        ("trafo", "max_loading_percent", -5.0, "trafo 4.* rating"),
        ("ext_grid", "vm_pu", 0.0, "ext_grid 0: vm_pu"),
    ],
)
def test_a_refusal_names_the_element(table, column, value, told):
    net = substation()
    net[table].loc[net[table].index[-1], column] = value
    if told is None:
        assert hp.pf(net).feasible
        return
    with pytest.raises(hp.InputError, match=told):
        hp.load(net)


def sunny():
    net = feeder()
    pp.create_sgen(net, 2, 5, 0.4, scaling=0.8, type="PV")
    pp.create_sgen(net, 1, 2, type="WP")
    pp.create_storage(net, 1, 0.5, 2)
    pp.create_ward(net, 1, 0.3, 0.1, 0, 0)
    for bus in (0, 1):
        pp.create_sgen(net, bus, 1, **FREE | {"min_q_mvar": 0, "max_q_mvar": 0})
    pp.create_gen(net, 1, 1, min_q_mvar=0, max_q_mvar=0, type="wind")
    return net


@pytest.mark.parametrize("options", [{"bound": "soc"}, {"nose": True}, {"grow": [2]}, {"method": "pso", "seed": 1}])
def test_static_generation_does_not_grow_with_the_load(options):
    net = sunny()
    net.gen.in_service = "nose" not in options  # runpp cannot hold a Q limit that close to the nose
    result = hp.loadability(net, **options)
    assert result.feasible
    assert result.generators.pg_mw[1:][result.generators.in_service].tolist() == pytest.approx(
        [1] * (2 + net.gen.in_service[0])
    )
    assert result.buses.pd_mw.tolist() == pytest.approx([0, -1.2, 6 * result.objective - 4])
    if "nose" in options:
        net.load.scaling = 0.999 * result.objective
        runpp(net, max_iteration=50)
        net.load.scaling = 1.001 * result.objective
        with pytest.raises(pp.LoadflowNotConverged):
            runpp(net, max_iteration=50)
        return
    net.load.scaling = result.objective
    net.gen.in_service = False
    pp.create_sgen(net, 1, 1)
    assert_same_state(result, net)
    assert net.res_bus.vm_pu.min() == pytest.approx(0.85, abs=1e-3)
    assert result.bound is None or result.bound >= result.objective - 1e-6


def test_a_bus_with_only_solar_has_no_load_to_grow():
    with pytest.raises(hp.InputError, match="no load to grow at bus 1"):
        hp.loadability(sunny(), grow=[1])


def test_solar_stays_at_every_load_level_of_a_yearly_plan():
    net = feeder()
    pp.create_sgen(net, 2, 4)
    levels = [{"factor": 0.3, "hours": 5000}, {"factor": 1.2, "hours": 3760}]
    economics = {"energy_price_per_kwh": 0.06, "levels": levels, "sizes": [{"kvar": 900, "cost_per_year": 1e9}]}
    result = hp.capacitors(net, economics=economics, method="exact")
    cost = 0
    for level in levels:
        net.load.scaling = level["factor"]
        cost += 60 * level["hours"] * runpp(net)
    assert result.objective == pytest.approx(cost, rel=1e-6)


def with_positions(net, result):
    moved = copy.deepcopy(net)
    for tap in result.records("taps"):
        table, index = tap["element"].split()
        moved[table].loc[int(index), "tap_pos"] = tap["tap_pos"]
    return moved


@pytest.mark.parametrize(
    ("make", "table", "side", "percent"),
    [
        (substation, "trafo", "hv", 2.5),
        (substation, "trafo", "lv", 2.5),
        pytest.param(substation, "trafo", "lv", -2.5, marks=pytest.mark.slow),
        pytest.param(three_windings, "trafo3w", "hv", 2.5, marks=pytest.mark.slow),
        pytest.param(three_windings, "trafo3w", "mv", 2.5, marks=pytest.mark.slow),
    ],
)
def test_orpd_finds_the_tap_position_that_enumeration_with_runpp_does(make, table, side, percent):
    net = make(tap_side=side, tap_step_percent=percent, **TAP)
    result = hp.orpd(net, method="exact")
    assert result.objective == pytest.approx(assert_same_state(result, with_positions(net, result)), abs=1e-6)
    losses = {}
    for position in range(-3, 6):
        net[table].tap_pos = position
        lost = runpp(net)
        if net.res_bus.vm_pu.between(0.9, 1.05).all():
            losses[position] = lost
    assert result.taps.tap_pos.tolist() == [min(losses, key=losses.get)]


def test_a_wrong_tap_position_is_caught():
    net = substation(tap_side="hv", tap_step_percent=2.5, **TAP)
    result = hp.orpd(net, method="exact")
    assert hp.verify(net, result).feasible
    result.tables["taps"]["tap_pos"][0] += 1
    assert not hp.verify(net, result).feasible


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"tap_step_degree": 60}, "shifts the phase"),
        ({"tap_changer_type": None}, "runpp ignores"),
        ({"tap_max": np.nan}, "lacks tap_min"),
    ],
)
def test_a_tap_that_cannot_be_moved_is_named(given, told):
    net = substation(tap_side="hv", tap_step_percent=1, **TAP | given)
    result = hp.orpd(net, method="exact")
    assert any(told in warning and "trafo 4" in warning for warning in result.warnings)
    assert_same_state(result, net)


def test_a_result_from_when_iron_losses_were_bus_shunts_still_verifies():
    net = substation(tap_side="lv", tap_step_percent=2, max_loading_percent=80, **TAP)
    stored = hp.pf(hp.load(net).as_read_earlier)
    assert stored.fingerprint == "5e1fe2615bbbcfdd"  # as release 0.2 gave it
    assert hp.verify(net, stored).feasible


def test_a_tap_at_a_star_point_and_a_second_tap_changer_are_named():
    net = three_windings(tap_side="mv", tap_step_percent=1, tap_step_degree=0, tap_at_star_point=True, **TAP)
    result = hp.orpd(net, method="exact")
    assert "star point: trafo3w 0" in result.warnings[-1]
    assert_same_state(result, net)

    second = {name.replace("tap", "tap2"): value for name, value in TAP.items()}
    net = substation(tap_side="lv", tap_step_percent=2, tap2_side="hv", tap2_step_percent=1, **TAP, **second)
    result = hp.orpd(net, method="exact")
    assert "second tap changer: trafo 4" in result.warnings[-1]
    assert_same_state(result, with_positions(net, result))
