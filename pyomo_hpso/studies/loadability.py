"""Maximum loadability: the largest factor by which all loads can grow (Kim, Lee and Song 2011)."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any, Unpack

import numpy as np

from pyomo_hpso.budget import Budget, OutOfBudget
from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.loading import Case, load_network
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formulations.loadability import build_loadability
from pyomo_hpso.physics.check import Check
from pyomo_hpso.studies.diagnosis import explain, plain_causes, solve_elastic
from pyomo_hpso.studies.duals import read_state
from pyomo_hpso.studies.margin import (
    INTACT,
    Margin,
    MarginSolver,
    Outage,
    Outages,
    Rules,
    Scenarios,
    audit_margin,
    describe_outage,
    margin_tables,
    outage_label,
    outage_table,
    without,
    worst_of,
)
from pyomo_hpso.studies.network_tables import audit_figure
from pyomo_hpso.studies.result import Result, Table
from pyomo_hpso.studies.run import Audit, Run, RunOptions
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.space import Variable

_SWARM_RANGE = 4.0  # the largest load factor that a population method tries


def loadability(
    case: Case,
    *,
    vmin: float | None = None,
    vmax: float | None = None,
    hold_voltages: bool = False,
    no_q_limits: bool = False,
    slack_limits: bool = False,
    line_limits: bool = False,
    outage: Outages = None,
    n_1: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Maximise the factor on every load and on the P of every generator but the reference.

    With outages (`outage=["15-16"]`, or `n_1` for all), the answer is that of the worst of them.
    `ranking` lists the buses by `dual_q`, which is where reactive support helps most.
    """
    run = Run("loadability", options)
    network = load_network(case)
    rules = Rules(vmin, vmax, hold_voltages, no_q_limits, slack_limits, line_limits)
    limits, scenarios = rules.limits(network), Scenarios(network, outage, n_1)
    run.begin(network, "exact", **asdict(rules), outage=scenarios.named, n_1=n_1)
    run.warnings += scenarios.notes
    if run.by_population and len(scenarios.outages) > 1:
        raise InputError(f"{run.method} finds the loadability of one network. Use --method exact with outages.")
    if causes := plain_causes(network, limits, load_is_given=False):
        return run.finish("infeasible", message=" ".join(causes))

    solved = run.workers.run_in_shares(
        partial(_margins, network, limits, run.solver, run.shared_budget), scenarios.outages
    )
    run.budget.nlp_solves = sum(solves for _, solves in solved)
    margins = [margin for margin, _ in solved if margin is not None]
    if len(margins) < len(solved):
        run.stopped_by = f"the time limit, with {len(margins)} of {len(solved)} scenarios solved"
        return run.finish("failed", tables=outage_table(network, margins))
    worst = worst_of(margins)
    if worst.state is None:
        return unsolvable(run, network, limits, margins, audit, {}, set_aside=scenarios.set_aside)
    bound = None
    if run.by_population:
        bound, best = worst.alpha, _by_population(run, network, limits)
        if best is None:
            return run.finish("failed", message="No solved power flow was found.", bound=bound)
        margins = [worst := best]
    label = outage_label(network, worst.outage)
    message = f"The worst case is {describe_outage(label)}." if len(margins) > 1 else ""
    if worst.alpha < 1 - 1e-6 and not run.by_population:
        message += " The largest load found is below the case's own; the binding limits say why."
    return run.finish(
        "feasible" if run.by_population else "locally_optimal",
        audit,
        worst.alpha,
        bound=bound,
        message=message.strip(),
        tables=margin_tables(network, limits, margins, worst),
        loadability=worst.alpha,
        worst_outage=label,
        set_aside=scenarios.set_aside,
    )


def _margins(
    network: Network, limits: Limits, solver: str, budget: Budget, outages: list[Outage]
) -> list[tuple[Margin | None, int]]:
    """Each margin with the solves it took. All start from the intact solution, so their order does not matter."""
    margins: list[tuple[Margin | None, int]] = []
    with suppress(OutOfBudget):
        margin_solver = MarginSolver(network, limits, Devices(), outages != [None], solver, budget)
        intact = margin_solver.solve(None, [], None)
        for position, outage in enumerate(outages):
            budget.report(f"scenario {position + 1} of {len(outages)}")
            before = 0 if outage is None else budget.nlp_solves
            solution = intact if outage is None else margin_solver.solve(outage, [], intact if intact.solved else None)
            margins.append((margin_solver.checked(outage, np.zeros(0), solution), budget.nlp_solves - before))
    return margins + [(None, 0)] * (len(outages) - len(margins))


def _by_population(run: Run, network: Network, limits: Limits) -> Margin | None:
    from pyomo_hpso.studies.flow_problem import FlowProblem, Growth  # imports SciPy

    topology, buses = network.topology, network.buses
    scheduled = network.generators.pg * topology.gen_on * ~topology.reference[topology.gen_bus]
    extra = Growth(Variable(-1, _SWARM_RANGE - 1), buses.pd + 1j * buses.qd, scheduled)
    problem = FlowProblem(
        network, limits, Devices(), lambda m: -1 - m.growth[:, 0], growth=extra, penalty_weight=run.flow_penalty()
    )
    best = problem.answer(run.search_population(problem, Parameters()))
    return None if best is None else Margin(None, 1 + float(best.growth[0]), best.state)


def unsolvable(
    run: Run,
    network: Network,
    limits: Limits,
    margins: list[Margin],
    audit: Audit,
    more_tables: dict[str, Table],
    **details: Any,
) -> Result:
    """The result when some scenario has no solution at any load factor."""
    failed = worst_of(margins)
    label = outage_label(network, failed.outage)
    others = [outage_label(network, m.outage) for m in margins if m.state is None and m is not failed]
    message = f"No largest load factor was found for {describe_outage(label)} ({failed.failure})."
    message += f" The same holds for {', '.join(others[:10])}." if others and label != INTACT else ""
    model = build_loadability(without(network, failed.outage), limits, Devices())
    elastic = solve_elastic(run, model, limits)
    if elastic is None:
        return run.finish("failed", message=message, tables=outage_table(network, margins), **details)
    shown = Margin(failed.outage, float(elastic.values([model.alpha])[0]), read_state(network, model, elastic))
    tables = margin_tables(network, limits, margins, shown) | more_tables
    details |= {"loadability": None, "shown_at": shown.alpha, "worst_outage": label}
    return explain(run.finish("infeasible", audit, message=message, tables=tables, **details))


def audit(check: Check, network: Network, result: Result) -> None:
    alpha = audit_margin(check, network, result)
    if not result.settings.get("own_objective"):
        audit_figure(check, "objective", result.objective, alpha)
