"""Trace the exact front, run the population methods, and measure each against it."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.core.methods import EXACT, METHODS, PopulationMethod
from pyomo_hpso.core.options import is_given
from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.core.run import versions
from pyomo_hpso.core.status import Evidence, status_of
from pyomo_hpso.core.view import Row
from pyomo_hpso.errors import InputError, flag, require_choice
from pyomo_hpso.experiments import ParetoOptions, with_fronts
from pyomo_hpso.experiments.compare import Methods, chosen_methods
from pyomo_hpso.experiments.pareto import indicators
from pyomo_hpso.experiments.pareto.exact import ExactFront
from pyomo_hpso.experiments.pareto.trade_off import Checked, FleetTradeOff, Goal, NetworkTradeOff, TradeOff
from pyomo_hpso.experiments.reference import BOUND_OPTIONS
from pyomo_hpso.experiments.trials import trial_seed
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.toolkit import is_own_problem
from pyomo_hpso.swarm.fronts import Archive, mopso
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.task import Task

MOPSO = PopulationMethod("mopso", mopso)
_PROVEN_GAP = 1e-5
_CLEARLY_BETTER = 1e-3  # of the front's span
_TAKEN_NAMES = ("point", "method", "trial", "bound", "gap", "membership", "max_violation")


@dataclass(frozen=True)
class _Run:
    method: str
    trial: int
    seed: int | None
    points: list[Checked]
    budget: Budget
    seconds: float

    @property
    def values(self) -> Floats:
        return np.array([point.values for point in self.points]).reshape(-1, 2)


def solve(options: ParetoOptions) -> Result:
    budget = Budget(options.time_limit, progress=options.progress)
    methods = _methods(options.methods)
    passed_on = {name: value for name, value in options.passed_on.items() if is_given(value)}
    bounding = {name: passed_on.pop(name) for name in BOUND_OPTIONS if name in passed_on}
    starts = {"starts": passed_on.pop("starts")} if "starts" in passed_on else {}
    trade_off = _trade_off(options, passed_on, bounding | starts)
    seed = secrets.randbelow(2**32) if options.seed is None else options.seed
    for_solves = {"seed": seed, "solver": options.solver, "ipopt_options": options.ipopt_options, **starts}
    has_free_bounds = isinstance(trade_off, FleetTradeOff)
    front = ExactFront(trade_off, budget, for_solves, bounding if bounding or has_free_bounds else None)
    front.trace(options.points)
    if bounding and not trade_off.can_weigh:
        front.warnings.append("A front with an objective of your own has no bounds.")
    front.points.sort(key=lambda point: point.checked.values[0])

    result = _result(options, trade_off, front, seed)
    result.settings["methods"] = list(methods)
    runs = [_Run(EXACT.name, 1, seed, [point.checked for point in front.points], budget, budget.seconds)]
    if front.points:
        exact = runs[0].values
        for method in methods.values():
            for trial in range(options.trials):
                runs.append(_run(options, trade_off, method, trial, trial_seed(seed, trial), exact, result.warnings))
        _add_tables(result, trade_off, front, runs)
    result.evaluations = sum(run.budget.evaluations for run in runs)
    result.nlp_solves = budget.nlp_solves
    result.seconds = budget.seconds
    result.warnings = list(dict.fromkeys(result.warnings))
    return replace(result)  # which makes the new tables plain


def _goals(given: Any) -> list[Goal] | None:
    if given is None:
        return None
    goals = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    goals = list(goals) if isinstance(goals, Iterable) else [goals]
    names = [str(getattr(goal, "name", goal)) for goal in goals]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"--objectives takes two different objectives, such as cost,emission, not {','.join(names)}.")
    if taken := set(names) & set(_TAKEN_NAMES):
        raise InputError(f"--objectives: the front has a column {taken.pop()!r} already. Rename that objective.")
    return goals


def _trade_off(options: ParetoOptions, passed_on: Mapping[str, Any], searching: Mapping[str, Any]) -> TradeOff:
    study = with_fronts()[require_choice("study", options.study, with_fronts())]
    for name in ("penalty", "parameters"):
        if is_given(getattr(options, name)):
            raise InputError(f"{flag(name.removesuffix('s'))} does not apply to a front. Leave it out.")
    if foreign := [name for name in {**passed_on, **searching} if name not in study.offered]:
        raise InputError(f"{study.name} has no option {flag(foreign[0])}. Leave it out.")
    if is_own_problem(options.case):
        if not isinstance(options.case, Problem) or study.name != "opf":
            raise InputError("pareto takes a case, or for opf a Problem. It cannot take a model that was changed.")
        if passed_on:
            raise InputError(f"The problem is already posed. Give {flag(next(iter(passed_on)))} to Problem instead.")
    else:
        study.read({"case": options.case, **searching})  # bad ones are refused before the work
    goals = _goals(options.objectives)
    if study is DISPATCH:
        return FleetTradeOff(options.case, goals, passed_on)
    return NetworkTradeOff(study, options.case, goals, passed_on)


def _methods(given: Methods | None) -> dict[str, PopulationMethod]:
    """The exact front is always traced, so naming it adds nothing."""

    def known(method: Any) -> Any:
        if not isinstance(method, str) or ":" in method:
            return method
        if method not in (MOPSO.name, EXACT.name):
            reason = f"{method} minimises one objective" if method in METHODS else f"there is no {method!r}"
            raise InputError(f"--methods: {reason}. For a front, use mopso, or your own module:function.")
        return MOPSO if method == MOPSO.name else EXACT

    listed: Any = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    if isinstance(listed, Mapping):
        listed = {name: known(method) for name, method in listed.items()}
    elif isinstance(listed, Iterable):
        listed = [known(method) for method in listed]
    chosen = chosen_methods(listed) if listed else {}
    return {name: method for name, method in chosen.items() if isinstance(method, PopulationMethod)}


def _run(
    options: ParetoOptions,
    trade_off: TradeOff,
    method: PopulationMethod,
    trial: int,
    seed: int,
    exact: Floats,
    warnings: list[str],
) -> _Run:
    """A run's front is taken from all the points that it evaluated, and each of them is checked again."""
    archive = Archive(trade_off.landscape())
    evaluations = options.max_evaluations or with_fronts()[options.study].evaluations
    budget = Budget(options.time_limit, evaluations)
    if options.progress:
        options.progress(f"{method.name}, trial {trial + 1} of {options.trials}")
    parameters = Parameters(particles=options.particles or Parameters.particles, iterations=options.iterations)
    method.run(Task(archive, budget, np.random.default_rng(seed)), parameters)
    seconds = budget.seconds
    if archive.front is None:
        warnings.append(f"A run of {method.name} found no feasible point.")
        return _Run(method.name, trial + 1, seed, [], budget, seconds)

    found = indicators.scaled(archive.front.objectives, exact)
    lead = indicators.scaled(exact, exact)[:, None] - found
    if ((lead >= 0).all(axis=2) & (lead > _CLEARLY_BETTER).any(axis=2)).any():
        warnings.append(f"{method.name} beats a point of the exact front, which is therefore only a local optimum.")
    rows = indicators.representatives(archive.front.objectives, exact, options.points)
    points = [trade_off.checked_particle(archive.front[[row]]) for row in rows]
    if None in points:
        warnings.append(f"Some points of {method.name} fail the independent check, and are left out.")
    return _Run(method.name, trial + 1, seed, [point for point in points if point], budget, seconds)


