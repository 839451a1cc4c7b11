"""Problems that rounding does not settle: the hybrid beside its own parts and Bonmin, at equal time.

`python -m tests.benchmarks.hard NAME` runs Bonmin on one of them, and prints its log.
"""

import re
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np

import pyomo_hpso as hp
from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.core.methods import EXACT, HYBRID, METHODS, ModelMethod
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel
from tests.benchmarks.timing import print_table
from tests.helpers import ROOT

HERE = Path(__file__).parent
# The study, the case, its options, and the best answer known before the hybrid had its present steps
HARD = {
    "case300 1.05": (hp.capacitors, "case300", {"target": 1.05}, 49),
    "case300 1.03": (hp.capacitors, "case300", {"target": 1.03}, 24),
    "case57 25 MVAr": (hp.capacitors, "case57", {"target": 1.75, "bank_mvar": 25, "max_banks": 2}, 5),
    "case57 mixed": (hp.capacitors, "case57", {"target": 1.8, "devices": HERE / "case57_mixed.toml"}, 231),
    "case300 mixed": (hp.capacitors, "case300", {"target": 1.04, "devices": HERE / "case300_mixed.toml"}, 646),
    "orpd case300": (hp.orpd, "case300", {}, 372.64),
}
SECONDS, SEEDS, SEEDS_WITHOUT_SWARM = 15, 20, 5
"""Seed 0 runs to the end, and gives the quality at equal time. The others stop at the best known answer."""
BONMIN_SECONDS = 45


def _without_swarm(search, run, hints):
    HYBRID.search(search, run, replace(hints, effort=replace(hints.effort, particles=0)))


NO_SWARM = ModelMethod("no swarm", _without_swarm, has_swarm=True, persists=True)


class _Posed(Exception):
    """Carries the relaxation out of a study."""


def _pose(search, run, hints):
    raise _Posed(search)


def bonmin(name):
    """Branch and bound on our own model, with the slack that makes it elastic held at zero."""
    study, case, options, _ = HARD[name]
    try:
        study(case, **options, method=ModelMethod("pose", _pose))
    except _Posed as posed:
        search = posed.args[0]
    root = search.relax(search.refiner.lower, search.refiner.upper, search.root).detail
    model = root.compiled.model
    if study is hp.capacitors:
        whole, steps = list(model.banks.values()), [(0, 1)] * len(model.banks)
        model.alpha.fix(options["target"])
        model.alpha_weight = model.miss_weight = 0
        model.miss.fix(0)
    else:
        whole, steps = zip(*((c.variable, (c.origin, c.step)) for c in search.refiner.choices), strict=True)
    model.hpso_elastic.slack.fix(0)
    compiled = CompiledModel(model)
    data, columns = compiled.read(), compiled.columns(whole)
    origin, step = np.zeros(len(compiled.variables)), np.ones(len(compiled.variables))
    origin[columns], step[columns] = np.transpose(steps)
    y = ca.SX.sym("y", len(step))
    f, g = compiled.assembler.functions(np.arange(len(data.g_low))).values.expand()(origin + step * y, data.params)
    settings = {"algorithm": "B-BB", "time_limit": BONMIN_SECONDS, "nlp_log_level": 0, "print_level": 0, "sb": "yes"}
    discrete = np.isin(np.arange(len(step)), columns).tolist()
    solver = ca.nlpsol("bonmin", "bonmin", {"x": y, "f": f, "g": g}, {"discrete": discrete, "bonmin": settings})
    low, high, start = ((x - origin) / step for x in (data.x_low, data.x_high, compiled.initial_point().x))
    low[columns], high[columns] = np.round(low[columns]), np.round(high[columns])
    print("started", flush=True)
    solver(x0=start, lbx=low, ubx=high, lbg=data.g_low, ubg=data.g_high)


def bonmin_history(name):
    """Each answer with its seconds, not counting the set-up. Bonmin can overrun its limit, so it is a child."""
    command = ["timeout", str(BONMIN_SECONDS + 10), "stdbuf", "-oL", sys.executable, "-m", __name__, name]
    history, started = [], None
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        for line in child.stdout:
            started = time.perf_counter() if line.startswith("started") else started
            if found := re.search(r"Integer solution of (\S+) found", line):
                history.append((time.perf_counter() - started, float(found[1])))
    return [entry for entry in history if entry[0] <= BONMIN_SECONDS]


def _until(method, known):
    """The same method, but it ends once it has an answer as good as this."""

    def search(search, run, hints):
        def stop_if_reached(_):
            if run.budget.history and run.budget.history[-1][2] <= known + 1e-6:
                run.budget.progress = None
                raise OutOfBudget("the best known answer")

        run.budget.progress = stop_if_reached
        method.search(search, run, hints)

    return replace(method, search=search)


def _row(histories, known):
    """The first run's answer at equal time, the runs that reach the best known, and their median seconds."""
    final = min((value for at, value in histories[0] if at <= SECONDS), default=np.inf)
    reached = [min((at for at, value in history if value <= known + 1e-6), default=np.inf) for history in histories]
    return f"{final:.7g}", f"{sum(at <= SECONDS for at in reached)} of {len(histories)}", float(np.median(reached))


def hard():
    ratios = {}

    def rows():
        for name, (study, case, options, known) in HARD.items():
            seconds = {}
            for method, seeds in ((HYBRID, SEEDS), (NO_SWARM, SEEDS_WITHOUT_SWARM), (EXACT, 1), (METHODS["round"], 1)):
                runs = [
                    study(
                        case, **options, method=_until(method, known) if seed else method, seed=seed, time_limit=SECONDS
                    )
                    for seed in range(seeds)
                ]
                row = _row([[(h["seconds"], h["objective"]) for h in run.records("history")] for run in runs], known)
                seconds[method.name] = row[-1]
                yield name, method.name, *row, statistics.median(run.swarm_moves or 0 for run in runs[1:] or runs)
            row = _row([bonmin_history(name)], known)
            ratios[name] = min(row[-1], BONMIN_SECONDS) / seconds["hybrid"]
            yield name, "Bonmin", *row, ""

    header = ("problem", "method", f"at {SECONDS} s", "reach the best known", "median s to it", "swarm moves to it")
    print_table("Hard cases", header, rows())
    plans = statistics.geometric_mean(ratio for name, ratio in ratios.items() if HARD[name][0] is hp.capacitors)
    print(f"\nOn the plans, Bonmin takes at least {plans:.1f} times as long, in the geometric mean.")


if __name__ == "__main__":
    bonmin(sys.argv[1])
