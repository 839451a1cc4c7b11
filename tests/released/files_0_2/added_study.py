from dataclasses import dataclass

import numpy as np

from pyomo_hpso.core.methods import PSO
from pyomo_hpso.core.options import POSITIVE, RunOptions, option
from pyomo_hpso.core.run import Run
from pyomo_hpso.core.study import Parts, Study
from pyomo_hpso.core.view import Quantity, View, section
from pyomo_hpso.data.loading import load_fleet
from pyomo_hpso.physics.dispatch import check_dispatch
from pyomo_hpso.studies import STUDIES
from pyomo_hpso.studies.dispatch.repair import DispatchProblem
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.task import Population


@dataclass(frozen=True, kw_only=True)
class PeakOptions(RunOptions):
    share: float = option(POSITIVE, "FRACTION", "The share of the demand to meet.", default=1)


class PeakProblem(DispatchProblem):
    def evaluate(self, points):
        balanced = super().evaluate(points)
        return Population(balanced.position, balanced.position.max(axis=1), balanced.violation)


def solve(options):
    run, fleet = Run(PEAK, options), load_fleet(options.case)
    run.begin(fleet, PSO)
    if not run.swarm:
        return run.finish("failed", message="peak has no model, so it needs a population method.")
    best = run.search_population(PeakProblem(fleet, options.share * fleet.demand_mw), Parameters())
    if best is None:  # the time limit came first, as it does when compare tries out the options
        return run.finish("failed")
    output = best.position[0]
    return run.finish("feasible", audit, output.max(), tables={"generators": {"pg_mw": output}})


def audit(check, fleet, result):
    output = result.column("generators", "pg_mw")
    check_dispatch(check, fleet, output, result.settings["share"] * fleet.demand_mw)
    check.add_one("misreported", "objective", np.abs(result.objective - output.max()))


VIEW = View(
    lambda result: Quantity("largest output", "MW"),
    sections=lambda result: section("Outputs", result.records("generators")),
)
PEAK = STUDIES["peak"] = Study(
    "peak",
    "The most even dispatch.",
    PeakOptions,
    lambda: Parts(solve, audit, VIEW),
    returns="The objective is the largest output in MW.",
    evaluations=500,
    tables=("generators",),
)
