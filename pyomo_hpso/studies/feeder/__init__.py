"""Switches, units, banks and batteries on a feeder, for least losses or least yearly cost."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import POSITIVE, TEXT, Kind, count, optional, switch
from pyomo_hpso.core.study import Parts, Study
from pyomo_hpso.errors import InputError, flag
from pyomo_hpso.studies.network.options import NETWORK_TABLES, BoundOptions, VoltageOptions

if TYPE_CHECKING:
    from pyomo_hpso.formats.device_file import DeviceSource
    from pyomo_hpso.formats.economics_file import EconomicsSource
    from pyomo_hpso.formats.periods_file import PeriodSource


def _power_factor(keyword: str, value: object) -> object:
    if isinstance(value, str) and value == "free":
        return value
    try:
        factor = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        factor = 0.0
    if isinstance(value, bool) or not 0 < abs(factor) <= 1:
        raise InputError(f"{flag(keyword)} must be a number such as 0.9, or free, not {value!r}.")
    return factor


@dataclass(frozen=True, kw_only=True)
class FeederOptions(VoltageOptions, BoundOptions):
    reconfigure: bool = switch("Choose which branches are open, so that one path feeds each bus.")
    units: int | None = optional(count(), "N", "Site and size up to this many generating units.")
    max_mw: float | None = optional(POSITIVE, "MW", "The most that one of those units gives. Default: the whole load.")
    power_factor: float | str | None = optional(
        Kind(str, _power_factor),
        "0.9|free",
        "Of those units: positive if they give Q, and negative if they take it. If free, Q is chosen too. Default 1.",
    )
    devices: "DeviceSource | None" = optional(
        TEXT, "FILE", "Banks, batteries and other devices, in TOML; in Python, also a list of devices."
    )
    periods: "PeriodSource | None" = optional(
        TEXT,
        "FILE|0.7,1,0.9",
        "Plan for several periods together: a table in CSV or xlsx, the loading factor of each hour, or day.",
        recorded="if given",
    )
    economics: "EconomicsSource | None" = optional(
        TEXT,
        "FILE",
        "Least yearly cost: prices, load levels and the sizes of banks in TOML; or one_level or three_levels.",
        recorded="if given",
    )


def _parts() -> Parts:
    from pyomo_hpso.studies.feeder import audit, search, view

    return Parts(search.solve, audit.audit, view.VIEW, audit.caveats)


FEEDER = Study(
    "feeder",
    "Switches, units, banks and batteries on a feeder, for least losses or least yearly cost.",
    FeederOptions,
    _parts,
    returns="The objective is the losses in MW, beside `losses_before_mw`; or with `economics` the $/year. "
    "`opened` has the rows of the open branches, from 1, `devices` what is placed, and `alternatives` each kind alone.",
    evaluations=3000,
    tables=(*NETWORK_TABLES, "devices", "alternatives"),
    details=("opened", "losses_before_mw"),
)
