"""The options that the commands have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo_hpso.core.options.declaring import declared, is_given, option, optional, switch
from pyomo_hpso.core.options.kinds import FUNCTION, PARAMETERS, PATH, PATH_AS_TEXT, POSITIVE, TEXT, Kind, count, one_of

if TYPE_CHECKING:
    from pyomo_hpso.budget import Progress
    from pyomo_hpso.core.methods import Algorithm
    from pyomo_hpso.data.files import PathLike
    from pyomo_hpso.formats.loading import Case

MOST_PARTICLES = 10**7


@dataclass(frozen=True, kw_only=True)
class Options:
    """Every command can write its result."""

    report: "PathLike | None" = optional(
        PATH,
        "FILE.html",
        "Write a report with tables and figures, as one HTML file that opens offline.",
        recorded="never",
    )
    save: "PathLike | None" = optional(
        PATH,
        "FILE",
        "Save the whole result to a .json file. For one run on a network, a .m file gets the solved MATPOWER case.",
        recorded="never",
    )
    export: "PathLike | None" = optional(
        PATH, "DIR", "Write the tables (CSV and LaTeX) and the figures into this folder.", recorded="never"
    )
    figure_format: str = option(
        one_of("svg", "pdf", "png"),
        "svg|pdf|png",
        "The file format of the figures that --export writes.",
        default="svg",
        recorded="never",
    )
    progress: "Progress | None" = optional(
        FUNCTION,
        None,
        "A function, such as print, that is called with a line of text as the run goes on.",
        recorded="never",
    )

    def settings(self) -> dict[str, Any]:
        """What a result records, to be run again."""
        values = {part: getattr(self, name) for name, part in declared(type(self)).items()}
        return {
            part.name: value
            for part, value in values.items()
            if part.recorded == "always" or (part.recorded == "if given" and is_given(value))
        }


def method_names() -> Iterable[str]:
    from pyomo_hpso.core.methods import METHODS

    return METHODS


def starts_option() -> Any:
    help = "Solve from this many starting points, the usual one among them, and keep the best local optimum."
    return optional(count(), "N", help, recorded="if given")


def search_option() -> Any:
    help = (
        "The variables of your Pyomo model that the swarm searches over. A continuous one needs bounds, and the "
        "swarm's value for it is Ipopt's starting point."
    )
    return optional(Kind(None), None, help, recorded="never")


@dataclass(frozen=True, kw_only=True)
class SwarmOptions(Options):
    """What one run and a comparison of many have in common."""

    case: "Case" = option(
        TEXT,
        "CASE",
        "The name of a bundled case (`pyomo-hpso cases` lists them), or the path of your own case file.",
        position="argument",
    )
    seed: int | None = optional(
        count(0),
        "N",
        "The seed of the random numbers: the same seed gives the same answer. Default: a new seed, which the result "
        "records.",
        recorded="never",
    )
    particles: int | None = optional(
        count(2, MOST_PARTICLES),
        "N",
        "The number of particles (candidate solutions) in the swarm. Default: 4 to 8 for hybrid; 10 to 100 for pso "
        "and the other population methods, depending on the study.",
        recorded="if given",
    )
    iterations: int | None = optional(
        count(),
        "N",
        "How many times the swarm moves. Default: up to 60 for hybrid; 30 to 300 for pso and the other population "
        "methods, depending on the study.",
        recorded="if given",
    )
    max_evaluations: int | None = optional(
        count(),
        "N",
        "Stop a run after it has evaluated this many candidate solutions. Default: no limit for a single run; a "
        "comparison gives all its methods the same limit.",
        recorded="if given",
    )
    max_nlp_solves: int | None = optional(
        count(),
        "N",
        "Stop a search after this many solves by Ipopt, the nonlinear solver. Those that your own algorithm asks for "
        "count too.",
        recorded="if given",
    )
    time_limit: float | None = optional(
        POSITIVE,
        "SECONDS",
        "Stop a run after this many seconds, and return the best answer found so far.",
        recorded="if given",
    )
    penalty: bool = switch(
        "Rank candidate solutions by their objective plus a penalty for violated limits, as most papers do. The "
        "winner may then be infeasible. By default, any feasible candidate beats any infeasible one.",
        recorded="if given",
    )
    parameters: Mapping[str, float] | None = optional(
        PARAMETERS,
        "NAME=VALUE",
        "Set a parameter of pso or another population method, such as c1=1.5 or inertia_start=0.8. Repeatable; in "
        "Python, a dictionary.",
        recorded="if given",
        flag_name="parameter",
    )
    workers: int | None = optional(
        count(),
        "N",
        "The number of processes that work in parallel. Default: 1 for a single run; all cores for compare and suite.",
        recorded="if given",
    )
    solver: str | None = optional(
        one_of("casadi", "cyipopt", "ipopt"),
        "casadi|cyipopt|ipopt",
        "Which Ipopt to use: the one that comes with CasADi (the default), the cyipopt package, or an ipopt program "
        "on your PATH.",
        recorded="if given",
    )
    ipopt_options: "PathLike | None" = optional(
        PATH_AS_TEXT,
        "FILE",
        "A file of Ipopt options, with a name and a value on each line. An ipopt.opt file is read only if you name it "
        "here.",
        recorded="if given",
    )


@dataclass(frozen=True, kw_only=True)
class RunOptions(SwarmOptions):
    """What every study takes."""

    method: "str | Algorithm | None" = optional(
        TEXT,
        "NAME",
        "How to solve the problem. exact is Ipopt, with branch and bound for discrete choices such as banks and taps; "
        "hybrid searches those choices with a swarm and leaves the rest to Ipopt. Default: hybrid if there are "
        "discrete choices, otherwise exact. Name your own algorithm as module:function.",
        recorded="never",
        choices=method_names,
    )
