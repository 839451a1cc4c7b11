"""Least-cost AC optimal power flow, with any devices."""

from pyomo_hpso.core.methods import EXACT, HYBRID
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.formats.loading import load_network
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.solve import solve_problem
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.studies.opf import OPF, OpfOptions


def pose(options: OpfOptions) -> Problem:
    return Problem(
        load_network(options.case, options.dc_lines),
        objective=options.objective,
        devices=options.devices,
        periods=options.periods,
        ramp=options.ramp,
        outages=options.outage,
        n_1=options.n_1,
        skip_outage=options.skip_outage,
        contingencies=options.contingencies,
        redispatch=options.redispatch,
        shed_price=options.shed_price,
        flow_limit=options.flow_limit,
        continuous=options.continuous,
        dc=options.dc,
    )


def solve(options: OpfOptions) -> Result:
    run = Run(OPF, options)
    problem = pose(options)
    has_search = (problem.has_choices or options.starts) and not problem.is_dc
    run.begin(problem.case, HYBRID if has_search else EXACT, **problem.settings)
    run.warnings += problem.notes
    return solve_problem(run, Models(problem))
