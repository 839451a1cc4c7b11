"""Lazy limits: those that seldom bind, and that Ipopt is given only once they come near."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats, Indices, Mask
from pyomo_hpso.solvers.ipopt.bindings import Data
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel, Solution


class Unbuilt(Protocol):
    """Lazy limits that their model does not have yet."""

    def __len__(self) -> int: ...

    def loading(self, solution: Solution) -> Floats:
        """For each limit, what `shares_of_limits` gives."""

    def build(self, chosen: Mask) -> list[pyo.Constraint]:
        """Add some of them to the model."""


Lazy = Iterable[pyo.Constraint] | Unbuilt


def shares_of_limits(values: Floats, low: Floats | float, high: Floats) -> Floats:
    """Each value as a share of the limit it is heading for; infinite unless its limits lie on either side of zero."""
    with np.errstate(all="ignore"):
        share = np.nan_to_num(np.where(values > 0, values / high, values / low), nan=np.inf)
    return np.where((low < 0) & (high > 0), share, np.inf)


class Rows:
    """A compiled model's rows that Ipopt is given: all but the lazy limits that are still waiting."""

    def __init__(self, model: pyo.ConcreteModel, lazy: Lazy, fewest: float) -> None:
        """With fewer lazy limits than `fewest`, none waits."""
        if not isinstance(lazy, Iterable) and len(lazy) < fewest:
            lazy = lazy.build(np.ones(len(lazy), dtype=bool))
        self.compiled = CompiledModel(model)
        self._unbuilt = None if isinstance(lazy, Iterable) else lazy
        rows = self.compiled.rows(lazy if isinstance(lazy, Iterable) else ())
        self._lazy_rows = rows[rows >= 0] if len(rows) >= fewest else rows[:0]
        self.given: Indices = np.delete(np.arange(len(self.compiled.constraints)), self._lazy_rows)
        self.waiting: Mask = np.ones(len(self._unbuilt or self._lazy_rows), dtype=bool)

    def loading(self, solution: Solution, data: Data) -> Floats:
        """Of each lazy limit."""
        if self._unbuilt:
            return self._unbuilt.loading(solution)
        values = self.compiled.evaluate(solution.point.x, data)[1]
        return shares_of_limits(values, data.g_low, data.g_high)[self._lazy_rows]

    def include(self, limits: Mask, data: Data) -> Data:
        """Give Ipopt these limits, which have been waiting. Returns `data` with any rows that are new."""
        if self._unbuilt:
            constraints = self._unbuilt.build(limits)
            data = self.compiled.extend(constraints, data)
        rows = self.compiled.rows(constraints) if self._unbuilt else self._lazy_rows[limits]
        self.given, self.waiting = np.union1d(self.given, rows), self.waiting & ~limits
        return data
