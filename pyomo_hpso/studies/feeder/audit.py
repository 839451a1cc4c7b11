"""Test a feeder's result on its problem, posed again from its settings; and say what it takes for granted."""

from collections.abc import Iterator, Mapping
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.presentation.text import counted, listed
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.answers.network_tables import audit_figure, state_of
from pyomo_hpso.problem.answers.tables import peak_period
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.studies.feeder.posing import Feeder
from pyomo_hpso.studies.feeder.tables import Before, figures_of
from pyomo_hpso.studies.network.caveats import moved_set_points


def audit(check: Check, network: Network, result: Result) -> None:
    feeder = Feeder(network, result.settings)
    answer = audit_problem(check, feeder.problem(), result)
    for name, true in figures_of(feeder, Before(feeder), answer).items():
        if true is not None:
            audit_figure(check, name, result.details.get(name), true)


def assumptions(feeder: Feeder, problem: Problem, settings: Mapping[str, Any]) -> Iterator[str]:
    """Those that are known before the search."""
    if problem.devices.switches is None and (loops := problem.wiring.loops):
        yield f"The network is not radial: it keeps its {counted(loops, 'loop')}. --reconfigure would open them."
    if (economics := feeder.economics) is None:
        return
    prices = {"units": economics.unit_cost_per_kw_year, "batteries": economics.battery_cost_per_kwh_year}
    free = [kind for kind in feeder.offers if kind not in ("switches", "banks") and prices.get(kind) is None]
    free += ["the banks of --devices"] * any(device.kind == "bank" for device in feeder.listed.members)
    if free:
        yield f"The economics give no price for owning {listed(free)}, so that is taken to cost nothing."
    if not economics.loss_prices.any():
        yield "Losses have no price, so the plan is the cheapest one that keeps the limits."
    if settings.get("periods") is not None:
        yield "The periods take the place of the economics' load levels, and are taken to come round all year."


def caveats(network: Network, result: Result) -> Iterator[str]:
    if moved := moved_set_points(network, state_of(peak_period(result)[1])):
        yield f"The plan chooses the voltage of generators on the feeder: {moved}."
