"""The largest factor by which the loads can grow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import REPEATED, TEXT, optional, switch
from pyomo_hpso.core.study import MAXIMISE, Parts, Study
from pyomo_hpso.studies.network.options import NETWORK_TABLES, BoundOptions, VoltageOptions

if TYPE_CHECKING:
    from pyomo_hpso.formats.contingency_file import ContingencySource
    from pyomo_hpso.formats.criteria_file import CriteriaSource


@dataclass(frozen=True, kw_only=True)
class LoadabilityOptions(VoltageOptions, BoundOptions):
    scheduled: bool = switch(
        "As the grid is operated: generators hold their set points until they meet a Q limit, and voltage limits hold.",
        recorded="if given",
    )
    criteria: "CriteriaSource | None" = optional(
        TEXT,
        "FILE",
        "Voltage limits, a margin, outages and seasons in TOML; or ordinary. It implies --scheduled.",
        recorded="if given",
    )
    hold_voltages: bool = switch("Keep generator voltages at their set points.")
    no_q_limits: bool = switch("Drop the generators' reactive limits.")
    slack_limits: bool = switch("Enforce the reference generator's P limits.")
    line_limits: bool = switch("Enforce branch ratings.")
    nose: bool = switch("The classical margin: generators hold their set points until they meet a Q limit.")
    grow: str | Sequence[int] | None = optional(TEXT, "4,7,8", "Only these buses' loads grow. Default: all.")
    outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "15-16", "Also in this outage: 42-49:2 is a second circuit, gen:23 a generator, a+b both. Repeatable."
    )
    n_1: bool = switch("Also without each branch in turn.")
    skip_outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "6-10", "Leave this branch out of --n-1. Repeatable."
    )
    contingencies: "ContingencySource | None" = optional(
        TEXT, "FILE", "Also in each outage of a list, or of a MATPOWER contab table.", recorded="if given"
    )

    @property
    def is_scheduled(self) -> bool:
        return self.scheduled or self.criteria is not None


def _parts() -> Parts:
    from pyomo_hpso.studies.loadability import audit, caveats, search, view
    from pyomo_hpso.studies.loadability.scheduled import search as scheduled
    from pyomo_hpso.studies.loadability.scheduled.parts import with_scheduled
    from pyomo_hpso.studies.loadability.scheduled.view import VIEW

    return with_scheduled(
        Parts(search.solve, audit.audit, view.VIEW, caveats.caveats), Parts(scheduled.solve, scheduled.audit, VIEW)
    )


LOADABILITY = Study(
    "loadability",
    "The largest factor by which the loads can grow.",
    LoadabilityOptions,
    _parts,
    returns="The objective is the load factor of the worst outage. `limited_by` says what stops it, and `ranking` "
    "where reactive support helps most.",
    sense=MAXIMISE,
    evaluations=5000,
    tables=(*NETWORK_TABLES, "exceeded"),
    details=("loadability", "limited_by"),
)
