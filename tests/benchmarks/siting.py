"""How often and how soon the hybrid finds the best known sites."""

import time
from statistics import median

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table
from tests.devices.test_siting import as_feeder

_BEST_KW = {"case33bw": (71.457, 11.630), "case33mg": (72.787, 11.741), "case69": (69.426, 4.268)}


def _problems():
    """Each with its name, its best known objective, and how near counts as that."""
    yield "case30, one SVC", hp.Problem("case30", devices=[hp.Svc(count=1, mvar=20)]), 573.9417, 1e-4
    for case, values in _BEST_KW.items():
        for power_factor, kw in zip((1, "free"), values, strict=True):
            units = hp.Unit(count=3, mw=4, power_factor=power_factor)
            problem = hp.Problem(as_feeder(hp.load(case)), objective="losses", devices=[units])
            yield f"{case}, three units, power factor {power_factor}", problem, kw / 1e3, 1e-6


def _rows():
    for name, problem, best, accuracy in _problems():
        results, seconds = [], []
        for seed in range(10):
            started = time.process_time()
            results.append(hp.solve(problem, seed=seed))
            seconds.append(time.process_time() - started)
        reached = sum(result.feasible and result.objective < best + accuracy for result in results)
        solves = median(result.nlp_solves for result in results)
        yield name, f"{best:.7g}", f"{reached} of 10", round(solves), f"{median(seconds):.1f}, {max(seconds):.1f}"


def siting():
    header = ("Problem", "Best known", "Seeds that reach it", "Median Ipopt solves", "Median, longest CPU s")
    print_table("Siting", header, _rows())
