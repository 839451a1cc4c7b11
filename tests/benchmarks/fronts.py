"""The exact Pareto front, and how near the population methods come to it."""

import re
import time
from pathlib import Path

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table

PROBLEMS = (
    ("dispatch", "eed6_ieee30", "cost,emission"),
    ("dispatch", "eed10", "cost,emission"),
    ("opf", "ieee30_opf", "cost,losses"),
)


def random_search(task):
    while True:
        task.evaluate(task.sample(50))


def recipe():
    """NSGA-II as the manual prints it."""
    page = (Path(__file__).parents[2] / "docs" / "fronts.md").read_text(encoding="utf-8")
    exec(re.search(r'title="mine_fronts.py"\n(.*?)```', page, re.S)[1], namespace := {})
    return namespace["nsga2"]


def fronts():
    rows = []
    for study, case, objectives in PROBLEMS:
        started = time.process_time()
        exact = hp.pareto(study, case, objectives=objectives, seed=1)
        seconds = time.process_time() - started
        methods = ["mopso", recipe(), random_search]
        result = hp.pareto(study, case, objectives=objectives, methods=methods, trials=3, max_evaluations=10000, seed=1)
        scores = [f"{row.hypervolume:.3f} / {row.igd:.4f}" for row in result.summary.itertuples()]
        rows.append([case, objectives, exact.status, f"{seconds:.1f}", *scores])
    print_table("Pareto fronts", ["Case", "Objectives", "Status", "CPU s", "Exact", "mopso", "NSGA-II", "Random"], rows)
