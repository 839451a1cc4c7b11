"""Read `--objective` for a fleet."""

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.fleet_objective import FleetObjective
from pyomo_hpso.errors import InputError
from pyomo_hpso.objectives.expression import weights_of

NAMES = ("cost", "emission")


def weights_in(expression: str | None) -> dict[str, float]:
    return weights_of("cost" if expression is None else expression, NAMES)


def fleet_objective(fleet: Fleet, expression: str | None = None) -> FleetObjective:
    weights = weights_in(expression)
    if "emission" in weights and "emission" not in fleet.curves:
        raise InputError(
            f"{fleet.name} has no emission curves. Give every unit alpha, beta and gamma, or use a fleet such as eed10."
        )
    return FleetObjective(fleet, weights)


def objective_values(fleet: Fleet, output: Floats) -> dict[str, float]:
    """The value of every name that the fleet has data for."""
    return {name: float(curves(output).sum()) for name, curves in fleet.curves.items()}
