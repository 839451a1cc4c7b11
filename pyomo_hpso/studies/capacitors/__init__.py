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
        "The load factor to reach. Needed without --criteria, --economics or --sweep.",
        position="first",
    )
    economics: "EconomicsSource | None" = optional(
        TEXT,
        "FILE",
        "Least yearly cost of losses and banks: prices, load levels and sizes in TOML; or one_level or three_levels.",
        recorded="if given",
    )
    periods: "PeriodSource | None" = optional(
        TEXT, "FILE", "With --economics: the loads of a day or a year, in place of its levels.", recorded="if given"
    )
    sweep: bool = switch("Add the least cost of each margin, up to the most that banks reach.", recorded="if given")
    bank_mvar: float | None = optional(POSITIVE, "MVAR", f"The MVAr of one bank, which costs 1. Default {BANK_MVAR:g}.")
    max_banks: int | None = optional(count(), "N", f"The most banks at one bus. Default {MAX_BANKS}.")
    buses: str | Sequence[int] | None = optional(
        TEXT, "4,7,8", "Candidate buses. Default: PQ buses with load; with --economics, all but the reference."
    )
    reactors: bool = switch("Also offer reactors, of the same size and at the same buses.", recorded="if given")
    devices: "DeviceSource | None" = optional(TEXT, "FILE", "Instead, a size, count and cost for each bus, in TOML.")
    fixed: bool = switch("The banks cannot be switched off, so they must suit today's load too.")
    save_today: "PathLike | None" = optional(
        PATH, "FILE.m", "Write the planned network at today's load.", recorded="never"
    )

    @property
    def is_scheduled(self) -> bool:
        """Only a scheduled plan prices losses against the banks of a devices file."""
        return super().is_scheduled or (self.economics is not None and self.devices is not None)


def _parts() -> Parts:
    from pyomo_hpso.studies.capacitors import audit, caveats, search, view
    from pyomo_hpso.studies.capacitors.scheduled import search as scheduled
    from pyomo_hpso.studies.capacitors.scheduled.audit import audit as audit_scheduled
    from pyomo_hpso.studies.capacitors.scheduled.view import VIEW
    from pyomo_hpso.studies.loadability.scheduled.parts import with_scheduled

    papers = Parts(search.solve, audit.audit, view.VIEW, caveats.caveats)
    return with_scheduled(papers, Parts(scheduled.solve, audit_scheduled, VIEW))


CAPACITORS = Study(
    "capacitors",
    "The cheapest banks that reach a target load, or those with the least yearly cost.",
    CapacitorsOptions,
    _parts,
    returns="The objective is the cost of the banks, or with `economics` the $/year. `banks` is the plan, "
    "and `levels` its losses and voltages.",
    evaluations=1000,
    tables=(*NETWORK_TABLES, "banks", "levels", "exceeded", "actions"),
    details=("total_banks", "loadability", "loadability_before", "limited_by"),
    ignored=("penalty",),
)
