"""What the swarm adds: the hybrid beside local and multistart, which get the time that it took on the same seed."""

import time
from functools import partial

import numpy as np
from scipy.stats import mannwhitneyu

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table
from tests.solvers.many_optima import valve_model
from tests.solvers.test_starts import WB5

SEEDS = 20
METHODS = ("hybrid", "local", "multistart")
TIE = 1e-6  # of the objective
ENDLESS = 10**6  # starts


def plain_valves(**options):
    model = valve_model()
    return hp.solve(model, search=[model.p], **options)


def two_optima(**options):
    return hp.opf(WB5, starts=ENDLESS if "time_limit" in options else 20, **options)


PROBLEMS = {
    "wb5": two_optima,
    "ed13_valve, plain": plain_valves,
    **{case: partial(hp.dispatch, case) for case in ("ded5", "ded10")},
    **{case: partial(hp.feeder, case, reconfigure=True) for case in ("tpc84", "zhang119", "case136ma")},
}


def timed(solve, **options):
    started = time.process_time()
    result = solve(**options)
    return result, time.process_time() - started


def rows_of(name, seeds=SEEDS):
    runs = {method: [] for method in METHODS}
    for seed in range(seeds):
        runs["hybrid"].append(timed(PROBLEMS[name], method="hybrid", seed=seed))
        seconds = runs["hybrid"][-1][0].seconds
        for method in METHODS[1:]:
            runs[method].append(timed(PROBLEMS[name], method=method, seed=seed, time_limit=seconds))
    values = {method: np.array([r.objective if r.feasible else np.inf for r, _ in own]) for method, own in runs.items()}
    best = min(own.min() for own in values.values())
    steps = {method: np.round((own / best - 1) / TIE) for method, own in values.items()}
    for method, own in values.items():
        p = "" if method == "hybrid" else f"{mannwhitneyu(steps['hybrid'], steps[method]).pvalue:.2g}"
        figures = (f"{value:.8g}" for value in (own.min(), np.median(own), own.max()))
        seconds = float(np.mean([seconds for _, seconds in runs[method]]))
        yield name, method, seeds, *figures, int((steps[method] == 0).sum()), seconds, p


def baselines():
    header = ("problem", "method", "seeds", "best", "median", "worst", "at the best", "CPU s", "p against hybrid")
    print_table("What the swarm adds", header, (row for name in PROBLEMS for row in rows_of(name)))
