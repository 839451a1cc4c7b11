"""A suite's tables, from the comparison on each of its problems. A gap is a fraction of the best known answer."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result, Table, as_records, as_table
from pyomo_hpso.core.run import gap_to
from pyomo_hpso.experiments import compared_study
from pyomo_hpso.experiments.convergence import convergence
from pyomo_hpso.experiments.statistics import SIGNIFICANCE, WORST, quantile, unequal_spending
from pyomo_hpso.experiments.suite.ranking import Ranking, ranking

PROBLEM = "problem"
_GAPS = (1e-2, 1e-3)
_POINTS_ON_A_CURVE = 60

Comparisons = Mapping[str, Result]


def suite_tables(compared: Comparisons, success_gap: float) -> tuple[dict[str, Table], dict[str, Any]]:
    """The tables, and the single values."""
    methods: list[str] = next(iter(compared.values())).tables["summary"]["method"]
    medians = np.array([[_median(result, method) for method in methods] for result in compared.values()])
    gaps = np.array([_gap(result, row) for result, row in zip(compared.values(), medians, strict=True)])
    feasible, successes, spent = (
        np.array([result.column("summary", column) for result in compared.values()])
        for column in ("feasible_rate", "success_rate", "evaluations")
    )
    ranked = ranking(np.where(np.isfinite(medians), medians, WORST * (2 - feasible)), success_gap)
    trials = [
        {PROBLEM: name, **row, "gap": _gap(result, _score(result, row))}
        for name, result in compared.items()
        for row in result.records("trials")
    ]
    profile, reached = _reaching(compared, methods, sorted({*_GAPS, success_gap}, reverse=True))
    tables = {
        "problems": as_table([_problem(name, result) for name, result in compared.items()]),
        "gaps": {PROBLEM: list(compared), **dict(zip(methods, _percent(gaps).T, strict=True))},
        "summary": _by_problem({name: result.tables["summary"] for name, result in compared.items()}),
        "ranks": {
            "method": methods,
            "mean_rank": ranked.ranks.mean(axis=0),
            "firsts": ((ranked.ranks == ranked.ranks.min(axis=1, keepdims=True)) & (feasible > 0)).sum(axis=0),
            "feasible_rate": feasible.mean(axis=0),
            "success_rate": successes.mean(axis=0),
            "evaluations": spent.mean(axis=0),
            "seconds": np.mean([result.column("summary", "seconds") for result in compared.values()], axis=0),
        },
        "tests": _tests(methods, ranked, spent.mean(axis=0)),
        "problem_tests": _by_problem({name: result.tables["tests"] for name, result in compared.items()}),
        "convergence": _by_problem(
            {name: convergence(result, _sense(result), _POINTS_ON_A_CURVE) for name, result in compared.items()}
        ),
        "reached": reached,
        "profile": profile,
        "trials": as_table(trials),
    }
    return tables, {"friedman_p": ranked.friedman_p, "critical_difference": ranked.critical_difference}


def _by_problem(tables: Mapping[str, Table]) -> Table:
    rows = [{PROBLEM: name, **row} for name, table in tables.items() for row in as_records(table)]
    return as_table(rows, [PROBLEM, *next(iter(tables.values()))])


def _sense(result: Result) -> float:
    return compared_study(result).sense


def _score(result: Result, trial: Mapping[str, Any]) -> float:
    """Lower is better, and an infeasible run is infinitely bad."""
    return _sense(result) * trial["objective"] if trial["feasible"] else np.inf


def _median(result: Result, method: str) -> float:
    scores = [_score(result, trial) for trial in result.records("trials") if trial["method"] == method]
    return float(quantile(np.array(scores), 0.5))


def _gap(result: Result, score: Any) -> Any:
    reference = result.details["reference"] or 0.0  # without one, every score is infinite
    return np.maximum(score - _sense(result) * reference, 0) / max(abs(reference), 1e-9)


def _percent(gaps: Floats) -> Floats:
    """To the digits that a solver's tolerance leaves."""
    return np.round(100 * gaps, 5)


def _problem(name: str, result: Result) -> dict[str, Any]:
    best, bound = result.details["reference"], result.bound if result.bound_kind == "global" else None
    return {
        PROBLEM: name,
        "study": result.details["compared_study"],
        "case": result.case,
        "unit": compared_study(result).parts.view.quantity(result).unit,
        "max_evaluations": result.settings["max_evaluations"],
        "exact": result.details["exact"],
        "exact_status": result.details["exact_status"],
        "best": best,
        "bound": bound,
        "proven_gap": None if best is None or bound is None else gap_to(bound, best, _sense(result)),
        "kruskal_p": result.details["kruskal_p"],
    }


def _tests(methods: list[str], ranked: Ranking, spent: Floats) -> Table:
    rows, mean = [], ranked.ranks.mean(axis=0)
    if ranked.nemenyi_p is not None and ranked.friedman_p is not None:
        for one, other in combinations(range(len(methods)), 2):
            p_value, better = ranked.nemenyi_p[one, other], methods[one if mean[one] < mean[other] else other]
            rows.append(
                {
                    "first": methods[one],
                    "second": methods[other],
                    "rank_difference": mean[one] - mean[other],
                    "p_value": p_value,
                    "better": better if max(p_value, ranked.friedman_p) < SIGNIFICANCE else None,
                    "note": unequal_spending(spent[one], spent[other]),
                }
            )
    return as_table(rows, ["first", "second", "rank_difference", "p_value", "better", "note"])


def _evaluations_to_reach(result: Result, method: str, gaps: list[float]) -> Floats:
    """A row for each gap and a column for each trial; infinite unless the trial's checked answer is that near."""
    found: dict[int, list[tuple[int, float]]] = {}
    for entry in result.records("history"):
        if entry["method"] == method:
            found.setdefault(entry["trial"], []).append((entry["evaluations"], _sense(result) * entry["objective"]))
    columns = []
    for trial in (row for row in result.records("trials") if row["method"] == method):
        at, scores = np.array([*found.get(trial["trial"], ()), (trial["evaluations"], _score(result, trial))]).T
        within = _gap(result, scores) <= np.array(gaps)[:, None]
        columns.append(np.where(within[:, -1], at[within.argmax(axis=1)], np.inf))
    return np.array(columns).T


def _reaching(compared: Comparisons, methods: list[str], gaps: list[float]) -> tuple[Table, Table]:
    """The share of all runs within each gap: against evaluations, and at the end."""
    most = max(result.column("trials", "evaluations").max() for result in compared.values())
    grid = np.unique(np.round(np.geomspace(1, max(most, 2), _POINTS_ON_A_CURVE))).astype(int)
    profile, reached = [], []
    for method in methods:
        needed = np.hstack([_evaluations_to_reach(result, method, gaps) for result in compared.values()])
        for gap, runs in zip(gaps, needed, strict=True):
            row, arrived = {"method": method, "gap": gap}, runs[np.isfinite(runs)]
            profile += [row | {"evaluations": count, "share": (runs <= count).mean()} for count in grid]
            median = np.median(arrived) if len(arrived) else None
            reached.append(row | {"share": len(arrived) / len(runs), "median_evaluations": median})
    return as_table(profile), as_table(reached)
