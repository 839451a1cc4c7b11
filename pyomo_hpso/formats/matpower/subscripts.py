"""Read, replace and delete parts of a matrix, by MATLAB's subscripts."""

import math
from collections.abc import Callable

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.formats.matpower.syntax import Node
from pyomo_hpso.formats.matpower.values import MAX_COMPUTED_NUMBERS, Refusal, Work


class Subscripts:
    def __init__(self, work: Work, numbers: Callable[[Node], Floats]) -> None:
        self._work, self._numbers = work, numbers
        self.extents: list[int] = []
        """What `end` stands for; the innermost subscript is last."""

    def _positions(self, subscript: Node, extent: int, may_grow: bool = False) -> Indices:
        if subscript.kind == "all":
            self._work.spend(extent)
            return np.arange(extent)
        self.extents.append(extent)
        try:
            given = self._numbers(subscript).ravel(order="F")
        finally:
            self.extents.pop()
        self._work.spend(given.size)
        if given.dtype == bool:
            given = np.flatnonzero(given) + 1.0
        limit = MAX_COMPUTED_NUMBERS if may_grow else extent
        if not np.all((given >= 1) & (given <= limit) & (given == np.round(given))):
            raise Refusal(f"an index is not a whole number from 1 to {extent}. Correct it")
        return given.astype(int) - 1

    def _block(self, matrix: Floats, subscripts: list[Node], may_grow: bool = False) -> tuple[Indices, Indices]:
        if len(subscripts) == 1 and 1 in matrix.shape:
            along, only = self._positions(subscripts[0], matrix.size, may_grow), np.zeros(1, dtype=int)
            return (only, along) if len(matrix) == 1 else (along, only)
        if len(subscripts) != 2:
            raise Refusal("a matrix needs a row and a column index, as in mpc.bus(:, 3). Give both")
        rows = self._positions(subscripts[0], matrix.shape[0], may_grow)
        columns = self._positions(subscripts[1], matrix.shape[1], may_grow)
        self._work.spend(len(rows) * len(columns))
        return rows, columns

    def selected(self, matrix: Floats, subscripts: list[Node]) -> Floats:
        if [subscript.kind for subscript in subscripts] == ["all"]:
            self._work.spend(matrix.size)
            return matrix.reshape(-1, 1, order="F")
        return matrix[np.ix_(*self._block(matrix, subscripts))]

    def updated(self, matrix: Floats, subscripts: list[Node], value: Floats) -> Floats:
        if matrix.shape == (0, 0) and len(subscripts) == 1:
            matrix = np.zeros((1, 0))
        if matrix.shape == (0, 0) and len(subscripts) == 2:  # here ':' takes its length from the value
            whole = [subscript.kind == "all" for subscript in subscripts]
            matrix = np.zeros(value.shape if all(whole) else [value.size * each for each in whole])
        rows, columns = self._block(matrix, subscripts, may_grow=True)
        block = (len(rows), len(columns))
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in block if n != 1]:
            raise Refusal(f"{value.shape} values do not fit {block} places. Make the sizes agree")
        shape = np.maximum(matrix.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1))
        self._work.spend(math.prod(shape.tolist()) / 10)  # a copy is cheaper than arithmetic
        updated = np.zeros(shape, np.result_type(matrix, value))  # a mask stays a mask
        updated[: matrix.shape[0], : matrix.shape[1]] = matrix
        updated[np.ix_(rows, columns)] = value.item() if value.size == 1 else value.reshape(block)
        return updated

    def deleted(self, matrix: Floats, subscripts: list[Node]) -> Floats:
        if len(subscripts) != 2 or all(subscript.kind != "all" for subscript in subscripts):
            raise Refusal("only whole rows or columns can be deleted. Use ':' for the other index")
        axis = 0 if subscripts[1].kind == "all" else 1
        self._work.spend(matrix.size)
        return np.delete(matrix, self._positions(subscripts[axis], matrix.shape[axis]), axis=axis)