def _result(options: ParetoOptions, trade_off: TradeOff, front: ExactFront, seed: int) -> Result:
    points = front.points
    failed = next((end for end in front.ends if not end.feasible), None)
    is_proven = all(point.gap is not None and point.gap <= _PROVEN_GAP for point in points)
    known = Evidence(
        is_valid=bool(points),
        meets_bound="global" if is_proven and not front.stopped_by else None,
        is_ruled_out=failed is not None and failed.status == "infeasible",
    )
    # The other caveats of an end are about its own state.
    caveats = [text for text in front.ends[0].caveats if text in front.ends[-1].caveats] if front.ends else []
    sentences = [f"Stopped by {front.stopped_by}."] * bool(front.stopped_by)
    if failed is not None:
        sentences.append(failed.remarks)
    elif len(points) == 1 and len(front.ends) == 2:
        sentences.append("The objectives do not conflict: one point is best in both.")
    own = {name: value for name, value in options.settings().items() if name not in ("case", "workers")}
    of_study = {name: value for end in front.ends[:1] for name, value in end.settings.items()}
    of_study = {name: value for name, value in of_study.items() if "objective" not in name and name != "time_limit"}
    bounding = {name: value for name, value in options.passed_on.items() if name in BOUND_OPTIONS and is_given(value)}
    return Result(
        "pareto",
        trade_off.case.name,
        status_of(known),
        " ".join([*sentences, *caveats]).strip(),
        seed=seed,
        feasible=bool(points),
        max_violation=max((point.checked.max_violation for point in points), default=None),
        warnings=[*(text for end in front.ends for text in end.warnings), *front.warnings],
        settings=of_study | own | bounding | {"objectives": [quantity.name for quantity in trade_off.quantities]},
        versions=versions(),
        fingerprint=trade_off.case.fingerprint,
        details={
            "compared_study": options.study,
            "units": [quantity.unit for quantity in trade_off.quantities],
            "minimised": trade_off.quantities[trade_off.minimised].name,
            "compromise": None,
        },
        tables={name: {} for name in ("front", "controls", "summary", "trials", "fronts")},
        caveats=caveats,
    )


