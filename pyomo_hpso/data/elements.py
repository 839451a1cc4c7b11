"""What a pandapower grid says of its elements, beyond what MATPOWER's matrices hold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo_hpso.data.tables import Branches, Buses

STORAGE_IN_ONE_PERIOD = (
    "Stored energy is not modelled in one period, so a storage gives or takes power whatever its state of charge"
)


class Element(NamedTuple):
    """A row of one of the grid's tables."""

    table: str
    label: int
    """Its index there."""

    def __str__(self) -> str:
        return f"{self.table} {self.label}"


def list_elements(elements: Iterable[Element], most: int = 8) -> str:
    names = [str(element) for element in elements]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True)
class StaticInjection:
    """Power that is neither load nor dispatched: that of an sgen, a storage or a ward."""

    element: Element
    bus: int
    """The row."""
    mva: complex
    """What it feeds in."""


@dataclass(frozen=True)
class Storage:
    element: Element
    bus: int
    """The row."""
    mw: float
    mwh: float
    """Between its lowest and its highest charge. Both sizes are NaN if the grid does not give them."""

    @property
    def is_sized(self) -> bool:
        return 0 < self.mw < math.inf and 0 < self.mwh < math.inf


@dataclass(frozen=True)
class TapChanger:
    """Each position adds `step` to the ratio of its branch. The step may be negative."""

    element: Element
    branch: int
    lowest: float
    highest: float
    neutral: float
    neutral_ratio: float
    step: float

    def ratio_at(self, position: float) -> float:
        return self.neutral_ratio + (position - self.neutral) * self.step

    def position_of(self, ratio: float) -> float:
        return round(float(self.neutral + (ratio - self.neutral_ratio) / self.step), 6) + 0.0


class SwitchedBranch(NamedTuple):
    row: int
    element: Element
    switches: tuple[int, ...]
    """Their indices in the grid's table `switch`."""


@dataclass(frozen=True, eq=False)
class Elements:
    generators: tuple[Element, ...] = ()
    """What each generator stands for. The terminals of DC lines follow them."""
    weather_driven: tuple[int, ...] = ()
    """The rows of the gens whose type says wind or sun."""
    static: tuple[StaticInjection, ...] = ()
    """These are already taken off the buses' pd and qd."""
    storages: tuple[Storage, ...] = ()
    """Each is also static or a generator, which is all that it can be in a single period."""
    auxiliary_buses: tuple[int, ...] = ()
    """The rows of points inside an element, such as a star point. No voltage band applies to them."""
    tap_changers: tuple[TapChanger, ...] = ()
    unmoved: tuple[str, ...] = ()
    """Notes on the tap changers and stepped shunts that no study can move."""
    grid: Any = None
    """A copy of it, if it has switches or open lines, from which to read it with every branch that may close."""
    switched: tuple[SwitchedBranch, ...] | None = None
    """Once it is read so: the branches that may open or close."""
    earlier_tables: tuple[Buses, Branches] | None = None
    """As releases up to 0.2 read the grid, for the results that they stored."""
