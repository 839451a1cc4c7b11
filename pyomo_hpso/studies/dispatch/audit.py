"""Test a dispatch: every unit's limits, the balance, the objectives and the losses."""

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.dispatch import FLEET_BASE_MW, check_dispatch, check_schedule, fleet_loss
from pyomo_hpso.studies.dispatch.demand import hourly_demands
from pyomo_hpso.studies.dispatch.objective import fleet_objective, objective_values
from pyomo_hpso.studies.dispatch.view import objective_quantity, unit_of


def _audit_value(check: Check, name: str, reported: float | None, true: float, unit: str) -> None:
    """Relative to the value itself, since an emission can be far below 1."""
    if reported is not None:
        check.add_one("misreported", name, abs(reported - true), unit, abs(true) or 1)


def audit(check: Check, fleet: Fleet, result: Result) -> None:
    output = result.column("generators", "pg_mw")
    if (demands := hourly_demands(fleet, result.settings["demand"])) is None:
        check_dispatch(check, fleet, output, result.settings["demand"])
        _audit_losses(check, "loss_mw", result.details["loss_mw"], fleet_loss(fleet, output))
    else:
        output = output.reshape(len(demands), len(fleet.units))
        _audit_hours(check, fleet, result, output, demands)
    objective = fleet_objective(fleet, result.settings.get("objective"))
    if not result.settings.get("own_objective"):
        _audit_value(
            check, "objective", result.objective, float(objective(output).sum()), objective_quantity(result).unit
        )
    reported = result.details.get("objectives") or {}
    for name, value in objective_values(fleet, output).items():
        _audit_value(check, name, reported.get(name), value, unit_of(name, result))


def _audit_losses(check: Check, name: str, reported: float, true: float | Floats) -> None:
    check.add_one("misreported", name, abs(reported - float(true)), "MW", FLEET_BASE_MW)


def _audit_hours(check: Check, fleet: Fleet, result: Result, output: Floats, demands: Floats) -> None:
    check_schedule(check, fleet, output, demands)
    losses = fleet_loss(fleet, output)
    _audit_losses(check, "loss_mwh", result.details["loss_mwh"], losses.sum())
    for hour, row in enumerate(result.records("periods")):
        _audit_losses(check, f"loss_mw, period {hour + 1}", row["loss_mw"], losses[hour])
        _audit_value(check, f"cost, period {hour + 1}", row["cost"], float(fleet.costs(output[hour]).sum()), "$/h")
