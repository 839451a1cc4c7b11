"""Declare an option once. Its flag, keyword, help, check and place in a result's settings all follow from that.

Nothing heavy is imported here, so that `--help` is quick.
"""

from pyomo_hpso.core.options.declaring import Option, declared, is_given, option, optional, read_options, switch
from pyomo_hpso.core.options.kinds import (
    DEMANDS,
    FUNCTION,
    NOT_NEGATIVE,
    PATH,
    POSITIVE,
    REPEATED,
    SWITCH,
    TEXT,
    Kind,
    count,
    one_of,
)
from pyomo_hpso.core.options.shared import (
    MOST_PARTICLES,
    Options,
    RunOptions,
    SwarmOptions,
    method_names,
    search_option,
    starts_option,
)

__all__ = [
    "DEMANDS",
    "FUNCTION",
    "MOST_PARTICLES",
    "NOT_NEGATIVE",
    "PATH",
    "POSITIVE",
    "REPEATED",
    "SWITCH",
    "TEXT",
    "Kind",
    "Option",
    "Options",
    "RunOptions",
    "SwarmOptions",
    "count",
    "declared",
    "is_given",
    "method_names",
    "one_of",
    "option",
    "optional",
    "read_options",
    "search_option",
    "starts_option",
    "switch",
]
