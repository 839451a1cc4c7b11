"""Test a dispatch: every unit's limits, the balance, the objectives and the losses."""

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.dispatch import FLEET_BASE_MW, check_dispatch, fleet_loss
from pyomo_hpso.studies.dispatch.objective import fleet_objective, objective_values
from pyomo_hpso.studies.dispatch.view import objective_quantity


def _audit_value(check: Check, name: str, reported: float | None, true: float, unit: str) -> None:
    """Relative to the value itself, since an emission can be far below 1."""
    if reported is not None:
        check.add_one("misreported", name, abs(reported - true), unit, abs(true) or 1)


def audit(check: Check, fleet: Fleet, result: Result) -> None:
    output = result.column("generators", "pg_mw")
    check_dispatch(check, fleet, output, result.settings["demand"])
    objective = fleet_objective(fleet, result.settings.get("objective"))
    if not result.settings.get("own_objective"):
        _audit_value(
            check, "objective", result.objective, float(objective(output).sum()), objective_quantity(result).unit
        )
    reported = result.details.get("objectives") or {}
    for name, value in objective_values(fleet, output).items():
        _audit_value(check, name, reported.get(name), value, "$/h" if name == "cost" else fleet.emission_unit)
    check.add_one(
        "misreported", "loss_mw", abs(result.details["loss_mw"] - fleet_loss(fleet, output)), "MW", FLEET_BASE_MW
    )
