"""The exact Pareto front, and how near the population methods come to it."""

import re
from pathlib import Path

import pyomo_hpso as hp
from tests.benchmarks.timing import print_table

PROBLEMS = (("dispatch", "eed6_ieee30", "cost,emission"), ("opf", "ieee30_opf", "cost,losses"))


def random_search(task):
    while True:
        task.evaluate(task.sample(50))


def recipe():
    """NSGA-II as the manual prints it."""
    page = (Path(__file__).parents[2] / "docs" / "fronts.md").read_text(encoding="utf-8")
    exec(re.search(r'title="mine_fronts.py"\n(.*?)```', page, re.S)[1], namespace := {})
    return namespace["nsga2"]


def row(study, case, objectives):
    methods = ["mopso", recipe(), random_search]
    result = hp.pareto(study, case, objectives=objectives, methods=methods, trials=3, max_evaluations=10000, seed=1)
    return [case, objectives, *(f"{own.hypervolume:.3f} / {own.igd:.4f}" for own in result.summary.itertuples())]


def fronts():
    header = ["Case", "Objectives", "Exact", "`mopso`", "NSGA-II", "Random search"]
    print_table("Pareto fronts: hypervolume / IGD", header, (row(*problem) for problem in PROBLEMS))
