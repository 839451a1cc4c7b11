import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import as_dict, pypower_flow, random_network

PARTS = ["lmp_energy", "lmp_loss", "lmp_congestion"]


def marginal_losses_by_pypower(case, result, row, step=0.01):
    solved = as_dict(case)
    buses = result.buses.set_index("bus")
    solved["gen"][:, 1] = result.generators.pg_mw
    solved["gen"][:, 5] = buses.vm_pu[solved["gen"][:, 0]]
    losses = []
    for change in (step, -step):
        moved = solved | {"bus": solved["bus"].copy()}
        moved["bus"][row, 2] += change
        losses.append(pypower_flow(moved)[1])
    return (losses[0] - losses[1]) / (2 * step)


@pytest.mark.parametrize(("case", "reference"), [("case30", 1), ("pglib_opf_case5_pjm", 4), ("case118", 69)])
def test_the_loss_part_is_the_energy_price_times_pypowers_marginal_losses(case, reference):
    result = hp.opf(case)
    buses = result.buses
    assert buses[PARTS].sum(axis=1).to_numpy() == pytest.approx(buses.dual_p, abs=1e-9)
    assert set(buses.lmp_energy) == set(buses.dual_p[buses.bus == reference])
    for row in np.random.default_rng(0).choice(len(buses), 4, replace=False):
        expected = buses.lmp_energy[row] * marginal_losses_by_pypower(case, result, row)
        assert buses.lmp_loss[row] == pytest.approx(expected, abs=1e-4)


def with_nothing_binding(case):
    network = hp.load(case)
    held = network.topology.has_generator
    network = network.with_buses(vmin=np.where(held, 1.0, 0.5), vmax=np.where(held, 1.05, 1.5))
    wide = np.full(len(network.generators), 9999.0)
    return network.with_generators(qmin=-wide, qmax=wide).with_branches(rate_a=0 * network.branches.rate_a)


@pytest.mark.parametrize("case", ["case9", "case300", *map(random_network, range(3))])
@pytest.mark.parametrize("objective", ["cost", "cost + 30*losses"])
def test_there_is_no_congestion_where_nothing_binds(case, objective):
    network = with_nothing_binding(case)
    if "losses" in objective:  # it counts the branches alone
        network = network.with_buses(gs=0 * network.buses.gs)
    buses = hp.opf(network, objective=objective).buses
    assert buses.lmp_congestion.abs().max() < 1e-4
    assert buses.lmp_loss.abs().max() > 1e-3


def test_a_congested_line_and_an_outage_show_as_congestion():
    assert hp.opf("pglib_opf_case5_pjm").buses.lmp_congestion.min() < -20
    intact = hp.opf("case14").buses
    secure = hp.opf("case14", outage=["1-2"]).buses
    assert intact.lmp_congestion.abs().max() < 0.05
    assert secure.lmp_congestion.abs().max() > 0.5
    assert secure[PARTS].sum(axis=1).to_numpy() == pytest.approx(secure.dual_p)


def test_each_island_has_its_own_reference_and_a_dead_bus_no_price():
    one, other = as_dict("case9"), as_dict("case9")
    other["bus"][:, 0] += 10
    other["gen"][:, 0] += 10
    other["branch"][:, :2] += 10
    other["gencost"][:, 4:] *= 2
    both = one | {name: np.vstack([one[name], other[name]]) for name in ("bus", "gen", "branch", "gencost")}
    both["bus"] = np.vstack([both["bus"], [99, 4, 0, 0, 0, 0, 1, 1, 0, 345, 1, 1.1, 0.9]])
    parts = hp.opf(both).buses[PARTS].to_numpy()
    assert parts[9:18] == pytest.approx(2 * parts[:9], abs=1e-4)
    assert np.isnan(parts[18]).all()
