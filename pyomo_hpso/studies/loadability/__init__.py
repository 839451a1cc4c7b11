"""The largest factor by which the loads can grow."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo_hpso.core.options import REPEATED, TEXT, optional, switch
from pyomo_hpso.core.study import MAXIMISE, Parts, Study
from pyomo_hpso.studies.network.options import NETWORK_TABLES, BoundOptions, VoltageOptions


@dataclass(frozen=True, kw_only=True)
class LoadabilityOptions(VoltageOptions, BoundOptions):
    hold_voltages: bool = switch("Keep generator voltages at their set points.")
    no_q_limits: bool = switch("Drop the generators' reactive limits.")
    slack_limits: bool = switch("Enforce the reference generator's P limits.")
    line_limits: bool = switch("Enforce branch ratings.")
    nose: bool = switch("The classical margin: generators hold their set points until they meet a Q limit.")
    grow: str | Sequence[int] | None = optional(TEXT, "4,7,8", "Only these buses' loads grow. Default: all.")
    outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "15-16", "Also without this branch; 42-49:2 is a second circuit. Repeatable."
    )
    n_1: bool = switch("Also without each branch in turn.")
    skip_outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "6-10", "Leave this branch out of --n-1. Repeatable."
    )


def _parts() -> Parts:
    from pyomo_hpso.studies.loadability import audit, caveats, search, view

    return Parts(search.solve, audit.audit, view.VIEW, caveats.caveats)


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
