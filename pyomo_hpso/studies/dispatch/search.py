"""Economic dispatch with losses, ramps, prohibited zones and valve points (Prabakaran et al. 2015)."""

from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.methods import EXACT, HYBRID, Hints
from pyomo_hpso.core.result import Result, Table
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.fleet import Fleet, Unit
from pyomo_hpso.errors import InputError, require_number
from pyomo_hpso.formats.loading import load_fleet
from pyomo_hpso.physics.dispatch import fleet_loss, surplus
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.hybrid import Effort, hybrid
from pyomo_hpso.studies.dispatch import DISPATCH, DispatchOptions
from pyomo_hpso.studies.dispatch.audit import audit
from pyomo_hpso.studies.dispatch.bound import LagrangianBound
from pyomo_hpso.studies.dispatch.objective import fleet_objective, objective_values
from pyomo_hpso.studies.dispatch.proof import Proof, prove
from pyomo_hpso.studies.dispatch.refiner import DispatchRefiner, more_output_delivers_more
from pyomo_hpso.studies.dispatch.repair import DispatchProblem
from pyomo_hpso.swarm.methods import Parameters

_PAPER = Parameters(particles=100, iterations=100, velocity_limit=0.5, rebound=0)  # many units belong at a limit
_VALVE_EFFORT = Effort(particles=8, iterations=60, stall=8)


def solve(options: DispatchOptions) -> Result:
    run = Run(DISPATCH, options)
    fleet = load_fleet(options.case)
    demand = demand_for(fleet, options.demand)
    objective = fleet_objective(fleet, options.objective)
    has_choices = objective.is_rugged or any(len(unit.segments) > 1 for unit in fleet.units)
    run.begin(fleet, HYBRID if has_choices else EXACT, demand=demand)
    if cause := _out_of_reach(fleet, demand):
        return run.finish("infeasible", message=cause)

    proof, output, priced = Proof(None, -np.inf), None, None
    if run.swarm:
        problem = DispatchProblem(fleet, demand, options.penalty, run.swarm.needs_duals, objective)
        best = run.search_population(problem, _PAPER)
        output = None if best is None else best.position[0]
    with run.exact_work():
        refiner = DispatchRefiner(objective, demand, run.solver, run.budget)
        search = DiscreteSearch(refiner, run.budget)
        if not search.relax_all().feasible and run.swarm:
            run.warn_of_no_bound("Ipopt did not solve the relaxation")
        if objective.is_rugged and run.method.proves:
            hybrid(search, np.random.default_rng(0), Effort(particles=4, iterations=2))  # a good start prunes most
        elif not run.swarm:
            run.search_choices(search, Hints(_VALVE_EFFORT) if objective.is_rugged else None)
    proof.best = search.best if search.best and search.best.feasible else None
    if search.bound is not None and refiner.bounds_are_global:
        proof.bound = search.bound
    if search.root is not None and search.root.feasible:
        with run.exact_work():
            near = refiner.output(proof.best or search.root)
            proof.bound = max(proof.bound, LagrangianBound(objective, demand, near).value)
    if run.method.proves:
        run.stopped_by = None  # a limit of the user's stops the proof too; the default one on nodes need not
        with run.within_budget():
            prove(proof, objective, demand, refiner, run.budget)

    if output is not None:
        priced = _priced(run, refiner, output)
    elif proof.best is not None:
        priced, output = proof.best, refiner.output(proof.best)
    if output is None:
        if proof.bound == np.inf:
            return run.finish(
                "infeasible", message=f"No dispatch meets {demand:g} MW: the prohibited zones rule it out."
            )
        return run.finish(
            "failed", message="No dispatch that meets the demand was found.", bound=proof.bound, bound_kind="global"
        )
    value = float(objective(output).sum())
    price = refiner.price(priced) if priced and priced.feasible else None
    if priced and price is not None and not refiner.has_marginal_unit(priced):
        price = None
        run.warnings.append("Every unit is at a limit or a zone's edge, so there is no single marginal cost.")
    return run.finish(
        "feasible",
        audit,
        value,
        bound=proof.bound,
        bound_kind="global",
        cutoff=value - refiner.proven_gap,
        tables={"generators": unit_table(fleet, output)},
        loss_mw=fleet_loss(fleet, output),
        mismatch_mw=surplus(fleet, output, demand),
        marginal_cost=price,
        objectives=objective_values(fleet, output),
        notes=fleet.notes,
        **emission_unit(fleet),
    )


def _priced(run: Run, refiner: DispatchRefiner, output: Floats) -> Candidate:
    """A swarm's dispatch has no dual of its own, so take that of the local optimum beside it."""
    with run.budget.aside(), run.budget.unlimited():
        return refiner.refine_near(output)


def demand_for(fleet: Fleet, demand: float | None) -> float:
    if demand is None and fleet.demand_mw is None:
        raise InputError(f"{fleet.name} has no demand of its own. Give one with --demand MW.")
    return require_number("demand", fleet.demand_mw if demand is None else demand)


def _out_of_reach(fleet: Fleet, demand: float) -> str | None:
    if not more_output_delivers_more(fleet):
        return None
    limits = np.array([[unit.pmin, unit.pmax] for unit in fleet.units]).T
    (least, most), (unramped_least, unramped_most) = surplus(fleet, fleet.reach, 0), surplus(fleet, limits, 0)
    net = " net of losses" if fleet.losses else ""
    if not least - 1e-7 <= demand <= most + 1e-7:
        cause = (
            "ramp limits and zones" if unramped_least <= demand <= unramped_most else "output limits, ramps and zones"
        )
        side, edge = ("above the most", most) if demand > most else ("below the least", least)
        return f"The demand of {demand:g} MW is {side} that the units' {cause} allow: {edge:.6g} MW{net}."
    return _gap_between_zones(fleet, demand) if fleet.losses is None else None


def _gap_between_zones(fleet: Fleet, demand: float) -> str | None:
    totals = [(0.0, 0.0)]  # the sums that the units can make, as ordered intervals
    for unit in fleet.units:
        sums = sorted((a + low, b + high) for a, b in totals for low, high in unit.segments)
        totals = sums[:1]
        for low, high in sums[1:]:
            if low <= totals[-1][1]:
                totals[-1] = totals[-1][0], max(high, totals[-1][1])
            else:
                totals.append((low, high))
        if len(totals) > 10000:
            return None
    for (_, below), (above, _) in pairwise(totals):
        if below + 1e-7 < demand < above - 1e-7:
            return (
                f"The prohibited zones allow no total between {below:g} and {above:g} MW, so none meets {demand:g} MW."
            )
    return None


def emission_unit(fleet: Fleet) -> dict[str, Any]:
    return {"emission_unit": fleet.emission_unit} if "emission" in fleet.curves else {}


def unit_table(fleet: Fleet, output: Floats) -> Table:
    table: Table = {
        "unit": [unit.name or row + 1 for row, unit in enumerate(fleet.units)],
        "pg_mw": output,
        "qg_mvar": np.full(len(output), np.nan),
        "cost": fleet.costs(output),
        "low_mw": fleet.reach[0],
        "high_mw": fleet.reach[1],
    }
    if "emission" in fleet.curves:
        table["emission"] = fleet.curves["emission"](output)
    if any(unit.fuels for unit in fleet.units):
        table["fuel"] = [_fuel_name(unit, p) for unit, p in zip(fleet.units, output.tolist(), strict=True)]
    return table


def _fuel_name(unit: Unit, output: float) -> str | None:
    if not unit.fuels:
        return None
    index = unit.fuel_at(output)
    return unit.fuels[index].name or str(index + 1)