def _add_tables(result: Result, trade_off: TradeOff, front: ExactFront, runs: list[_Run]) -> None:
    names = [quantity.name for quantity in trade_off.quantities]
    exact = runs[0].values
    membership = indicators.memberships(exact)
    numbers = list(range(1, len(exact) + 1))
    best = int(membership.argmax())
    result.details["compromise"] = {"point": numbers[best], **dict(zip(names, exact[best], strict=True))}
    trials = [
        {
            "method": run.method,
            "trial": run.trial,
            "seed": run.seed,
            "points": len(run.points),
            "hypervolume": indicators.hypervolume(run.values, exact),
            "igd": indicators.igd(run.values, exact),
            "evaluations": run.budget.evaluations,
            "nlp_solves": run.budget.nlp_solves,
            "seconds": run.seconds,
        }
        for run in runs
    ]
    found = [
        {"method": run.method, "trial": run.trial, **dict(zip(names, values, strict=True))}
        for run in runs[1:]
        for values in run.values
    ]
    result.tables = {
        "front": {
            "point": numbers,
            **dict(zip(names, exact.T, strict=True)),
            "bound": [point.bound for point in front.points],
            "gap": [point.gap for point in front.points],
            "membership": membership,
            "max_violation": [point.checked.max_violation for point in front.points],
        },
        "controls": as_table(
            [{"point": k, **row} for k, point in enumerate(runs[0].points, 1) for row in point.controls]
        ),
        "summary": _summary(trials),
        "trials": as_table(trials),
        "fronts": as_table(found, ["method", "trial", *names]),
    }


def _summary(trials: list[Row]) -> Table:
    """The medians of each method's runs."""
    rows = []
    for method in dict.fromkeys(row["method"] for row in trials):
        own = [row for row in trials if row["method"] == method]
        measures = ("points", "hypervolume", "igd", "evaluations", "nlp_solves", "seconds")
        medians = {name: np.median([row[name] for row in own]) for name in measures}
        rows.append({"method": method, "trials": len(own), **medians})
    return as_table(rows)
