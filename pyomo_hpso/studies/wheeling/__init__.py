"""The most each buyer can take from a seller, and its charges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import NOT_NEGATIVE, POSITIVE, TEXT, count, option, optional, switch
from pyomo_hpso.core.study import MAXIMISE, Parts, Study
from pyomo_hpso.studies.network.options import NETWORK_TABLES, NetworkOptions, flow_limit_option

if TYPE_CHECKING:
    from pyomo_hpso.formats.line_file import LineSource


@dataclass(frozen=True, kw_only=True)
class WheelingOptions(NetworkOptions):
    seller: int = option(count(0), "BUS", "The seller's bus.", position="first")
    capacity: float = option(POSITIVE, "MW", "The most MW that the seller can give.", position="first")
    buyer: int | None = optional(count(0), "BUS", "Only this buyer. Default: every PQ bus.")
    amount: float | None = optional(NOT_NEGATIVE, "MW", "Check a transaction of this many MW to --buyer.")
    flow_limit: str | None = flow_limit_option()
    hold_voltages: bool = switch("Keep generator voltages as in the base case.")
    lines: "LineSource | None" = optional(
        TEXT, "FILE", "Line lengths and costs, as CSV or xlsx. Default 100 miles and 50 $/h each."
    )
    seller_cost: str | Sequence[float] | None = optional(
        TEXT, "C2,C1,C0", "The seller's cost curve in $/h of MW. Default 0.02,2,0."
    )


def _parts() -> Parts:
    from pyomo_hpso.studies.network import caveats
    from pyomo_hpso.studies.wheeling import audit, search, view

    return Parts(search.solve, audit.audit, view.VIEW, caveats.of_transaction)


WHEELING = Study(
    "wheeling",
    "The most each buyer can take from a seller, and its charges.",
    WheelingOptions,
    _parts,
    returns="The objective is the MW of the best buyer. `buyers` has each one's MW, limit and charges in $/h.",
    sense=MAXIMISE,
    evaluations=48000,
    tables=(*NETWORK_TABLES, "buyers"),
)
