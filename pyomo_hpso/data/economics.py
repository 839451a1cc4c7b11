"""What losses, capacitor banks, units and batteries cost in a year."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats

KILO = 1000.0
HOURS_IN_A_YEAR = 8760.0


@dataclass(frozen=True)
class Level:
    factor: float
    hours: float

    def __str__(self) -> str:
        return f"the load level {self.factor:g}"


@dataclass(frozen=True)
class Size:
    kvar: float
    cost_per_year: float
    switched: bool | None = None
    """In place of the whole catalogue's, in a scheduled plan."""


@dataclass(frozen=True)
class Economics:
    """The levels and the sizes are in rising order. A site's choice is 0 for no bank, or k for the k-th size."""

    levels: tuple[Level, ...]
    sizes: tuple[Size, ...]
    loss_price_per_kw_year: float = 0.0
    energy_price_per_kwh: float = 0.0
    site_cost_per_year: float = 0.0
    max_sites: int | None = None
    bank_model: str = "susceptance"
    switched: bool = False
    unit_cost_per_kw_year: float | None = None
    battery_cost_per_kwh_year: float | None = None
    """Both are for the study of a feeder."""

    @property
    def loss_prices(self) -> Floats:
        """$/year for each MW that is lost at each level."""
        per_kw = self.energy_price_per_kwh * np.array([level.hours for level in self.levels])
        per_kw[-1] += self.loss_price_per_kw_year
        return KILO * per_kw

    @property
    def mvars(self) -> Floats:
        """By choice."""
        return np.array([0, *(size.kvar / KILO for size in self.sizes)])

    @property
    def site_costs(self) -> Floats:
        """$/year by choice, for the bank and its site."""
        return np.array([0, *(size.cost_per_year + self.site_cost_per_year for size in self.sizes)])

    def as_settings(self) -> dict[str, Any]:
        """The content of an economics file that gives this."""
        return asdict(self, dict_factory=lambda pairs: {name: value for name, value in pairs if value is not None})
