"""DC optimal power flow: its solvers beside Ipopt, and security on a large network. Times are CPU seconds."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks.timing import peak_megabytes, print_table

PEGASE = "pglib_opf_case1354_pegase"
RUNS = (
    (PEGASE, {}),
    ("pglib_opf_case2000_goc", {}),
    ("pglib_opf_case118_ieee", {"periods": "day", "n_1": True, "shed_price": 1000}),
    (PEGASE, {"n_1": True, "shed_price": 1000}),
    (PEGASE, {"n_1": True, "shed_price": 1000, "redispatch": 0.1}),
)


def _row(case, options):
    """In a process of its own, whose start is counted too."""
    import pyomo_hpso as hp

    result = hp.opf(case, dc=True, **options)
    seconds = time.process_time()
    given = ", ".join(f"{name}={value}" for name, value in options.items())
    outages = len(result.records("outages"))
    return case, given, outages, f"{result.objective:,.2f}", result.status, seconds, round(peak_megabytes())


def _solver_row(case):
    import pyomo_hpso as hp
    from pyomo_hpso.problem.build import build
    from pyomo_hpso.solvers.ipopt.nlp import Nlp
    from pyomo_hpso.solvers.ipopt.options import Route

    for solver in (None, "casadi"):  # loads the libraries
        hp.opf(case, dc=True, solver=solver)
    model, row = build(hp.Problem(case, dc=True)), [case]
    for convex_first in (True, False):
        nlp = Nlp(model, Route("casadi", convex_first=convex_first))
        started = time.process_time()
        row += [nlp.solve().solver, time.process_time() - started]
    return row


def dc():
    rows = map(_solver_row, (PEGASE, "pglib_opf_case2000_goc"))
    print_table("DC solvers", ["Case", "Solver", "CPU seconds", "In its place", "CPU seconds"], rows)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = (pool.submit(_row, case, options).result() for case, options in RUNS)
        print_table("DC", ["Case", "Options", "Outages", "Cost", "Status", "CPU seconds", "Peak MB"], rows)
