"""Global bounds, yearly plans and the literature's objectives."""

import statistics
import time

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table
from tests.objectives.test_objectives import OPTIMA as OBJECTIVES
from tests.studies.test_economics import OPTIMA as FEEDERS

SECONDS, SEEDS = 90, 20
BOUNDED = (
    (hp.capacitors, "case39", {"target": 1.35}),
    (hp.orpd, "ieee30_orpd", {}),
    (hp.orpd, "ieee57_orpd", {}),
    (hp.opf, "ieee30_mixed", {}),
    (hp.orpd, "case118", {}),
    (hp.orpd, "case300", {"bound_solves": 1}),
    (hp.opf, "pglib_opf_case118_ieee", {"bound_solves": 1}),
    (hp.opf, "pglib_opf_case300_ieee", {"bound_solves": 1}),
    (hp.opf, "pglib_opf_case1354_pegase", {"bound_solves": 1}),
    (hp.loadability, "case39", {}),
    (hp.loadability, "case118", {"bound_solves": 1}),
)


def bounds():
    def rows():
        for study, case, options in BOUNDED:
            result = study(case, **options, bound="sdp", seed=0, time_limit=SECONDS)
            cone = study(case, **options | {"bound_solves": None}, bound="soc", method="round")
            gaps = (100 * abs(1 - bound / result.objective) for bound in (cone.bound, result.first_bound, result.bound))
            yield (
                study.__name__,
                case,
                *(f"{gap:.3f}" for gap in gaps),
                result.relaxations,
                result.seconds,
                result.status,
            )

    header = ("study", "case", "soc gap %", "first sdp gap %", "last gap %", "relaxations", "seconds", "status")
    print_table("Global bounds", header, rows())


def economics():
    def rows():
        for case, (_, least, _) in FEEDERS.items():
            exact = hp.capacitors(case, economics="one_level", method="exact")
            runs = [hp.capacitors(case, economics="one_level", seed=seed) for seed in range(SEEDS)]
            found = sum(abs(run.objective - least) < 0.01 for run in runs)
            yield case, f"{exact.objective:.2f}", exact.status, exact.seconds, found, max(run.seconds for run in runs)
        large = hp.capacitors("case118zh", economics="three_levels", seed=0)
        yield "case118zh", f"{large.objective:.2f}", f"gap {large.gap:.2%}", "", "", large.seconds

    print_table("Yearly plans", ("case", "$/year", "exact", "s", f"hybrid, of {SEEDS}", "longest s"), rows())


def literature():
    def rows():
        for case, objective in OBJECTIVES:
            runs = [hp.opf(case, objective=objective, seed=0)]
            runs += [
                hp.opf(case, objective=objective, seed=seed) for seed in range(1, SEEDS * (runs[0].method == "hybrid"))
            ]
            yield (
                case,
                objective,
                f"{max(run.objective for run in runs):.7g}",
                len(runs),
                max(run.seconds for run in runs),
            )

    def timed(task):
        started = time.perf_counter()
        for _ in range(600):
            task.evaluate(task.sample(50))
        print(f"\n30,000 evaluations of ieee30_opf in batches of 50: {time.perf_counter() - started:.2f} s")
        each = []
        for point in task.sample(1000):
            started = time.perf_counter()
            task.fitness(point)
            each.append(time.perf_counter() - started)
        print(f"One point at a time: {1000 * statistics.median(each):.2f} ms")

    print_table("The literature's objectives", ("case", "objective", "worst value", "runs", "longest s"), rows())
    hp.opf("ieee30_opf", method=timed, seed=0)
