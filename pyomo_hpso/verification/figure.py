"""Judge a printed figure that comes with no solution: a checked answer reaches it, or a global bound rules it out."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from pyomo_hpso.core.result import Result, as_table
from pyomo_hpso.core.run import Run
from pyomo_hpso.core.status import Evidence, status_of
from pyomo_hpso.core.study import Study
from pyomo_hpso.core.view import Row
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import half_a_digit
from pyomo_hpso.errors import InputError
from pyomo_hpso.presentation.text import bound_for
from pyomo_hpso.problem.solving.proof import NoBound
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.studies.orpd import ORPD
from pyomo_hpso.verification import VerifyOptions

BEYOND, REACHED, UNDECIDED = "beyond the bound", "reached", "undecided"
_SECONDS = 60  # for each attempt
_BOUND_ACCURACY = 1e-9


def verify_figures(run: Run, claims: Mapping[str, Decimal], options: VerifyOptions) -> Result:
    study, solve = _solver(run.case, options)
    rows, sentences, answers = [], [], []
    for name, printed in claims.items():
        try:
            row, best = _judged(name, printed, _attempts(study, partial(solve, objective=name, seed=0)))
        except InputError as error:
            raise InputError(str(error.args[0]).replace("--objective", "--claim", 1)) from None
        rows.append(row)
        answers.append(best)
        sentences.append(_in_words(row, study.parts.view.quantity(best).unit))
        run.budget.nlp_solves += best.nlp_solves
    verdicts = {row["verdict"] for row in rows}
    opening = "Rejected." if BEYOND in verdicts else "Undecided." if UNDECIDED in verdicts else "Attainable."
    first = answers[0]
    sentences.append(f"This holds for the data of {run.case.name} and {_posed(first)}.")
    if len(rows) > 1:
        sentences.append("Each figure is judged alone: one solution need not reach them all.")
    run.claimed += claims
    run.settings["objective"] = rows[0]["name"]
    if isinstance(demands := first.settings.get("demand"), list):
        run.settings["demand"] = demands  # tells a report that the figures are totals
    run.warnings += dict.fromkeys(text for answer in answers for text in answer.warnings)
    of_fleet = {name: first.details[name] for name in ("notes", "emission_unit") if name in first.details}
    result = run.finish(
        "infeasible",
        bound=rows[0]["bound"],
        bound_kind="global",
        message=" ".join([opening, *sentences]),
        tables={"claims": as_table(rows)},
        verified_study=study.name,
        beyond_bound={row["name"]: row["bound"] for row in rows if row["verdict"] == BEYOND},
        **of_fleet,
    )
    result.feasible = verdicts == {REACHED}
    known = Evidence(is_valid=result.feasible, is_ruled_out=BEYOND in verdicts)
    result.status = status_of(known) if result.feasible or known.is_ruled_out else "unchecked"
    return result


def _posed(answer: Result) -> str:
    demand = answer.settings.get("demand")
    if demand is None:
        return f"the limits of {answer.study}"
    return f"the demands of {len(demand)} hours" if isinstance(demand, list) else f"a demand of {demand:g} MW"


def _solver(case: Network | Fleet, options: VerifyOptions) -> tuple[Study, Callable[..., Result]]:
    if isinstance(case, Fleet):
        return DISPATCH, partial(DISPATCH, case, demand=options.demand)
    study = ORPD if (options.study or case.usual_study) == ORPD.name else OPF
    band = Limits.of(case).with_voltage_band(options.vmin, options.vmax)
    if options.vmin is not None or options.vmax is not None:
        case = case.with_buses(vmin=band.vmin, vmax=band.vmax)
    return study, partial(study, case, devices=options.devices, continuous=options.continuous)


def _attempts(study: Study, solve: Callable[..., Result]) -> Iterator[Result]:
    """From the cheapest to the most thorough."""
    further: list[dict[str, Any]] = [{"method": "exact"}]
    if study is not DISPATCH:
        further = [{"method": "round", "bound": "soc"}, {"method": "round", "bound": "sdp", "bound_solves": 1}]
        further.append({"bound": "sdp"})
    yield solve(time_limit=_SECONDS)
    for options in further:
        with suppress(NoBound):
            yield solve(time_limit=_SECONDS, **options)


def _judged(name: str, printed: Decimal, attempts: Iterator[Result]) -> tuple[Row, Result]:
    """A paper may have cut its figure short, so it stands for anything up to one more in its last digit."""
    most = float(printed) + 2 * half_a_digit(printed)
    verdict = UNDECIDED
    results = []
    for result in attempts:
        results.append(result)
        ours = min((r.objective for r in results if r.feasible and r.objective is not None), default=None)
        bound = max((r.bound for r in results if r.bound_kind == "global" and r.bound is not None), default=None)
        if ours is not None and ours <= most:
            verdict = REACHED
        elif bound is not None and most < bound - _BOUND_ACCURACY * abs(bound):
            verdict = BEYOND
        if verdict != UNDECIDED:
            break
    return {"name": name, "printed": float(printed), "ours": ours, "bound": bound, "verdict": verdict}, results[0]


def _in_words(row: Row, unit: str) -> str:
    def amount(value: float) -> str:
        return f"{value:.9g} {unit}".strip()

    claimed = f"{the_claimed(row['name'])} of {row['printed']:.12g}"
    best = "No feasible answer was found." if row["ours"] is None else f"The best found is {amount(row['ours'])}."
    if row["verdict"] == REACHED:
        return f"{claimed} can be reached, to its last digit: a checked answer has {amount(row['ours'])}."
    if row["bound"] is None:
        return f"{claimed} was not reached, and there is no global bound to rule it out. {best}"
    bound = amount(bound_for(row["bound"]))
    if row["verdict"] == BEYOND:
        return f"{claimed} is beyond the global bound: no valid answer is below {bound}. {best}"
    return f"{claimed} was not reached, but the global bound of {bound} does not rule it out. {best}"


def the_claimed(name: str) -> str:
    """The subject of a sentence, in the singular."""
    return f"The claimed {'loss' if name == 'losses' else name}"
