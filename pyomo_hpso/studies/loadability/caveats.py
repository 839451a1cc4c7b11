"""What a margin takes for granted."""

from collections.abc import Iterator

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import outage_named
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.problem.answers.network_tables import state_of
from pyomo_hpso.studies.network.caveats import exceeded_in, hidden_by_substation, moved_set_points, unenforced

TO_HOLD = "--hold-voltages keeps the set points."


def caveats(network: Network, result: Result) -> Iterator[str]:
    outage = outage_named(network, result.details.get("worst_outage", INTACT.label))
    if result.details["loadability"] < 1 - 1e-6:
        where = f" in {outage}" if outage else ""
        yield f"No valid state was found at today's load{where}. The largest load found is below the case's own."
    network = outage.applied(network)
    if moved := moved_set_points(network, state_of(result)):
        yield f"The margin needs other voltages than the case's: {moved}. {TO_HOLD}"
    yield from hidden_by_substation(network, [state_of(result)])
    yield from unenforced("At the largest load", exceeded_in(network, result))
