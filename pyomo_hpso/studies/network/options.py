"""The options that several network studies have."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo_hpso.core.options import NOT_NEGATIVE, POSITIVE, TEXT, RunOptions, count, one_of, optional, switch

if TYPE_CHECKING:
    from pyomo_hpso.core.objective import Objective
    from pyomo_hpso.formats.device_file import DeviceSource

NETWORK_TABLES = ("buses", "generators", "branches")


def flow_limit_option() -> Any:
    help = "What branch ratings limit. Default: current for a pandapower network, otherwise mva."
    return optional(one_of("mva", "mw", "current"), "mva|mw|current", help, recorded="if given")


def objective_names() -> Iterable[str]:
    from pyomo_hpso.objectives import OBJECTIVES

    return OBJECTIVES


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(RunOptions):
    dc_lines: bool = switch("Model the case's DC lines, which are otherwise set aside.", recorded="if given")


@dataclass(frozen=True, kw_only=True)
class VoltageOptions(NetworkOptions):
    vmin: float | None = optional(
        NOT_NEGATIVE, "PU", "The lowest voltage in per unit, at every bus, in place of the case's."
    )
    vmax: float | None = optional(
        POSITIVE, "PU", "The highest voltage in per unit, at every bus, in place of the case's."
    )


@dataclass(frozen=True, kw_only=True)
class BoundOptions(NetworkOptions):
    bound: str | None = optional(
        one_of("soc", "sdp"),
        "soc|sdp",
        "Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap closes.",
    )
    bound_solves: int | None = optional(
        count(),
        "N",
        "The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else about 25 s.",
        recorded="if given",
    )


@dataclass(frozen=True, kw_only=True)
class OptimalFlowOptions(BoundOptions):
    objective: "str | Objective | None" = optional(
        TEXT,
        "EXPRESSION",
        "What to minimise, in place of the study's own: a name, or a weighted sum such as 'cost + 100*deviation'.",
        choices=objective_names,
        recorded="if given",
    )
    devices: "DeviceSource | None" = optional(
        TEXT, "FILE", "Taps, banks, zones, SVCs and other devices, in TOML; in Python, also a list of devices."
    )
