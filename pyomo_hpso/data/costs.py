"""Generator cost curves in $/h of MW or MVAr."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyomo_hpso.arrays import Floats

PIECEWISE, POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Polynomial:
    coefficients: tuple[float, ...]
    """Highest power first."""

    def __call__(self, output: Floats) -> Floats:
        return np.polyval(self.coefficients or (0.0,), output)

    def is_convex(self, low: float, high: float) -> bool:
        curvature = np.trim_zeros(np.polyder((0.0, 0.0, 0.0, *self.coefficients), 2), "f")
        if len(curvature) <= 1:
            return bool(np.all(curvature >= 0))
        if not np.isfinite([low, high]).all():
            return False
        turning = np.clip(np.roots(np.polyder(curvature)).real, low, high)
        return bool(np.polyval(curvature, [low, high, *turning]).min() >= 0)


@dataclass(frozen=True)
class Piecewise:
    """Straight lines through the points, continued beyond the first and the last."""

    points: tuple[tuple[float, float], ...]

    @property
    def lines(self) -> list[tuple[float, float]]:
        """Slope and intercept of each piece."""
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(self.points)]
        return [(slope, y - slope * x) for slope, (x, y) in zip(slopes, self.points, strict=False)]

    def __call__(self, output: Floats) -> Floats:
        piece = np.searchsorted([x for x, _ in self.points[1:-1]], output)
        slope, intercept = np.array(self.lines)[piece].T
        return slope * output + intercept

    def is_convex(self, low: float, high: float) -> bool:
        """Convex but for the rounding of its printed points."""
        slack = 1e-6 * max(abs(y) for _, y in self.points)
        return all(slope * x + intercept <= y + slack for slope, intercept in self.lines for x, y in self.points)


Cost = Polynomial | Piecewise


def cost_curve(row: list[float]) -> Cost:
    """Decode one row of MATPOWER's gencost; what follows its parameters is padding."""
    count = int(row[3])
    if row[0] == POLYNOMIAL:
        return Polynomial(tuple(row[4 : 4 + count]))
    values = row[4 : 4 + 2 * count]
    return Piecewise(tuple(zip(values[::2], values[1::2], strict=True)))
