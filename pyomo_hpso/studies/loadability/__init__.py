"""The largest factor by which the loads can grow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import REPEATED, TEXT, optional, switch
from pyomo_hpso.core.study import MAXIMISE, Parts, Study
from pyomo_hpso.studies.network.options import (
    NETWORK_TABLES,
    BoundOptions,
    VoltageOptions,
    contingencies_option,
    n_1_option,
    outage_option,
)

if TYPE_CHECKING:
    from pyomo_hpso.formats.contingency_file import ContingencySource
    from pyomo_hpso.formats.criteria_file import CriteriaSource


@dataclass(frozen=True, kw_only=True)
class LoadabilityOptions(VoltageOptions, BoundOptions):
    scheduled: bool = switch(
        "Model the grid as it is operated: each generator holds its voltage set point until it reaches a reactive "
        "limit, and the bus voltage limits apply. By default, the solver chooses the generators' voltages.",
        recorded="if given",
    )
    criteria: "CriteriaSource | None" = optional(
        TEXT,
        "FILE",
        "A TOML file of planning criteria: voltage limits, a margin to voltage collapse, outages and seasons. The "
        "word ordinary gives a bundled set. This turns on --scheduled.",
        recorded="if given",
    )
    hold_voltages: bool = switch(
        "Keep every generator's voltage at its set point, instead of letting the solver choose it."
    )
    no_q_limits: bool = switch("Ignore the generators' reactive power limits.")
    slack_limits: bool = switch(
        "Enforce the real power limits of the slack (reference) generator, which by default has none."
    )
    line_limits: bool = switch(
        "Enforce the ratings of lines and transformers. By default, overloads are only reported."
    )
    nose: bool = switch(
        "Use the margin to voltage collapse, the nose of the PV curve, as a continuation power flow does: generators "
        "hold their voltages until they reach a reactive limit, and bus voltage limits do not stop the load's growth."
    )
    grow: str | Sequence[int] | None = optional(
        TEXT, "4,7,8", "Increase the load at these buses only. Default: at all buses."
    )
    outage: str | Sequence[str | tuple[int, int]] | None = outage_option()
    n_1: bool = n_1_option()
    skip_outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "6-10", "Leave this branch out of --n-1. Repeatable."
    )
    contingencies: "ContingencySource | None" = contingencies_option()

    @property
    def is_scheduled(self) -> bool:
        return self.scheduled or self.criteria is not None


def _parts() -> Parts:
    from pyomo_hpso.studies.loadability import audit, caveats, search, view
    from pyomo_hpso.studies.loadability.scheduled.parts import with_scheduled

    return with_scheduled(Parts(search.solve, audit.audit, view.VIEW, caveats.caveats), _scheduled_parts)


def _scheduled_parts() -> Parts:
    from pyomo_hpso.studies.loadability.scheduled import search, view

    return Parts(search.solve, search.audit, view.VIEW)


LOADABILITY = Study(
    "loadability",
    "Find the largest loading factor: how far the load can grow before a limit or voltage collapse stops it.",
    LoadabilityOptions,
    _parts,
    returns="The objective is the loading factor of the worst outage. `limited_by` says what stops it, and `ranking` "
    "where reactive support helps most.",
    sense=MAXIMISE,
    evaluations=5000,
    tables=(*NETWORK_TABLES, "exceeded"),
    details=("loadability", "limited_by"),
)
