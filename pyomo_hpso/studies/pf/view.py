"""How a power flow is shown."""

from collections.abc import Iterator

from pyomo_hpso.core.result import Result
from pyomo_hpso.core.view import Section, View, section
from pyomo_hpso.presentation.text import counted, number
from pyomo_hpso.studies.network import view as network_view
from pyomo_hpso.studies.network.words import LOSSES, network_columns


def _answer(result: Result) -> str:
    if not result.feasible:
        return "The power flow found no solution."
    buses, exceeded = result.records("buses"), len(result.records("exceeded"))
    lowest = min((bus for bus in buses if bus["vm_pu"]), key=lambda bus: bus["vm_pu"])
    limits = f"{counted(exceeded, 'limit is', 'limits are')} exceeded" if exceeded else "no limit is exceeded"
    return (
        f"The network carries {number(sum(bus['pd_mw'] for bus in buses if bus['vm_pu']))} MW of load and loses "
        f"{LOSSES.amount(result.objective, 4)}. The lowest voltage is {lowest['vm_pu']:.3f} pu, "
        f"at bus {lowest['bus']}, and {limits}."
    )


def _sections(result: Result) -> Iterator[Section]:
    yield from network_view.generators(result)
    live = [bus for bus in result.records("buses") if bus["vm_pu"]]
    yield from section("Lowest voltages", live, ("bus", "vm_pu", "va_deg"), order=lambda bus: bus["vm_pu"], most=5)
    yield from network_view.exceeded(result)


VIEW = View(
    lambda result: LOSSES,
    sections=_sections,
    figures=lambda result: network_view.figures(result, LOSSES, "in the power flow", "voltages", ratings_hold=False),
    cases={"save": network_view.solved_case},
    title="Power flow",
    answer=_answer,
    columns=lambda result: network_columns(LOSSES),
)
