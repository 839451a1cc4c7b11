"""What the reports of the network studies share."""

from collections.abc import Iterator, Mapping, Sequence

from pyomo_hpso.core.result import Result
from pyomo_hpso.core.view import FEW_ROWS, Columns, Plots, Quantity, Row, SavedCase, Section, section
from pyomo_hpso.data.network import Network
from pyomo_hpso.objectives import OBJECTIVES, find_objective
from pyomo_hpso.presentation.columns import Column
from pyomo_hpso.presentation.text import capitalised, listed
from pyomo_hpso.problem.answers.network_tables import solved_network
from pyomo_hpso.problem.answers.tables import peak_period
from pyomo_hpso.studies.network.words import network_columns, objective_in_words

_ZERO = 1e-7


def hourly_quantity(result: Result, usual: str) -> Quantity:
    """What the objective measures in one hour. `usual` is the study's own objective."""
    settings = result.settings
    if "objective_unit" in settings:
        return Quantity(settings["objective"], settings["objective_unit"])
    objective = find_objective(settings.get("objective") or usual)
    return Quantity(objective.name, objective.unit)


def over_periods(result: Result, hourly: Quantity) -> Quantity:
    """The same, summed over the hours of a result that has periods."""
    if not result.settings.get("periods"):
        return hourly
    if not hourly.unit:
        return Quantity(hourly.name, "summed over the hours")
    unit = (
        hourly.unit.removesuffix("/h")
        if hourly.unit.endswith("/h")
        else {"MW": "MWh"}.get(hourly.unit, f"{hourly.unit} h")
    )
    return Quantity(hourly.name, unit)


def objectives(result: Result, minimised: Quantity) -> Iterator[Section]:
    values = (result.details.get("objectives") or {}).items()
    rows = [
        {"name": name, "objective": value, "unit": over_periods(result, Quantity(name, OBJECTIVES[name].unit)).unit}
        for name, value in values
        if name in OBJECTIVES and name != minimised.name
    ]
    yield from section("Value of each other objective", rows)


def open_branches(result: Result) -> list[Row]:
    """Of a result that has switches."""
    ends = result.tables.get("branches", {})
    return [
        {"row": row, "from_bus": ends["from_bus"][row - 1], "to_bus": ends["to_bus"][row - 1]}
        for row in result.details.get("opened") or ()
        if ends
    ]


def devices(result: Result) -> Iterator[Section]:
    if result.feasible:
        yield from section("Banks", result.records("banks"), keep=lambda bank: bank["count"])
        yield from section("Taps", result.records("taps"))
        yield from section("Open branches", open_branches(result), most=48)
        listed_devices = [
            row
            for row in result.records("devices")
            if row["kind"] not in ("tap", "bank", "switches", "shedding") or row.get("placed")
        ]
        columns = [name for name in result.tables.get("devices", {}) if name not in ("kind", "bus", "branch", "placed")]
        columns = [name for name in columns if name != "period" or result.has("periods")]
        yield from section("Devices", listed_devices, columns, most=48)
        yield from section(
            "Your variables that are not zero",
            result.records("variables"),
            keep=lambda row: abs(row["value"]) > _ZERO,
            most=FEW_ROWS,
        )


def with_a_meaning(result: Result, columns: Sequence[str]) -> list[str]:
    """In DC, without those for voltages and reactive power."""
    return [name for name in columns if not (result.settings.get("dc") and name in ("vm_pu", "qg_mvar", "dual_q"))]


def ac_flow(result: Result) -> Iterator[Section]:
    """Of a DC dispatch."""
    for table, title, most in (
        ("ac_flow", "This dispatch in an AC power flow", 48),
        ("ac_exceeded", "Limits that the AC power flow exceeds", FEW_ROWS),
    ):
        columns = [name for name in result.tables.get(table, {}) if name != "period" or result.has("periods")]
        yield from section(title, result.records(table), columns, most=most)


def generators(result: Result) -> Iterator[Section]:
    if result.feasible:
        columns = with_a_meaning(result, ("bus", "pg_mw", "qg_mvar", "vm_before_pu", "vm_pu", "dc_line"))
        yield from section(
            "Generators", result.records("generators"), columns, keep=lambda row: row["in_service"], most=60
        )


def exceeded(result: Result) -> Iterator[Section]:
    yield from section("Limits that are not enforced, and are exceeded", result.records("exceeded"), most=FEW_ROWS)


def duals(result: Result, of: Quantity) -> Iterator[Section]:
    name = objective_in_words(of.name)
    yield from section(
        f"Binding limits (dual: change in {of.name} if the limit is raised by one unit)",
        result.records("binding"),
        most=8,
        page_title="Binding limits, and their shadow prices",
        note=f"A shadow price is the change in the {name} if a limit is raised by one unit. It holds for small steps.",
    )
    yield from ranking(result, of)


def ranking(result: Result, of: Quantity) -> Iterator[Section]:
    name = objective_in_words(of.name)
    yield from section(
        "Where reactive support helps most",
        result.records("ranking"),
        most=8,
        note=f"The change in {name} for one more MVAr of load at a bus. A capacitor there has the opposite effect.",
    )


def optimum_columns(quantity: Quantity) -> Columns:
    """For a study that lists every objective."""
    history = Column(capitalised(objective_in_words(quantity.name)), quantity.unit, digits=8)
    return {
        **network_columns(quantity),
        "objective": Column("Value", digits=6, is_mixed=True),
        "history.objective": history,
    }


def objective_reached(result: Result, quantity: Quantity) -> str:
    """The start of a sentence."""
    reached = f"{objective_in_words(quantity.name)} to {quantity.amount(result.objective)}"
    return f"The best settings found bring the {reached}"


def held_back_by(result: Result) -> str:
    """A sentence on the congested lines; empty if none is."""
    intact = [row for row in result.records("binding") if not row.get("outage")]
    full = [row["element"].removeprefix("branch ") for row in intact if row["limit"] == "rating"]
    full = list(dict.fromkeys(full))
    if not full:
        return ""
    return f"Line {full[0]} is congested." if len(full) == 1 else f"Lines {listed(full)} are congested."


def figures(
    result: Result,
    duals_of: Quantity,
    state: str,
    first: str = "network",
    ratings_hold: bool = True,
    roles: Mapping[int, str] | None = None,
) -> Plots:
    """`state` ends a caption's first sentence, as in "at the peak". `roles` are labels for the map's buses."""
    from pyomo_hpso.studies.network.drawing.figures import network_figures  # Matplotlib is slow to import

    if result.has("buses"):
        plots = network_figures(result, duals_of, state, ratings_hold, roles or {})
        yield from sorted(plots, key=lambda plot: plot.name != first)


def state_in_words(result: Result, answer: str) -> str:
    if "verified_study" in result.details:
        return "at the settings that were checked"
    return answer if result.feasible else "in the nearest state that was found, which is no solution"


def solved_case(network: Network, result: Result) -> SavedCase | None:
    if not result.has("buses"):
        return None
    period, result = peak_period(result)
    caution = None if period is None else f"holds period {period} alone, which has the most load"
    about = f"{result.case}, as solved by pyomo_hpso {result.study}: {result.status}, objective {result.objective}."
    return SavedCase(solved_network(network, result), about, caution)
