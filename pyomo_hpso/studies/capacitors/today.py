"""A plan at today's load: which of its banks stay on, and what would cure a load that has no valid state."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.devices import Devices
from pyomo_hpso.presentation.text import counted, listed
from pyomo_hpso.problem.solving.starting import with_start
from pyomo_hpso.solvers.search.branch_and_bound import branch_and_bound
from pyomo_hpso.solvers.search.choices import Grid
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.studies.capacitors.model import build_switching
from pyomo_hpso.studies.capacitors.plans import TODAY, Judge, Plan
from pyomo_hpso.studies.loadability.margin import Margin, MarginSolver

_SWITCHING_NODES = 30
_SLIVER = 1e-4  # of a bank
_NO_STATE_TODAY = "No state within the limits was found at today's load, whichever banks are on"


def at_todays_load(judge: Judge, plan: Plan, in_haste: bool) -> tuple[Floats, Margin] | None:
    """The banks that stay on, as many MVAr as can, and the state with them; None if no setting was found."""
    solver = judge.solver
    # The case's own set points make the better state; those at the limit seldom need a solve.
    today = solver.at_load(TODAY, INTACT, plan.counts, plan.margins[INTACT] if in_haste else None)
    today = plan.states.get(judge.today, today) if today.failure else today
    if not today.failure:
        return _switched_off_in_turn(judge, plan.counts, today) or (plan.counts, today)
    sizes = np.abs([bank.mvar for bank in solver.devices.banks])
    for counts in (_best_setting(solver, plan.counts, sizes), 0 * plan.counts) if plan.counts.any() else ():
        if counts is not None and not (today := solver.at_load(TODAY, INTACT, counts)).failure:
            return counts, today
    return None


def _switched_off_in_turn(judge: Judge, counts: Floats, today: Margin) -> tuple[Floats, Margin] | None:
    """For the nose, whose model has no voltage limits: the bank nearest to the limit that it pushes towards goes first.

    None if that does not lead to a state within those limits.
    """
    solver, on = judge.solver, counts.copy()
    rows = solver.devices.bank_rows(solver.network)
    raises = np.array([bank.mvar > 0 for bank in solver.devices.banks])
    vmin, vmax = solver.network.buses.vmin[rows], solver.network.buses.vmax[rows]
    while today.state is not None and not today.failure:
        if not solver.loading.voltage_beyond_limits(today.state):
            return on, today
        if not on.any():
            break
        vm = today.state.vm[rows]
        on[np.argmax(np.where(on > 0, np.where(raises, vm - vmax, vmin - vm), -np.inf))] -= 1
        today = solver.at_load(TODAY, INTACT, on)
    return None


def fails_today(result: Result) -> bool:
    return any(caveat.startswith(_NO_STATE_TODAY) for caveat in result.caveats)


def why_not_today(judge: Judge, in_haste: bool) -> str:
    """For a plan with no state at today's load: what goes wrong, and the cheapest banks on offer that would cure it."""
    solver, banks = judge.solver, judge.solver.devices.banks
    offered = np.array([bank.max_count for bank in banks], dtype=float)
    fault = f"{_NO_STATE_TODAY} (with none, {solver.at_load(TODAY, INTACT, 0 * offered).failure})."
    cure = None if in_haste else _best_setting(solver, offered, -np.maximum(judge.costs.each, _SLIVER))
    if cure is None or not cure.any() or solver.at_load(TODAY, INTACT, cure).failure:
        return fault
    devices = [
        f"{counted(round(count), 'reactor' if bank.mvar < 0 else 'bank')} of {abs(bank.mvar):g} MVAr at bus {bank.bus}"
        for bank, count in zip(banks, cure, strict=True)
        if count
    ]
    return f"{fault} {listed(devices)} would cure it; --fixed plans for today's load too."


def _best_setting(solver: MarginSolver, most: Floats, worth: Floats) -> Floats | None:
    """The counts, up to `most`, that suit today's load and are worth the most; None if none was found."""
    loading, placed = solver.loading, np.flatnonzero(most)
    if loading.rules.nose:  # the model does not know which generators are at their limits
        return None
    banks = tuple(replace(solver.devices.banks[k], max_count=int(most[k])) for k in placed)
    start = with_start(solver.network, loading.limits)
    model = build_switching(start, loading.limits, Devices(banks), loading.growth, worth[placed].tolist())
    choices = [Grid(model.banks[k], 0, bank.max_count) for k, bank in enumerate(banks, 1)]
    budget = Budget()
    search = DiscreteSearch(
        ModelRefiner(model, choices, list(model.q_balance.values()), solver.nlp.solver, budget), budget
    )
    with suppress(OutOfBudget):
        if (root := search.relax_all()).feasible:
            cautious = np.where(worth[placed] > 0, np.floor(root.position + _SLIVER), np.ceil(root.position - _SLIVER))
            search.refine(cautious, root)
            branch_and_bound(search, _SWITCHING_NODES)
    solver.nlp.budget.nlp_solves += budget.nlp_solves
    if search.best is None or not search.best.feasible:
        return None
    on = np.zeros(len(most))
    on[placed] = search.best.position
    return on
