"""Lazy limits: those that seldom bind, and that Ipopt is given only once they come near."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.solvers.bindings import Data
from pyomo_hpso.solvers.compiled import CompiledModel, Solution


class LazyLimits(Protocol):
    def __len__(self) -> int: ...

    def loading(self, solution: Solution, data: Data) -> Floats:
        """For each limit, what `shares_of_limits` gives."""

    def constraints(self, chosen: Mask) -> list[pyo.Constraint]:
        """Those of the chosen limits. They need not have been in the model before."""


def shares_of_limits(values: Floats, low: Floats | float, high: Floats) -> Floats:
    """Each value as a share of the limit it is heading for; infinite unless its limits lie on either side of zero."""
    with np.errstate(all="ignore"):
        share = np.nan_to_num(np.where(values > 0, values / high, values / low), nan=np.inf)
    return np.where((low < 0) & (high > 0), share, np.inf)


class CompiledLimits:
    """Lazy limits that were compiled with the rest of their model."""

    def __init__(self, compiled: CompiledModel, constraints: Iterable[pyo.Constraint]) -> None:
        rows = compiled.rows(constraints)
        self._compiled = compiled
        self.rows: Indices = rows[rows >= 0]

    def __len__(self) -> int:
        return len(self.rows)

    def loading(self, solution: Solution, data: Data) -> Floats:
        values = self._compiled.evaluate(solution.point.x, data)[1]
        return shares_of_limits(values, data.g_low, data.g_high)[self.rows]

    def constraints(self, chosen: Mask) -> list[pyo.Constraint]:
        return [self._compiled.constraints[row] for row in self.rows[chosen].tolist()]
