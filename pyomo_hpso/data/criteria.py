"""Planning criteria: what a network must keep, in which seasons and outages."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Season:
    name: str = "base"
    factor: float = 1.0
    """It scales the loads and the generators' schedules."""
    case: str | None = None
    """A case of its own, with the same buses, generators and branches."""


@dataclass(frozen=True)
class Criteria:
    """Voltages are in per unit. A limit that is None is the case's own; after an outage, it is the intact one."""

    vmin: float | None = None
    vmax: float | None = None
    outage_vmin: float | None = None
    outage_vmax: float | None = None
    outage_rating: str = "A"
    margin: float = 0.0
    """The share by which the load can still rise before the nose of the PV curve."""
    max_step: float | None = None
    """The largest change of a voltage when one bank is switched in the intact network."""
    outages: tuple[str, ...] = ()
    seasons: tuple[Season, ...] = (Season(),)

    def as_settings(self) -> dict[str, Any]:
        """The content of a criteria file that gives this."""
        return asdict(self, dict_factory=lambda pairs: {name: value for name, value in pairs if value is not None})
