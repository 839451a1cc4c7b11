"""The table `actions`: everything that a plan changes from the case as given."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result, as_table, plain
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.studies.capacitors.states import recorded_state
from pyomo_hpso.studies.network.caveats import buses_off_their_set_points

ACTION_COLUMNS = ["action", "bus", "what", "before", "after", "unit", "season", "factor", "outage"]


def action(verb: str, bus: int, what: str, before: float | None, after: float, unit: str) -> dict[str, Any]:
    return {"action": verb, "bus": bus, "what": what, "before": before, "after": after, "unit": unit}


def add_actions(network: Network, result: Result) -> None:
    """For a plan that chooses the generators' voltages, in each state that it rests on."""
    rows = [*_of_banks(result), *_of_set_points(network, result)] if result.feasible else []
    result.tables["actions"] = plain(as_table(rows, ACTION_COLUMNS))


def _of_banks(result: Result) -> Iterator[dict[str, Any]]:
    for bank in (bank for bank in result.records("banks") if bank["count"]):
        each = bank["mvar"] / bank["count"]
        what = f"{'capacitor' if each > 0 else 'reactor'} of {abs(each):g} MVAr"
        yield action("install", bank["bus"], what, 0, bank["count"], "banks")
        for column, on in bank.items():
            if column.startswith("on_at_") and on is not None and on < bank["count"]:
                factor = float(column.removeprefix("on_at_").replace("base", "1"))
                switched = action("switch", bank["bus"], what, bank["count"], int(on), "banks on")
                yield switched | {"factor": factor, "outage": INTACT.label}


def _of_set_points(network: Network, result: Result) -> Iterator[dict[str, Any]]:
    set_points = network.voltage_setpoints
    for record in (*(result.details.get("states") or ()), *(result.details.get("target_states") or ())):
        state = recorded_state(record)
        for row in np.flatnonzero(buses_off_their_set_points(network, state) & (state.vm > 0)).tolist():
            moved = action("set voltage", network.bus_numbers[row], "set point", set_points[row], state.vm[row], "pu")
            yield moved | {"factor": record["factor"], "outage": record["outage"]}
