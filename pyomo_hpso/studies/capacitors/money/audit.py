"""Test a yearly plan: its banks against the catalogue, its state at each level and at the target, and its cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import outage_named
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.economics_file import read_economics
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.problem.answers.network_tables import audit_figure, audit_network
from pyomo_hpso.studies.capacitors.money.problem import Placement, YearlyProblem
from pyomo_hpso.studies.capacitors.plans import factor_of
from pyomo_hpso.studies.capacitors.states import audit_state, recorded_state, stored_state
from pyomo_hpso.studies.loadability.outages import outages_in, with_intact
from pyomo_hpso.studies.loadability.rules import Rules


def problem_of(network: Network, settings: Mapping[str, Any]) -> YearlyProblem:
    topology, named = network.topology, settings.get("buses")
    rows = np.flatnonzero(topology.bus_on & ~topology.reference).tolist()
    rows = rows if named is None else network.live_buses(named, "--buses")
    if not rows:
        raise InputError(f"{network.name} has no bus to put a bank at. Name the candidates with --buses.")
    return YearlyProblem(network, read_economics(settings["economics"]), Rules.of(settings), rows)


def reported_placement(check: Check, problem: YearlyProblem, result: Result) -> Placement:
    economics, buses = problem.economics, [problem.network.bus_numbers[row] for row in problem.rows]
    plan = problem.without_banks()
    for bank in result.records("banks"):
        name, choice = f"bank at bus {bank['bus']}", 1 + int(np.abs(economics.mvars[1:] - bank["mvar"]).argmin())
        check.add_one("not a size of the catalogue", name, abs(economics.mvars[choice] - bank["mvar"]), "MVAr")
        audit_figure(check, f"cost of the {name}", bank["cost"], economics.site_costs[choice])
        if bank["bus"] not in buses or plan.choices[site := buses.index(bank["bus"])]:
            check.add_one("not at a free candidate bus", name, 1.0)
            continue
        plan.choices[site] = choice
        if economics.switched:
            plan.on[:, site] = [bank[f"on_at_{level.factor:g}"] for level in economics.levels]
    check.add_one("above max_sites", "the number of sites", int(np.count_nonzero(plan.choices)) - problem.most_sites)
    return plan


def audit(check: Check, network: Network, result: Result) -> None:
    problem = problem_of(network, result.settings)
    plan, loading = reported_placement(check, problem, result), problem.loading
    rows, cost = {row["factor"]: row for row in result.records("levels")}, problem.investment(plan)
    for point, shares in zip(problem.levels, problem.shares_on(plan), strict=True):
        factor = factor_of(point)
        state = stored_state(result, INTACT.label, factor)
        audit_state(check, loading, problem.devices, point, shares, state, rows[factor])
        cost += problem.loss_price(point) * branch_losses(network, state) if state else 0
    audit_network(check, result, *loading.at_factor(problem.with_banks(shares), factor))
    audit_figure(check, "objective", result.objective, cost, "$/year")
    audit_figure(check, "total_banks", result.details["total_banks"], int(np.count_nonzero(plan.choices)))
    if result.details["savings"] is not None:
        losses = [rows[level.factor]["loss_before_mw"] for level in problem.levels]
        audit_figure(check, "cost_before", result.details["cost_before"], problem.economics.loss_prices @ losses)
        audit_figure(check, "cost_before less savings", result.details["cost_before"] - result.details["savings"], cost)
    if result.settings["target"] is not None:
        _audit_target(check, problem, plan, result)


def _audit_target(check: Check, problem: YearlyProblem, plan: Placement, result: Result) -> None:
    settings, network, shares = result.settings, problem.network, problem.shares[plan.choices]
    for outage in with_intact(outages_in(network, settings)):
        state = stored_state(result, outage.label, settings["target"], "target_states")
        point = problem.at_target.point(outage, settings["target"])
        audit_state(check, problem.at_target, problem.devices, point, shares, state, None)
    limit = problem.at_target.point(
        outage_named(network, result.details["worst_outage"]), result.details["loadability"]
    )
    state = recorded_state(result.details["limit_state"])
    audit_state(check, problem.at_target, problem.devices, limit, shares, state, None)
