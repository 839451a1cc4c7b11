"""A dispatch in PYPOWER's power flow, with the limits read from the case's own matrices."""

import numpy as np
from pypower.api import runpf

from tests.helpers import as_dict, pypower_options

PJM = "pglib_opf_case5_pjm"


def replayed(case, result, branch=None, generator=None, state=None):
    """From a flat start, with only the outputs and set points of the result, or of one of its states."""
    data = as_dict(case)
    data["bus"][:, [2, 3, 5]] = result.buses[["pd_mw", "qd_mvar", "bs_mvar"]]
    data["bus"][:, [7, 8]] = 1, 0
    data["branch"][:, 8] = result.branches.tap
    voltages = dict(zip(result.buses.bus, state["vm_pu"] if state else result.buses.vm_pu, strict=True))
    data["gen"][:, 1] = state["pg_mw"] if state else result.generators.pg_mw
    data["gen"][:, 5] = [voltages[bus] for bus in result.generators.bus]
    if branch is not None:
        data["branch"][branch, 10] = 0
    if generator is not None:
        data["gen"][generator, 7] = 0
    solved, converged = runpf(data, pypower_options())
    assert converged
    return solved


def worst_excess(solved):
    """In MW, MVAr, MVA or hundredths of a per unit."""
    bus, branch = solved["bus"], solved["branch"]
    gen = solved["gen"][solved["gen"][:, 7] > 0]
    flow = np.maximum(np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16]))
    at_bus = gen[:, :1] == gen[:, 0]  # how the generators of a bus share its output is arbitrary
    p, q, qmax, qmin, pmax, pmin = (at_bus @ gen[:, column] for column in (1, 2, 3, 4, 8, 9))
    voltage = 100 * np.r_[bus[:, 7] - bus[:, 11], bus[:, 12] - bus[:, 7]]
    return np.r_[voltage, (flow - branch[:, 5])[branch[:, 5] > 0], p - pmax, pmin - p, q - qmax, qmin - q].max()


def rows_by_label(network):
    return {network.branch_label(row): row for row in range(len(network.branches))}
