"""The cheapest banks with which the network carries a target load."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import PATH, POSITIVE, TEXT, count, optional, switch
from pyomo_hpso.core.study import Parts, Study
from pyomo_hpso.studies.loadability import LoadabilityOptions
from pyomo_hpso.studies.network.options import NETWORK_TABLES

if TYPE_CHECKING:
    from pyomo_hpso.data.files import PathLike
    from pyomo_hpso.formats.device_file import DeviceSource
    from pyomo_hpso.formats.economics_file import EconomicsSource
    from pyomo_hpso.formats.periods_file import PeriodSource

BANK_MVAR, MAX_BANKS = 10.0, 5


@dataclass(frozen=True, kw_only=True)
class CapacitorsOptions(LoadabilityOptions):
    target: float | None = optional(
        POSITIVE,
        "FACTOR",
        "The loading factor that the network must carry: 1.2 is 20 % more than the load in the case. Required unless "
        "you give --criteria, --economics or --sweep.",
        position="first",
    )
    economics: "EconomicsSource | None" = optional(
        TEXT,
        "FILE",
        "Minimise the yearly cost of losses and banks. Give a TOML file of prices, load levels and bank sizes, or the "
        "bundled one_level or three_levels.",
        recorded="if given",
    )
    periods: "PeriodSource | None" = optional(
        TEXT,
        "FILE",
        "With --economics: a CSV or xlsx table of the loads over a day or a year, to use instead of its load levels.",
        recorded="if given",
    )
    sweep: bool = switch(
        "Also plan for a range of targets, up to the most that banks can reach, to show what each loading factor "
        "costs.",
        recorded="if given",
    )
    bank_mvar: float | None = optional(
        POSITIVE,
        "MVAR",
        f"The size of one capacitor bank, in MVAr. Each bank counts as a cost of 1. Default: {BANK_MVAR:g}.",
    )
    max_banks: int | None = optional(count(), "N", f"The most banks that one bus may get. Default: {MAX_BANKS}.")
    buses: str | Sequence[int] | None = optional(
        TEXT,
        "4,7,8",
        "The buses where banks may be placed. Default: every PQ bus with load; with --economics, every bus but the "
        "slack bus.",
    )
    reactors: bool = switch(
        "Also allow shunt reactors, of the same size as the banks and at the same buses.", recorded="if given"
    )
    devices: "DeviceSource | None" = optional(
        TEXT,
        "FILE",
        "A TOML file that gives each candidate bus its own bank size, number of banks and cost, instead of --buses, "
        "--bank-mvar and --max-banks.",
    )
    fixed: bool = switch(
        "Plan fixed banks, which cannot be switched off, so the limits must hold with them at today's load too."
    )
    save_today: "PathLike | None" = optional(
        PATH,
        "FILE.m",
        "Save the network with the planned banks, at today's load, as a MATPOWER case.",
        recorded="never",
    )

    @property
    def is_scheduled(self) -> bool:
        """Only a scheduled plan prices losses against the banks of a devices file."""
        return super().is_scheduled or (self.economics is not None and self.devices is not None)


def _parts() -> Parts:
    from pyomo_hpso.studies.capacitors import audit, caveats, search, view
    from pyomo_hpso.studies.loadability.scheduled.parts import with_scheduled

    return with_scheduled(Parts(search.solve, audit.audit, view.VIEW, caveats.caveats), _scheduled_parts)


def _scheduled_parts() -> Parts:
    from pyomo_hpso.studies.capacitors.scheduled import audit, search, view

    return Parts(search.solve, audit.audit, view.VIEW)


CAPACITORS = Study(
    "capacitors",
    "Plan capacitor banks: the cheapest that carry a target load or meet criteria, or the least yearly cost.",
    CapacitorsOptions,
    _parts,
    returns="The objective is the cost of the banks, or with `economics` the $/year. `banks` is the plan, "
    "and `levels` its losses and voltages.",
    evaluations=1000,
    tables=(*NETWORK_TABLES, "banks", "levels", "exceeded", "actions"),
    details=("total_banks", "loadability", "loadability_before", "limited_by"),
    ignored=("penalty",),
)
