"""Recompute a schedule as a paper prints it."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.printed import half_a_digit
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.claim_file import Claim
from pyomo_hpso.formats.schedule_file import ScheduleClaim
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.dispatch import FLEET_BASE_MW, check_schedule, delivery_factors, fleet_loss, surplus
from pyomo_hpso.presentation.text import bound_for, counted
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.dispatch.demand import Demand, hourly_demands
from pyomo_hpso.studies.dispatch.tables import schedule_details, schedule_tables
from pyomo_hpso.verification.dispatch import bound_above, compare_claimed


def verify_schedule(run: Run, check: Check, fleet: Fleet, claim: ScheduleClaim, demand: Demand) -> Result:
    """The status is a placeholder, which `verify` sets from the check."""
    demands = _demands(run, fleet, claim, demand)
    run.settings["demand"] = demands.tolist()
    run.warnings += claim.totals.notes
    output, rounding = claim.output, claim.rounding
    check_schedule(check, fleet, output, demands, rounding)
    details = schedule_details(fleet, output, demands)

    for period, hour in enumerate(claim.hours, 1):
        _compare(run, fleet, hour, output[period - 1], rounding[period - 1], f" in period {period}")
    _compare(run, fleet, claim.totals, output, rounding, "")
    beyond = {}
    for name, value in details["objectives"].items():
        stated = getattr(claim.totals, name)
        if stated is None:
            continue
        at_most = float(stated) + 2 * half_a_digit(stated)
        is_reached = check.passed and value - _explained(fleet, name, output, rounding) <= at_most
        if not is_reached and (bound := bound_above(at_most, name, fleet, demands.tolist())) is not None:
            beyond[name] = bound
            run.warnings.append(
                f"The claimed {name} of {float(stated):.10g} is beyond the global bound: "
                f"under these data, no schedule that meets these demands is below {bound_for(bound):.9g}."
            )

    mismatch = np.abs(surplus(fleet, output, demands))
    allowance = (rounding * np.abs(delivery_factors(fleet, output))).sum(axis=1)
    by_rounding = mismatch[(check.tolerance * FLEET_BASE_MW < mismatch) & (mismatch <= allowance)]
    message = ""
    if len(by_rounding):
        imbalance = (
            f"The imbalance in {counted(len(by_rounding), 'hour', 'hours')}, at most {by_rounding.max():.4f} MW,"
        )
        message = f"{imbalance} is within what rounding of the printed digits explains."
    return run.finish(
        "infeasible",
        None,
        details["objectives"]["cost"],
        message=message,
        tables=schedule_tables(fleet, output, demands),
        verified_study=DISPATCH.name,
        rounding_mw=float(allowance.max()),
        beyond_bound=beyond,
        **details,
    )


def _demands(run: Run, fleet: Fleet, claim: ScheduleClaim, demand: Demand) -> Floats:
    """The option's, else the schedule's own, else the fleet's."""
    demands = hourly_demands(fleet, claim.demands if demand is None else demand)
    hours = 1 if demands is None else len(demands)
    if demands is None or hours != len(claim.hours):
        raise InputError(
            f"{run.settings['solution']}: is a schedule of {counted(len(claim.hours), 'hour', 'hours')}, but the "
            f"demand covers {hours}. A schedule needs two hours or more, and a demand for each, as --demand 410,435."
        )
    own = hourly_demands(fleet, None)
    if demand is None and own is not None and not np.array_equal(own, demands):
        run.warn_up_front(f"The schedule is tested against the demands that it lists, which are not {fleet.name}'s.")
    return demands


def _explained(fleet: Fleet, name: str, output: Floats, rounding: Floats) -> float:
    """How far rounding can move a total. At a valve point, the slope is steeper on one side."""
    slopes = np.abs([fleet.curves[name].slope(output + side * rounding) for side in (-1, 0, 1)])
    return float((rounding * slopes.max(axis=0)).sum())


def _compare(run: Run, fleet: Fleet, claim: Claim, output: Floats, rounding: Floats, when: str) -> None:
    for name, stated in (("cost", claim.cost), ("emission", claim.emission)):
        if stated is not None and name in fleet.curves:
            true = float(fleet.curves[name](output).sum())
            compare_claimed(run, name + when, stated, true, _explained(fleet, name, output, rounding))
        elif stated is not None:
            note = f"The claimed {name} is not tested, since {fleet.name} has no {name} curves."
            run.warnings += [note] * (note not in run.warnings)
    if claim.loss_mw is not None:
        explained = float((rounding * np.abs(1 - delivery_factors(fleet, output))).sum())
        compare_claimed(run, "loss" + when, claim.loss_mw, float(fleet_loss(fleet, output).sum()), explained)
