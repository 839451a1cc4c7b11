"""Switches and units on feeders. Times are processor seconds."""

import time

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table
from tests.studies.test_feeder import LOSSES_KW

SEEDS, SECONDS = 10, 120


def timed(case, **options):
    started = time.process_time()
    return hp.feeder(case, **options), time.process_time() - started


def feeders():
    def rows():
        for case, options, _, least in LOSSES_KW:
            runs = [timed(case, **options, seed=seed) for seed in range(SEEDS)]
            found = sum(1000 * run.objective < least + 0.0005 for run, _ in runs)
            exact, seconds = timed(case, **options, method="exact", time_limit=SECONDS)
            longest = max(seconds for _, seconds in runs)
            yield case, str(options), least, found, longest, exact.status, f"{exact.gap:.3%}", seconds

    header = ("case", "options", "kW", f"hybrid, of {SEEDS}", "longest s", "exact", "gap", "s")
    print_table("Feeders", header, rows())
