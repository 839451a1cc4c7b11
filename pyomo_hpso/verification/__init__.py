"""`verify`: recompute a published answer or a saved result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyomo_hpso.core.options import (
    DEMANDS,
    NOT_NEGATIVE,
    POSITIVE,
    REPEATED,
    TEXT,
    Options,
    one_of,
    option,
    optional,
    switch,
)
from pyomo_hpso.core.study import Parts, Study

if TYPE_CHECKING:
    from pyomo_hpso.formats.device_file import DeviceSource
    from pyomo_hpso.formats.economics_file import EconomicsSource
    from pyomo_hpso.formats.loading import Case
    from pyomo_hpso.verification.verify import Claimed


@dataclass(frozen=True, kw_only=True)
class VerifyOptions(Options):
    case: "Case" = option(TEXT, "CASE", "A bundled name (see `cases`) or a file.", position="argument")
    solution: "Claimed | None" = optional(
        TEXT,
        "SOLUTION",
        "A saved result; or a dispatch, control vector or placement, as JSON, CSV or xlsx.",
        position="argument",
    )
    claim: "str | Sequence[str] | Mapping[str, float | str] | None" = optional(
        REPEATED,
        "NAME=VALUE",
        "A printed figure, such as cost=17960.37. With no solution, the global bound judges it. Repeatable.",
    )
    tolerance: float = option(POSITIVE, "PU", "The largest violation to accept, in per unit.", default=1e-6)
    demand: float | Sequence[float] | None = optional(
        DEMANDS, "MW[,MW...]", "The demand in MW, or that of each hour, in place of the fleet's own."
    )
    study: str | None = optional(
        one_of("opf", "orpd"),
        "opf|orpd",
        "Whose limits a control vector must keep. Default opf, or a bundled case's own.",
    )
    objective: str | None = optional(TEXT, "EXPRESSION", "The objective to head the verdict on a control vector with.")
    devices: "DeviceSource | None" = optional(
        TEXT, "FILE", "The ranges and steps of a control vector's taps and banks."
    )
    continuous: bool = switch("Let those taps and banks take any value in their range.")
    economics: "EconomicsSource | None" = optional(TEXT, "FILE", "The prices, levels and sizes for a placement.")
    vmin: float | None = optional(NOT_NEGATIVE, "PU", "The lowest voltage for a control vector or a placement.")
    vmax: float | None = optional(POSITIVE, "PU", "The highest voltage for a control vector or a placement.")


def _verify() -> Parts:
    from pyomo_hpso.verification import verify, view

    return Parts(verify.solve, None, view.VIEW)


VERIFY = Study(
    "verify",
    "Recompute a published answer or a saved result, and name each violation.",
    VerifyOptions,
    _verify,
    returns="`feasible` is the verdict, and `violations` has each breach with its size.",
    only_method="check",
    ignored=("progress",),
)
