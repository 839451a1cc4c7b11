"""MATPOWER's bus, generator and branch matrices, read-only and with named columns."""

from typing import Any, ClassVar, Self

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Mask, frozen

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
NO_RANGE = 1e-6
"""MW or MVAr. Limits this close are one value: pandapower's converter moves each outwards by 1e-10."""


class Column:
    """Names the next column of its table."""

    def __set_name__(self, table: type["Table"], name: str) -> None:
        self.index = len(table.columns)
        table.columns = (*table.columns, name)

    def __get__(self, table: "Table", owner: type) -> Floats:
        return table.matrix[:, self.index]


class Table:
    columns: ClassVar[tuple[str, ...]] = ()
    matrix: Floats

    def __init__(self, matrix: Floats) -> None:
        object.__setattr__(self, "matrix", frozen(matrix))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; replace({name}=...) makes a changed copy")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.matrix,)

    def __len__(self) -> int:
        return len(self.matrix)

    def replace(self, **columns: Any) -> Self:
        """A copy with some columns changed."""
        matrix = self.matrix.copy()
        for name, values in columns.items():
            if name not in self.columns:
                raise TypeError(f"{type(self).__name__} has no column {name!r}: {', '.join(self.columns)}")
            matrix[:, self.columns.index(name)] = values
        return type(self)(matrix)


class Buses(Table):
    """MW, MVAr, per unit and degrees, as in the case file."""

    number, kind, pd, qd, gs, bs = Column(), Column(), Column(), Column(), Column(), Column()
    area, vm, va, base_kv, zone = Column(), Column(), Column(), Column(), Column()
    vmax, vmin = Column(), Column()


class Generators(Table):
    bus, pg, qg, qmax, qmin, vg = Column(), Column(), Column(), Column(), Column(), Column()
    mbase, status, pmax, pmin = Column(), Column(), Column(), Column()
    pc1, pc2, qc1min, qc1max, qc2min, qc2max = Column(), Column(), Column(), Column(), Column(), Column()
    ramp_agc, ramp_10, ramp_30, ramp_q, apf = Column(), Column(), Column(), Column(), Column()

    @property
    def is_load(self) -> Mask:
        """Dispatchable loads: generators that can only consume."""
        return (self.pmin < 0) & (self.pmax == 0)

    @property
    def only_consumes(self) -> Mask:
        """Those, and a pandapower grid's controllable loads, whose Pmax is a hair above zero."""
        return self.is_load | ((self.pmin < -NO_RANGE) & (np.abs(self.pmax) < NO_RANGE))

    @property
    def q_per_p(self) -> Floats:
        """Q over P of each dispatchable load, whose power factor is constant; NaN for the rest."""
        tied = self.is_load & ((self.qmin == 0) != (self.qmax == 0))
        q_limit = np.where(self.qmin == 0, self.qmax, self.qmin)
        return np.divide(q_limit, self.pmin, out=np.full(len(self), np.nan), where=tied)

    @property
    def has_capability_curve(self) -> Mask:
        return self.pc1 != self.pc2


class Branches(Table):
    from_bus, to_bus, r, x, b = Column(), Column(), Column(), Column(), Column()
    rate_a, rate_b, rate_c, ratio, shift = Column(), Column(), Column(), Column(), Column()
    status, angmin, angmax = Column(), Column(), Column()

    @property
    def tap(self) -> Floats:
        """The turns ratio at the from end; a line's 0 means 1."""
        return np.where(self.ratio == 0, 1.0, self.ratio)

    @property
    def rating(self) -> Floats:
        """The limit in MVA; 0 means none."""
        return np.where(self.rate_a == 0, np.inf, self.rate_a)

    @property
    def angle_limits(self) -> tuple[Floats, Floats]:
        """Degrees. By MATPOWER's rule two zeros mean no limit, but one zero is a limit."""
        unlimited = (self.angmin == 0) & (self.angmax == 0)
        return (
            np.where(unlimited | (self.angmin <= -360), -np.inf, self.angmin),
            np.where(unlimited | (self.angmax >= 360), np.inf, self.angmax),
        )


class BranchEnds(Table):
    """What MATPOWER's branch lacks, with one row for each branch.

    The shunt at each end comes on top of half the charging, and stands where that does. Like a bus's, it is in
    MW and MVAr at 1 pu, so that it holds on any MVA base.
    A per-unit current at an end counts against the rating with that end's weight.
    """

    g_from, b_from, g_to, b_to, weight_from, weight_to = Column(), Column(), Column(), Column(), Column(), Column()

    @property
    def shunts(self) -> Complexes:
        return np.array([self.g_from + 1j * self.b_from, self.g_to + 1j * self.b_to])

    @property
    def weights(self) -> Floats:
        return np.array([self.weight_from, self.weight_to])

    @property
    def are_plain(self) -> bool:
        return not self.shunts.any() and bool((self.weights == 1).all())
