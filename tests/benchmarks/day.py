"""How the time and the memory of an OPF grow with its periods."""

import json
import statistics
import subprocess
import sys
import time

import pyomo_hpso as hp
from tests.benchmarks.timing import peak_megabytes, print_table
from tests.helpers import DAY, ROOT

CASE = "pglib_opf_case118_ieee"


def day():
    header = ["Periods", "`--ramp`", "Cost, $", "Seconds", "ms a period", "MB more", "MB a period"]
    rows = (row(days, ramp) for ramp in (None, 0.2) for days in (1, 3, 7))
    print_table(f"A day and a week of {CASE}", header, rows)


def row(days, ramp):
    command = [sys.executable, "-m", "tests.benchmarks.day", json.dumps([days, ramp])]
    runs = [json.loads(subprocess.check_output(command, cwd=ROOT)) for _ in range(3 if days == 1 else 1)]
    cost, seconds, megabytes = map(statistics.median, zip(*runs, strict=True))
    periods = days * len(DAY)
    return periods, ramp or "none", f"{cost:,.2f}", seconds, 1000 * seconds / periods, megabytes, megabytes / periods


def measured(days, ramp):
    hp.opf("case9")  # loads the libraries
    held = peak_megabytes()
    started = time.process_time()
    result = hp.opf(CASE, periods=DAY * days, ramp=ramp)
    assert result.feasible
    return result.objective, time.process_time() - started, peak_megabytes() - held


if __name__ == "__main__":
    print(json.dumps(measured(*json.loads(sys.argv[1]))))
