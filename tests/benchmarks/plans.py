"""Plans as the grid is operated: whether they reach the enumerated optima, and how they scale."""

import json
import subprocess
import sys
import time

import pyomo_hpso as hp
from tests.benchmarks.timing import peak_megabytes, print_table
from tests.helpers import ROOT

SEASONS = [{"name": "peak", "factor": 1.0}, {"name": "light", "factor": 0.6}]
LARGE = {"vmin": 0.95, "vmax": 1.05, "outage_vmin": 0.92, "outage_vmax": 1.08, "margin": 0.05, "seasons": SEASONS}
EVERY_BRANCH = {"scheduled": True, "n_1": True}
PLANS = {
    "case30": EVERY_BRANCH | {"target": 1, "bank_mvar": 5, "buses": "7,8,17,19,30", "vmin": 0.94, "vmax": 1.05},
    "case24_ieee_rts": EVERY_BRANCH
    | {"target": 1.1, "skip_outage": "6-10", "bank_mvar": 20, "max_banks": 6, "buses": "3,4,9,24"}
    | {"vmin": 0.95, "vmax": 1.06},
    "case_ACTIVSg500": {"criteria": LARGE | {"outages": ["branches", "generators"]}, "reactors": True},
}


def plans():
    header = ["Case", "Conditions", "Seeds", "Banks", "Status", "Outages unserved", "Most CPU seconds", "MB"]
    seeds = {"case30": 10, "case24_ieee_rts": 10, "case_ACTIVSg500": 1}
    print_table("Plans as the grid is operated", header, (row(case, count) for case, count in seeds.items()))


def row(case, seeds):
    command = [sys.executable, "-m", "tests.benchmarks.plans", case, str(seeds)]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def measured(case, seeds):
    results, seconds = [], []
    for seed in range(seeds):
        started = time.process_time()
        results.append(hp.capacitors(case, seed=seed, **PLANS[case]))
        seconds.append(time.process_time() - started)
    banks, statuses = (
        ", ".join(sorted({str(getattr(r, name)) for r in results})) for name in ("total_banks", "status")
    )
    conditions, unserved = (len(results[0].records(name)) for name in ("conditions", "unserved"))
    return case, conditions, seeds, banks, statuses, unserved, max(seconds), peak_megabytes()


if __name__ == "__main__":
    print(json.dumps(measured(sys.argv[1], int(sys.argv[2]))))
