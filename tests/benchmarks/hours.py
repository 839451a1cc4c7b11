"""Dispatch over hours: the hybrid's costs and gaps, beside a population method."""

import statistics
import time

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table

SEEDS = range(10)


def hours():
    header = ["Fleet", "Method", "Seeds", "Best $", "Median $", "Worst $", "Largest gap %", "CPU s: median, longest"]
    runs = (("hybrid", SEEDS, None), ("hpso-gauss", SEEDS[:3], 100_000))
    print_table("Dispatch over hours", header, (row(name, *run) for name in ("ded5", "ded10") for run in runs))


def row(name, method, seeds, evaluations):
    results, seconds = [], []
    for seed in seeds:
        started = time.process_time()
        results.append(hp.dispatch(name, method=method, seed=seed, max_evaluations=evaluations))
        seconds.append(time.process_time() - started)
    assert all(result.feasible for result in results)
    costs = [result.objective for result in results]
    spread = [f"{pick(costs):,.2f}" for pick in (min, statistics.median, max)]
    gap = f"{100 * max(result.gap for result in results):.2f}"
    return name, method, len(seeds), *spread, gap, f"{statistics.median(seconds):.0f}, {max(seconds):.0f}"
