"""How long an AC dispatch takes that must survive the outage of every branch."""

import time

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table

RUNS = (
    ("case30", {}),
    ("case30", {"shed_price": 1000}),
    ("case118", {}),
    ("case118", {"shed_price": 1000}),
    ("case118", {"redispatch": 0.1}),
)


def security():
    hp.opf("case9", n_1=True)  # loads the libraries
    header = ["`opf --n-1`", "Outages", "Answer", "Ipopt solves", "Seconds"]
    print_table("Security", header, (row(case, options) for case, options in RUNS))


def row(case, options):
    started = time.process_time()
    result = hp.opf(case, n_1=True, **options)
    seconds = time.process_time() - started
    if result.feasible:
        answer = f"{result.objective:,.2f} $/h; {result.outages.binding.sum()} bind"
    else:
        answer = f"none is secure; {result.blame.outage.nunique()} to blame"
    flags = "".join(f" --{name.replace('_', '-')} {value}" for name, value in options.items())
    return f"`{case}{flags}`", len(result.outages), answer, result.nlp_solves, seconds
