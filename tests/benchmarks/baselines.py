"""What the swarm adds: the hybrid beside local and multistart, which get the processor time that it took on a seed."""

from functools import cache, partial
from unittest.mock import patch

import numpy as np
from scipy.stats import mannwhitneyu

import pyomo_hpso as hp
from tests.benchmarks.timing import on_processor_clock, print_table
from tests.solvers.many_optima import valve_model
from tests.solvers.test_starts import WB5

SEEDS = 20
METHODS = ("hybrid", "local", "multistart")
TIE = 1e-6  # of the objective
ENDLESS = 10**6  # starts
HEADER = (
    *("problem", "method", "seeds", "best", "median", "worst", "at the best"),
    *("CPU s", "CPU s to its last value", "p against hybrid"),
)


def plain_valves(case, **options):
    model = valve_model(case)
    return hp.solve(model, search=[model.p], **options)


def with_starts(solve, starts, **options):
    return solve(starts=ENDLESS if "time_limit" in options else starts, **options)


def over_hours(case, **options):
    """The hybrid's time includes its bound. A baseline may spend all of that time on its search."""
    with patch("pyomo_hpso.studies.dispatch.hours.search._SEARCH_SHARE", 1):
        return hp.dispatch(case, **options)


PROBLEMS = {
    "wb5": partial(with_starts, partial(hp.opf, WB5), 20),
    "ed13_valve, plain": partial(plain_valves, "ed13_valve"),
    **{case: partial(over_hours, case) for case in ("ded5", "ded10")},
    **{case: partial(hp.feeder, case, reconfigure=True) for case in ("tpc84", "zhang119", "case136ma")},
    "ed40_valve, plain": partial(with_starts, partial(plain_valves, "ed40_valve"), 200),
}


@cache
def run(name, method, seed):
    """Its clock counts processor time, so other work on the machine takes nothing from a method."""
    limit = {} if method == "hybrid" else {"time_limit": run(name, "hybrid", seed).seconds}
    with on_processor_clock():
        return PROBLEMS[name](method=method, seed=seed, **limit)


def seconds_to_last_value(result):
    history = result.tables["history"]
    each = zip(history["seconds"], history["objective"], strict=True)
    return next((at for at, value in each if value <= result.objective * (1 + TIE)), result.seconds)


def rows_of(name, seeds=SEEDS):
    PROBLEMS[name](method="local", seed=0, time_limit=1)  # imports are no part of the first seed's time
    by_seed = [[run(name, method, seed) for method in METHODS] for seed in range(seeds)]
    runs = dict(zip(METHODS, zip(*by_seed, strict=True), strict=True))
    values = {method: np.array([r.objective if r.feasible else np.inf for r in own]) for method, own in runs.items()}
    best = min(own.min() for own in values.values())
    steps = {method: np.round((own / best - 1) / TIE) for method, own in values.items()}
    for method, own in values.items():
        p = "" if method == "hybrid" else f"{mannwhitneyu(steps['hybrid'], steps[method]).pvalue:.2g}"
        figures = (f"{value:.9g}" for value in (own.min(), np.median(own), own.max()))
        seconds = float(np.mean([result.seconds for result in runs[method]]))
        until = float(np.median([seconds_to_last_value(result) for result in runs[method]]))
        yield name, method, seeds, *figures, int((steps[method] == 0).sum()), seconds, until, p


def baselines():
    print_table("What the swarm adds", HEADER, (row for name in PROBLEMS for row in rows_of(name)))
