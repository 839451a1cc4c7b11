"""Capacitor placement: the cheapest banks with which the loadability reaches a target in every outage."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, Unpack

import numpy as np

from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.data.device_file import DeviceSource, read_devices
from pyomo_hpso.data.devices import Bank, Devices, with_settings
from pyomo_hpso.data.loading import Case, load_network
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError, require_count, require_number
from pyomo_hpso.physics.check import Check
from pyomo_hpso.solvers.branch_and_bound import branch_and_bound
from pyomo_hpso.solvers.discrete import DiscreteSearch
from pyomo_hpso.studies.capacitor_search import MoreOutagesMatter, Plan, PlanRefiner, TieBreaker
from pyomo_hpso.studies.device_tables import audit_devices, bank_table
from pyomo_hpso.studies.diagnosis import plain_causes
from pyomo_hpso.studies.loadability import unsolvable
from pyomo_hpso.studies.margin import (
    MarginSolver,
    Outages,
    Rules,
    Scenarios,
    audit_margin,
    describe_outage,
    margin_tables,
    outage_label,
    worst_of,
)
from pyomo_hpso.studies.network_tables import audit_figure
from pyomo_hpso.studies.result import Result
from pyomo_hpso.studies.run import Run, RunOptions
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.refined import RefinedProblem

_PAPER = Parameters(particles=50, iterations=30, c1=1.0, c2=1.0)
_TIE_BREAK_WORK = 3e4  # nodes times variables


def capacitors(
    case: Case,
    target: float,
    *,
    bank_mvar: float | None = None,
    max_banks: int | None = None,
    buses: str | Sequence[int] | None = None,
    devices: DeviceSource | None = None,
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
    """Find the least bank cost at which `loadability` reaches `target`; ties go to the larger loadability.

    By default each PQ bus with load may take five banks of 10 MVAr, at a cost of 1 each.
    `devices` gives each bus its own size, count and cost instead.
    """
    run = Run("capacitors", options)
    network = load_network(case)
    target = require_number("target", target)
    candidates, chosen = _candidates(network, bank_mvar, max_banks, buses, devices)
    rules = Rules(vmin, vmax, hold_voltages, no_q_limits, slack_limits, line_limits)
    limits, scenarios = rules.limits(network), Scenarios(network, outage, n_1)
    run.begin(network, "hybrid", target=target, **chosen, **asdict(rules), outage=scenarios.named, n_1=n_1)
    run.warnings += scenarios.notes
    if run.penalty:
        raise InputError(
            "--penalty does not apply to capacitors, whose swarms already rank by shortfall. Leave it out."
        )
    if causes := plain_causes(network, limits, load_is_given=False):
        return run.finish("infeasible", message=" ".join(causes))

    margins = MarginSolver(network, limits, candidates, len(scenarios.outages) > 1, run.solver, run.budget)
    planner = _Planner(run, PlanRefiner(margins, scenarios.outages, target, restarts=not run.by_population))
    with run.within_budget():
        planner.search()
    return planner.result(set_aside=scenarios.set_aside)


def _candidates(
    network: Network, bank_mvar: Any, max_banks: Any, buses: Any, devices: DeviceSource | None
) -> tuple[Devices, dict[str, Any]]:
    """The banks on offer, and the settings that offer them again."""
    if devices is not None:
        if (bank_mvar, max_banks) != (None, None) or buses is not None:
            raise InputError("--devices lists the banks itself. Leave out --bank-mvar, --max-banks and --buses.")
        listed = read_devices(devices, network)
        if listed.taps or listed.zones or not listed.banks:
            raise InputError("capacitors plans banks alone. Give a device file with [[banks]] entries and no others.")
        return listed, {"devices": listed.as_settings(network)}
    mvar = require_number("bank_mvar", 10.0 if bank_mvar is None else bank_mvar)
    count = require_count("max_banks", 5 if max_banks is None else max_banks)
    topology = network.topology
    if buses is None:
        rows = np.flatnonzero(topology.bus_on & ~topology.regulated & (network.buses.pd > 0)).tolist()
    else:
        named = [str(bus).strip() for bus in (buses.split(",") if isinstance(buses, str) else np.ravel(buses))]
        if not all(bus.isdecimal() for bus in named):
            raise InputError(f"--buses {buses}: not a list of bus numbers. Write it like 4,7,8.")
        rows = list(dict.fromkeys(network.live_bus(int(bus), "--buses") for bus in named))
        buses = [network.bus_numbers[row] for row in rows]
    if not rows:
        raise InputError(f"{network.name} has no PQ bus with load to put banks at. Name the candidates with --buses.")
    return Devices(banks=tuple(Bank(row, mvar, count) for row in rows)), {
        "bank_mvar": mvar,
        "max_banks": count,
        "buses": buses,
    }


class _Planner:
    def __init__(self, run: Run, plans: PlanRefiner) -> None:
        self._run, self._plans = run, plans
        self._search = DiscreteSearch(plans, run.budget)
        self._bound: float | None = None
        self._nearest: Plan | None = None
        """What to show if no plan reaches the target."""
        self._shortfall = ""

    def search(self) -> None:
        run, plans = self._run, self._plans
        while True:
            self._search = search = DiscreteSearch(plans, run.budget)
            with suppress(MoreOutagesMatter):
                if not self._within_reach():
                    return
                try:
                    if run.by_population:
                        run.search_population(RefinedProblem(search), _PAPER)
                    else:
                        run.search_choices(search)
                except OutOfBudget as reason:
                    run.stopped_by = str(reason)
                self._bound = search.bound
                if run.method == "exact" and plans.best is not None and not run.stopped_by:
                    search = self._tie_broken(plans.best.cost)
                if search.best is not None and search.best.feasible:
                    plans.confirm(search.best.position)
                elif search.best is not None and plans.best is None:
                    self._nearest, self._shortfall = (
                        plans.plan(search.best.position),
                        "No plan that it tried reaches the target.",
                    )
                return

    def _tie_broken(self, cost: float) -> DiscreteSearch:
        ties = DiscreteSearch(TieBreaker(self._plans, cost), self._run.budget, recorded=False)
        with suppress(OutOfBudget):  # the cost is already settled
            branch_and_bound(ties, max(int(_TIE_BREAK_WORK / self._plans.size), 10))
        return ties

    def _within_reach(self) -> bool:
        """Relax; if that falls short, find out how much the banks can do."""
        plans, search = self._plans, self._search
        most = None
        for _ in range(3):
            if search.relax_all().feasible:
                self._bound = search.bound
                return True
            most = most or plans.solve_master(plans.lower, plans.upper, None, float(plans.costs @ plans.upper) + 1)
            if not plans.reaches(-most.objective):
                break
            plans.price_shortfall_higher()
            search.root = None
        assert most is not None
        self._bound, self._nearest = None, plans.plan(plans.upper)
        together, alpha = f"all {plans.upper.sum():.0f} banks together", self._nearest.alpha
        if not np.isfinite(alpha):
            self._nearest = plans.plan(np.floor(most.position + 1e-4))
            reason = f"{together} break a limit, and the best mix found would reach {self._nearest.alpha:.5f}"
        elif -most.objective > alpha + 1e-3 and len(plans.watched) == len(self._nearest.solutions):
            reason = f"no mix of banks passes {-most.objective:.5f}, and {together} reach {alpha:.5f}"
        else:
            reason = f"{together} reach {alpha:.5f}"
        self._shortfall = f"The target {plans.target:g} is out of reach: {reason}."
        return False

    def result(self, **details: Any) -> Result:
        run, plans, solver = self._run, self._plans, self._plans.margins
        plan = plans.best or self._nearest
        if plan is None:
            return run.finish("failed", message="No plan was found.", bound=self._bound, **details)
        network = with_settings(solver.network, solver.devices, [], plan.counts)
        margins = [solver.checked(outage, plan.counts, solution) for outage, solution in plan.solutions.items()]
        worst, banks = worst_of(margins), {"banks": bank_table(network, solver.devices, plan.counts)}
        details["total_banks"] = int(plan.counts.sum())
        if worst.state is None:
            return unsolvable(run, network, solver.limits, margins, audit, banks, **details)
        label = outage_label(network, worst.outage)
        details |= {"loadability": worst.alpha, "worst_outage": label}
        tables = margin_tables(network, solver.limits, margins, worst) | banks
        limiting = f"The loadability is limited by {describe_outage(label)}." if len(margins) > 1 else ""
        if plans.best is None:
            message = f"{self._shortfall} {limiting}".strip()
            return run.finish("infeasible", audit, bound=self._bound, message=message, tables=tables, **details)

        status, bound, kind, message = "feasible", self._bound, "local", ""
        if plan.cost == 0:  # no plan can cost less
            status, bound, kind = "optimal", 0.0, "global"
        elif bound is not None and bound >= plans.cutoff(plan.cost):
            status, message = "locally_optimal", "The bound leaves no room for a cheaper plan of whole banks."
            bound = plan.cost if run.method == "exact" else bound
        message = f"{message} {limiting}".strip()
        return run.finish(
            status, audit, plan.cost, bound=bound, bound_kind=kind, message=message, tables=tables, **details
        )


def audit(check: Check, network: Network, result: Result) -> None:
    settings = result.settings
    devices, _ = _candidates(network, *(settings.get(key) for key in ("bank_mvar", "max_banks", "buses", "devices")))
    alpha = audit_margin(check, audit_devices(check, network, result, devices), result)
    if result.details["loadability"] is not None:
        check.add_one("short of the target", "loadability", settings["target"] - alpha)
    counts = result.column("banks", "count")
    audit_figure(check, "total_banks", result.details["total_banks"], counts.sum())
    audit_figure(check, "objective", result.objective, float(counts @ [bank.cost for bank in devices.banks]))
