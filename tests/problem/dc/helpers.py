import warnings
from dataclasses import dataclass

import numpy as np

import pyomo_hpso as hp
from tests.helpers import as_dict, pypower_options

PJM = "pglib_opf_case5_pjm"


@dataclass(frozen=True)
class PhaseShifter(hp.Device):
    branch: str
    step: float = 0.0

    def settings(self):
        return {"shift_deg": hp.Setting(-2, 2, step=self.step)}

    def act(self, grid, setting):
        grid.add_shift(self.branch, setting.shift_deg)


def with_column(network, table, column, row, value):
    values = np.array(getattr(getattr(network, table), column))
    values[row] = value
    return getattr(network, f"with_{table}")(**{column: values})


def cost_of(network, **options):
    """Infinite if there is no solution."""
    result = hp.opf(network, dc=True, **options)
    return result.objective if result.feasible else np.inf


def pypower_dc_flow(case, result, out=(), pg=None):
    """PYPOWER's solved case, at a result's loads and outputs."""
    from pypower.api import rundcpf

    data = as_dict(case)
    data["bus"][:, 2] = result.buses.pd_mw
    data["gen"][:, 1] = result.generators.pg_mw if pg is None else pg
    data["branch"][list(out), 10] = 0
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):  # of numpy.matrix
        return rundcpf(data, pypower_options())[0]
