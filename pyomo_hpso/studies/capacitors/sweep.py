"""The least cost of each margin, from today's up to the most that banks can reach."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_hpso.core.methods import HYBRID
from pyomo_hpso.core.result import Result, as_table, plain
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.network import Network
from pyomo_hpso.studies.capacitors import CapacitorsOptions
from pyomo_hpso.studies.capacitors.candidates import candidates
from pyomo_hpso.studies.capacitors.money.audit import problem_of
from pyomo_hpso.studies.capacitors.plans import Judge
from pyomo_hpso.studies.capacitors.refiner import Relaxation
from pyomo_hpso.studies.loadability.margin import MarginSolver, worst_of
from pyomo_hpso.studies.loadability.search import pose

_TARGETS, _HALVINGS = 8, 4
_RELAXED_OUTAGES = 4
_JUST_BELOW = 1 - 1e-5
_COLUMNS = ["target", "cost", "bound", "loadability", "total_banks", "mvar", "status", "plan"]


def sweep(
    run: Run, network: Network, options: CapacitorsOptions, solve: Callable[[CapacitorsOptions], Result]
) -> Result:
    """The result is the plan for --target, or else for the largest margin that was reached; with the table `sweep`."""
    offered = problem_of(network, run.settings).devices if options.economics else candidates(network, run.settings)[0]
    with run.budget.unlimited():
        today, most = _range_of_margins(run, network, options, offered)
    plans: list[Result] = []

    def plan_for(target: float, runs_left: int) -> Result:
        run.budget.report(f"sweep: planning for a load factor of {target:.4f}")
        left = run.budget.seconds_left
        seconds = None if left is None else max(left / runs_left, 1e-9)
        changes: dict[str, Any] = {"target": target, "sweep": False, "time_limit": seconds, "seed": run.seed}
        plans.append(solve(replace(options, **changes, progress=None)))
        return plans[-1]

    reached, missed = 0.0, most
    for k, target in enumerate(np.linspace(today * _JUST_BELOW, most, _TARGETS + 1)[:-1].tolist()):
        if target > reached:
            if (plan := plan_for(target, _TARGETS + _HALVINGS + 1 - k)).feasible:
                reached = plan.details["loadability"]
            elif reached:
                missed = target
                break
    for k in range(_HALVINGS if reached else 0):
        if missed - reached > 1e-3 * (most - today):
            plan = plan_for(target := (reached + missed) / 2, _HALVINGS + 1 - k)
            reached, missed = (plan.details["loadability"], missed) if plan.feasible else (reached, target)

    found = sorted((plan for plan in plans if plan.feasible), key=lambda plan: plan.settings["target"])
    result = plan_for(options.target, 1) if options.target else found[-1] if found else plans[0]
    result.tables["sweep"] = plain(as_table([_row(plan) for plan in found], _COLUMNS))
    reach = f"The sweep runs from a margin of {today:.5f} with no banks to {reached:.5f}, the most that a plan reached."
    result.message = f"{reach} {result.message}".strip() if found else result.message
    result.settings |= {"sweep": True} | ({"time_limit": options.time_limit} if options.time_limit else {})
    result.evaluations = sum(plan.evaluations for plan in plans)
    result.nlp_solves = sum(plan.nlp_solves for plan in plans)
    result.seconds = run.budget.seconds
    return result


def _range_of_margins(run: Run, network: Network, options: CapacitorsOptions, offered: Devices) -> tuple[float, float]:
    """With no banks, and with the best fractions of all that are on offer."""
    loading, scenarios = pose(run, network, options, HYBRID)
    solver = MarginSolver(loading, offered, len(scenarios.outages) > 1, run.solver, run.budget)
    judge = Judge(solver, scenarios.outages, target=np.inf, fixed=False)
    most = np.array([bank.max_count for bank in offered.banks], dtype=float)
    unbanked = judge.assess(0 * most)
    today = worst_of(judge.vetted_margins(unbanked)).reached
    worst = sorted(judge.outages, key=judge.last_reached)[:_RELAXED_OUTAGES]
    relaxed = Relaxation(judge, worst, unbanked.margins).most_load(0 * most, most, None)
    highest = -relaxed.objective if relaxed.feasible else 2 * max(today, 1)
    return (today if today > 0 else min(1.0, highest / 2)), max(highest, today)


def _row(plan: Result) -> dict[str, Any]:
    placed = [bank for bank in plan.records("banks") if bank["count"]]
    return {
        "target": plan.settings["target"],
        "cost": plan.objective,
        "bound": plan.bound,
        "loadability": plan.details["loadability"],
        "total_banks": plan.details["total_banks"],
        "mvar": sum(bank["mvar"] for bank in placed),
        "status": plan.status,
        "plan": " ".join(f"{bank['bus']}:{bank['mvar']:g}" for bank in placed),
    }
