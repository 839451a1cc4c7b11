"""Ipopt's starting point on networks where equal shares of generation would send power too far."""

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.physics.start import optimisation_start


@pytest.fixture(scope="module")
def network():
    """Equal shares would put 170 degrees across one of its branches."""
    return hp.load("pglib_opf_case8387_pegase__api")


def test_the_start_meets_the_load_with_angles_that_a_branch_can_carry(network):
    limits, topology = Limits.of(network), network.topology
    start = optimisation_start(network, limits)
    assert start.pg.sum() == pytest.approx(network.buses.pd.sum() + network.buses.gs.sum())
    assert (start.pg >= limits.pmin - 1e-6).all() and (start.pg <= limits.pmax + 1e-6).all()
    assert np.degrees(np.abs(start.va[topology.from_bus] - start.va[topology.to_bus])).max() < 45


def test_held_outputs_are_kept_however_far_their_power_travels(network):
    pg = network.generators.pmax
    held = network.with_generators(pg=pg, pmin=pg)
    start = optimisation_start(held, Limits.of(held))
    assert np.ptp(start.va) > 2 * np.pi
    np.testing.assert_array_equal(start.pg, pg)
