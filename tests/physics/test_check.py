"""The check must be able to fail: spoil one thing at a time, and it has to name that thing and its size."""

from dataclasses import replace

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.physics.check import Check, check_state
from pyomo_hpso.problem.answers.network_tables import state_of


@pytest.fixture(scope="module")
def solved():
    return hp.load("case9"), hp.opf("case9")


def violations(network, limits, state):
    check = Check()
    check_state(check, network, limits, state)
    return [(found.kind, found.element, pytest.approx(found.amount, rel=1e-4)) for found in check.violations]


@pytest.mark.parametrize(
    ("limit", "measure", "offset", "kind", "element"),
    [
        ("vmax", lambda r: r.buses.vm_pu[1], -0.01, "voltage above its maximum", "bus 2"),
        ("vmin", lambda r: r.buses.vm_pu[1], 0.01, "voltage below its minimum", "bus 2"),
        ("pmax", lambda r: r.generators.pg_mw[1], -2, "P above its maximum", "generator 2 at bus 2"),
        ("pmin", lambda r: r.generators.pg_mw[1], 0.001, "P below its minimum", "generator 2 at bus 2"),
        ("qmax", lambda r: r.generators.qg_mvar[1], -2, "Q above its maximum", "generator 2 at bus 2"),
        ("qmin", lambda r: r.generators.qg_mvar[1], 2, "Q below its minimum", "generator 2 at bus 2"),
        ("rating", lambda r: 250 * r.branches.loading[1], -3, "flow above its rating", "branch 4-5"),
        ("angmax", lambda r: r.buses.va_deg[3] - r.buses.va_deg[4], -1, "angle above its maximum", "branch 4-5"),
        ("angmin", lambda r: r.buses.va_deg[3] - r.buses.va_deg[4], 1, "angle below its minimum", "branch 4-5"),
    ],
)
def test_each_limit(solved, limit, measure, offset, kind, element):
    network, result = solved
    values = np.array(getattr(Limits.of(network), limit))
    values[1] = measure(result) + offset
    assert violations(network, replace(Limits.of(network), **{limit: values}), state_of(result)) == [
        (kind, element, abs(offset))
    ]


def test_balance_at_the_tolerance(solved):
    network, result = solved
    for extra, expected in ((5e-5, []), (2e-2, [("P out of balance", "bus 5", 2e-2)])):
        loaded = network.with_buses(pd=network.buses.pd + extra * (network.buses.number == 5))
        assert violations(loaded, Limits.of(network), state_of(result)) == expected


def test_nan_never_passes(solved):
    network, result = solved
    assert violations(network, Limits.of(network), replace(state_of(result), qg=np.full(3, np.nan)))
