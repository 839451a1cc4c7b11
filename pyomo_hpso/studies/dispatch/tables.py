"""The tables of a dispatch."""

from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Table
from pyomo_hpso.data.fleet import Fleet, Unit
from pyomo_hpso.physics.dispatch import fleet_loss, surplus
from pyomo_hpso.studies.dispatch.objective import objective_values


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


def schedule_tables(fleet: Fleet, output: Floats, demands: Floats, prices: Floats | None = None) -> dict[str, Table]:
    """`output` has a row for each hour."""
    hours = [unit_table(fleet.in_hour(hour), own) for hour, own in enumerate(output)]
    numbers = np.arange(1, len(hours) + 1)
    generators: Table = {"period": numbers.repeat(len(fleet.units))}
    generators |= {column: [cell for hour in hours for cell in hour[column]] for column in hours[0]}
    periods: Table = {
        "period": numbers,
        "demand_mw": demands,
        "generation_mw": output.sum(axis=1),
        "loss_mw": fleet_loss(fleet, output),
        **{name: curves(output).sum(axis=1) for name, curves in fleet.curves.items()},
        "marginal_cost": np.full(len(hours), np.nan) if prices is None else prices,
    }
    return {"generators": generators, "periods": periods}


def schedule_details(fleet: Fleet, output: Floats, demands: Floats) -> dict[str, Any]:
    mismatch = surplus(fleet, output, demands)
    return {
        "loss_mwh": float(fleet_loss(fleet, output).sum()),
        "mismatch_mw": float(mismatch[np.abs(mismatch).argmax()]),
        "objectives": objective_values(fleet, output),
        "notes": fleet.notes,
        **emission_unit(fleet),
    }
