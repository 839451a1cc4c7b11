"""Test a feeder's result on its problem, posed again from its settings; and say what it takes for granted."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result, Table, plain
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.presentation.text import counted, listed
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.answers.device_tables import recorded_changes
from pyomo_hpso.problem.answers.network_tables import audit_figure, state_of
from pyomo_hpso.problem.answers.tables import peak_period
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.studies.feeder.posing import Feeder, YearlyCost
from pyomo_hpso.studies.feeder.tables import Before, additions
from pyomo_hpso.studies.network.caveats import moved_set_points

_ROUND_OFF = 1e-6


def audit(check: Check, network: Network, result: Result) -> None:
    feeder = Feeder(network, result.settings)
    problem = feeder.problem()
    recorded = recorded_changes(problem, result)
    if isinstance(problem.device_cost, YearlyCost):
        problem.device_cost.add_recorded(recorded)
    answer = audit_problem(check, problem, result)
    added = additions(feeder, Before(feeder), answer, result.settings)
    for name, table in added.pop("tables").items():
        lacks_own_devices = name == "costs" and result.settings.get("own_devices")
        if table and result.has(name) and not lacks_own_devices:
            _audit_table(check, name, result.tables[name], plain(table))
    added.pop("opened", None)
    for name, true in added.items():
        if true is not None:
            audit_figure(check, name, result.details.get(name), true)


def _audit_table(check: Check, name: str, reported: Table, true: Table) -> None:
    """A crew acts on these tables, so they must say what the checked plan does."""
    for column, values in true.items():
        cells = reported.get(column, ())
        agrees = len(cells) == len(values) and all(map(_is_same, cells, values))
        check.add_one("misreported", f"{column} in the table {name}", float(not agrees))


def _is_same(cell: object, true: object) -> bool:
    if isinstance(cell, int | float) and isinstance(true, float):
        return math.isclose(cell, true, rel_tol=_ROUND_OFF, abs_tol=_ROUND_OFF)
    return cell == true


def assumptions(feeder: Feeder, problem: Problem, settings: Mapping[str, Any]) -> Iterator[str]:
    """Those that are known before the search."""
    if problem.devices.switches is None and (loops := problem.wiring.loops):
        yield f"The network is not radial: it keeps its {counted(loops, 'loop')}. --reconfigure would open them."
    network = feeder.network
    if (dark := np.flatnonzero(network.topology.stranded & problem.wiring.network.topology.bus_on)).size:
        yield (
            f"As the feeder stands, nothing feeds {network.list_buses(dark)}, so the figures before leave out "
            f"{network.buses.pd[dark].sum():.4g} MW of load that the plan serves."
        )
    if (economics := feeder.economics) is None:
        return
    prices = {"units": economics.unit_cost_per_kw_year, "batteries": economics.battery_cost_per_kwh_year}
    free = [kind for kind in feeder.offers if kind not in ("switches", "banks") and prices.get(kind) is None]
    free += ["the banks of --devices"] * any(device.kind == "bank" for device in feeder.listed.members)
    if free:
        yield f"The economics give no price for owning {listed(free)}, so that is taken to cost nothing."
    if any(device.cost_curves() for device in problem.devices.members):
        yield "The yearly cost leaves out cost curves, such as those of a wind or solar plant's shortfall and surplus."
    if not economics.loss_prices.any():
        yield "Losses have no price, so the plan is the cheapest one that keeps the limits."
    if settings.get("periods") is not None:
        yield "The periods take the place of the economics' load levels, and are taken to come round all year."


def caveats(network: Network, result: Result) -> Iterator[str]:
    if moved := moved_set_points(network, state_of(peak_period(result)[1])):
        yield f"The plan chooses the voltage of generators on the feeder: {moved}."
