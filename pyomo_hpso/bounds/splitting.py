"""Where a relaxed point is not a true state, and how to split its box so that neither half holds it."""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.bounds.conic import Box
from pyomo_hpso.bounds.program import Program
from pyomo_hpso.solvers.search.choices import Choice

_WHOLE = 1e-6  # of a step
_LEAST_SHARE = 0.2  # of a continuous range, on either side of a split
_NARROWEST = 1e-5
_CONTINUOUS_STEPS = 20  # a continuous range is measured as if it had this many steps
_COST_STEP, _LEAST_CURVE_ERROR = 1e-3, 1e-3  # this share of the objective counts as one step
_LEAST_ERROR, _LEAST_SHORTFALL = 1e-4, 1e-7


class Splitting:
    def __init__(self, program: Program, choices: Sequence[Choice]) -> None:
        self._program = program
        self._choices = dict(zip(program.columns(c.variable for c in choices).tolist(), choices, strict=True))
        self.devices = np.array(sorted({*self._choices, *program.transformers.ratio, *program.products.factor}), int)
        """The columns of taps, banks and zoned outputs."""
        self._steps = np.maximum(program.implied.high - program.implied.low, _NARROWEST) / _CONTINUOUS_STEPS
        for column, choice in self._choices.items():
            self._steps[column] = choice.stride(0, upward=True) or 1.0

    def values(self, x: Floats) -> Floats:
        """A relaxed point, with each tap at the ratio that its voltages imply."""
        x = x.copy()
        x[self._program.transformers.ratio] = self._program.transformers.ratios(x)
        return x

    def positions(self, x: Floats) -> Floats:
        values = self.values(x)
        return np.array([np.clip(c.position(values[k]), c.first, c.last) for k, c in self._choices.items()])

    def snapped(self, box: Box) -> Box | None:
        """With each choice's range drawn in to whole positions; None if the box is empty."""
        low, high = box.copy()
        for column, choice in self._choices.items():
            least, most = choice.bounds(choice.first, choice.last)
            first = np.ceil(choice.position(low[column]) - _WHOLE)
            last = np.floor(choice.position(high[column]) + _WHOLE)
            if first > last or low[column] > most + _WHOLE or high[column] < least - _WHOLE:
                return None
            inner = choice.bounds(max(first, choice.first), min(last, choice.last))
            if inner[0] < inner[1] and first == last:  # within one segment
                inner = max(low[column], inner[0]), min(high[column], inner[1])
            low[column], high[column] = inner
        return None if (low > high).any() else Box(low, high)

    def device_errors(self, x: Floats, box: Box) -> dict[int, float]:
        """How far each device that can be split is from a whole setting, in steps; and each curve from its lines."""
        program, errors = self._program, np.zeros(len(x))
        position = self.positions(x)
        errors[[*self._choices]] = np.abs(position - np.round(position))
        np.add.at(errors, program.products.factor, program.products.errors(x) / self._steps[program.products.factor])
        ratio = program.transformers.ratio
        errors[ratio] += program.transformers.spreads(x) / self._steps[ratio]
        found = {k: errors[k] for k in self.devices.tolist() if errors[k] > _LEAST_ERROR and self._can_split(k, box)}
        curves = program.curves
        lost = curves.errors(x) * program.cost[curves.height] / (_COST_STEP * program.typical)
        for k, error in zip(curves.variable.tolist(), lost.tolist(), strict=True):
            if error > _LEAST_CURVE_ERROR and box.high[k] - box.low[k] > _NARROWEST:
                found[k] = found.get(k, 0.0) + error
        return found

    def _can_split(self, column: int, box: Box) -> bool:
        low, high = box.low[column], box.high[column]
        if choice := self._choices.get(column):
            return round(choice.position(low)) < round(choice.position(high))
        return bool(high - low > _NARROWEST)

    def voltage_errors(self, x: Floats, box: Box) -> dict[int, float]:
        """The same for the variables of the pairs whose voltages do not multiply out."""
        pairs, errors, known = self._program.pairs, np.zeros(len(x)), box.within(self._program.implied)
        shortfalls, widths = pairs.shortfalls(x), known.high - known.low
        for columns in (pairs.w1, pairs.w2, pairs.wi):
            np.maximum.at(errors, columns, np.sqrt(shortfalls) * widths[columns] * (shortfalls > _LEAST_SHORTFALL))
        return {k: errors[k] for k in np.flatnonzero((errors > 0) & (widths > _NARROWEST)).tolist()}

    def halves(self, column: int, x: Floats, box: Box) -> tuple[Box, Box]:
        known, value = box.within(self._program.implied), self.values(x)[column]
        low, high = known.low[column], known.high[column]
        value = value if np.isfinite(value) else (low + high) / 2
        if (choice := self._choices.get(column)) and self._can_split(column, box):
            first, last = round(choice.position(low)), round(choice.position(high))
            below = int(np.clip(np.floor(choice.position(value) + _WHOLE), first, last - 1))
            end, start = choice.bounds(first, below)[1], choice.bounds(below + 1, last)[0]
        else:
            end = start = np.clip(value, low + _LEAST_SHARE * (high - low), high - _LEAST_SHARE * (high - low))
        lower, upper = box.copy(), box.copy()
        lower.high[column], upper.low[column] = end, start
        return lower, upper
