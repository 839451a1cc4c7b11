"""Least-cost AC optimal power flow, with nodal prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import NOT_NEGATIVE, POSITIVE, REPEATED, TEXT, optional, starts_option, switch
from pyomo_hpso.core.study import Parts, Study
from pyomo_hpso.studies.network.options import NETWORK_TABLES, OptimalFlowOptions, flow_limit_option

if TYPE_CHECKING:
    from pyomo_hpso.formats.contingency_file import ContingencySource
    from pyomo_hpso.formats.periods_file import PeriodSource


@dataclass(frozen=True, kw_only=True)
class OpfOptions(OptimalFlowOptions):
    flow_limit: str | None = flow_limit_option()
    periods: "PeriodSource | None" = optional(
        TEXT,
        "FILE|0.7,1,0.9",
        "Dispatch several periods together: a table in CSV or xlsx, the loading factor of each hour, or day.",
        recorded="if given",
    )
    ramp: float | None = optional(
        NOT_NEGATIVE,
        "SHARE",
        "The share of its Pmax by which a generator may move in an hour. Default: the case's own ramp rates.",
        recorded="if given",
    )
    outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED,
        "15-16",
        "The dispatch must survive this outage. 42-49:2 is a second circuit, gen:3 a generator, and + joins several. "
        "Repeatable.",
        recorded="if given",
    )
    n_1: bool = switch("The dispatch must survive the outage of each branch in turn.", recorded="if given")
    skip_outage: str | Sequence[str | tuple[int, int]] | None = optional(
        REPEATED, "6-10", "Leave this branch out of --n-1. Repeatable.", recorded="if given"
    )
    contingencies: "ContingencySource | None" = optional(
        TEXT,
        "FILE",
        "The dispatch must survive the outages in this list or MATPOWER change table; or generators, for each of them.",
        recorded="if given",
    )
    redispatch: float | None = optional(
        NOT_NEGATIVE,
        "SHARE",
        "After an outage, generators may move by this share of their Pmax, and their voltages are free.",
        recorded="if given",
    )
    shed_price: float | None = optional(
        POSITIVE, "PRICE", "Let load be shed, at this price in $/MWh.", recorded="if given"
    )
    dc: bool = switch("Use the DC approximation: no losses, no voltages and no reactive power.", recorded="if given")
    starts: int | None = starts_option()
    continuous: bool = switch("Let taps and banks take any value in their range.", recorded="if given")


def _parts() -> Parts:
    from pyomo_hpso.studies.network import caveats
    from pyomo_hpso.studies.opf import audit, search, view

    return Parts(search.solve, audit.audit, view.VIEW, caveats.of_optimal_flow)


OPF = Study(
    "opf",
    "Least-cost AC optimal power flow, with nodal prices.",
    OpfOptions,
    _parts,
    returns="The objective is by default the cost in $/h, and `objectives` has the others. "
    "In `buses`, `dual_p` ($/MWh) and `dual_q` are the nodal prices.",
    evaluations=5000,
    tables=NETWORK_TABLES,
    details=("objectives",),
)
