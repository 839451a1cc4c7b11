"""DC optimal power flow: its solvers beside Ipopt, and security on a large network. Times are CPU seconds."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks.timing import peak_megabytes, print_table

PEGASE = "pglib_opf_case1354_pegase"
RUNS = (
    (PEGASE, {}),
    (PEGASE, {"solver": "casadi"}),
    ("pglib_opf_case2000_goc", {}),
    ("pglib_opf_case2000_goc", {"solver": "casadi"}),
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


def dc():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = (pool.submit(_row, case, options).result() for case, options in RUNS)
        print_table("DC", ["Case", "Options", "Outages", "Cost", "Status", "CPU seconds", "Peak MB"], rows)
