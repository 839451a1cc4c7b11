"""Search for a capacitor plan, and turn what was found into a verdict."""

from contextlib import suppress
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.outages import outage_named
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.problem.answers.device_tables import bank_table
from pyomo_hpso.solvers.search.branch_and_bound import branch_and_bound
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.refined import RefinedChoices
from pyomo_hpso.studies.capacitors import advice
from pyomo_hpso.studies.capacitors.audit import audit, audit_shown
from pyomo_hpso.studies.capacitors.plans import OFF_TARGET, TODAY, Plan
from pyomo_hpso.studies.capacitors.refiner import LargestMargin, PlanRefiner
from pyomo_hpso.studies.capacitors.states import level_table, state_record
from pyomo_hpso.studies.capacitors.today import at_todays_load, why_not_today
from pyomo_hpso.studies.loadability.margin import Margin, worst_of
from pyomo_hpso.studies.loadability.tables import MarginReport, report_margin
from pyomo_hpso.swarm.methods import Parameters

_PAPER = Parameters(particles=50, iterations=30, c1=1.0, c2=1.0, velocity_limit=0.5, rebound=-1)
_SIDE_SEARCH_WORK = 3e4  # nodes times variables, for ties and for how far the banks reach
_PRICE_RISES, _PRICE_RISE = 3, 100
_REACH_ROUNDS = 3  # searches for the largest margin, each with the outages that spoilt the last


class Planner:
    def __init__(self, run: Run, plans: PlanRefiner) -> None:
        self._run, self._plans, self._judge, self._solver = run, plans, plans.judge, plans.judge.solver
        self._search = DiscreteSearch(plans, run.budget)
        self._bound: float | None = None
        self._ruled_out = ""
        """Why no plan is valid, if the search has shown that."""
        self._nearest: Plan | None = None
        self._advice: list[str] = []
        self._is_ruled_out_by_today = False
        self._from_file = run.settings["devices"] is not None

    def search(self) -> None:
        run, plans = self._run, self._plans
        if run.swarm:
            self._search_population()
            return
        watched = None
        while watched != plans.watched:  # an outage that turns out to matter can raise the bound
            watched = list(plans.watched)
            if not self._start_search():
                break
            if plans.best is None:
                plans.watch_what_fails(self._search.relax_all().position)
            if watched == plans.watched:
                self._search.round()
            if watched != plans.watched:
                continue
            with run.within_budget():
                self._run_method()
            self._bound = self._search.bound
            if run.stopped_by or self._search.bound_is_met:
                break
        if plans.best is None and self._ruled_out:
            self._find_how_far_banks_reach()
        self._break_ties()

    def _search_population(self) -> None:
        """The relaxation only gives the bound, so the method runs unless that rules every plan out."""
        run = self._run
        with run.exact_work():
            self._start_search()
        if self._ruled_out:
            with run.exact_work():
                self._find_how_far_banks_reach()
            return
        banks = [f"bus {bank.bus}: banks of {bank.mvar:g} MVAr" for bank in self._solver.devices.banks]
        run.search_population(RefinedChoices(self._search, banks, [OFF_TARGET]), _PAPER)
        self._break_ties()

    def _start_search(self) -> bool:
        """Relax; False if even fractions of banks miss the target."""
        plans, most = self._plans, None
        for _ in range(_PRICE_RISES):
            self._search = search = DiscreteSearch(plans, self._run.budget)
            if plans.unbanked.is_valid and not self._run.swarm:
                search.refine(plans.lower, None)
                return False
            if search.relax_all().feasible:
                self._bound = search.bound
                if plans.best is not None and not self._run.swarm:
                    search.refine(plans.best.counts, None)
                return True
            most = most or plans.relaxation.most_load(plans.lower, plans.upper, None)
            if not most.feasible or -most.objective < self._judge.target:
                break
            plans.miss_price *= _PRICE_RISE
        assert most is not None
        if most.feasible and -most.objective < self._judge.target:
            self._ruled_out = f"with fractions of banks, the most found is {-most.objective:.5f}"
        elif not most.undecided:
            self._ruled_out = "even fractions of banks do not keep the limits"
        self._bound = None
        return False

    def _run_method(self) -> None:
        run, search = self._run, self._search
        run.search_choices(search)
        if self._plans.best is None and search.is_exhausted:
            self._ruled_out = "fractions of banks reach it, but branch and bound leaves no plan of whole ones"

    @property
    def _side_nodes(self) -> int:
        return max(int(_SIDE_SEARCH_WORK / self._plans.size), 10)

    def _largest_margin(self) -> Plan | None:
        largest = LargestMargin(self._plans)
        search = DiscreteSearch(largest, self._run.budget, recorded=False)
        with suppress(OutOfBudget):
            if self._plans.best is None:
                search.refine(largest.lower, None)
                search.refine(largest.upper, None)
                if self._search.best is not None:  # the plan that came nearest
                    search.refine(self._search.best.position, None)
            branch_and_bound(search, self._side_nodes)
        return largest.best

    def _break_ties(self) -> None:
        run, plans, found = self._run, self._plans, self._search.best
        if plans.best is None or (run.stopped_by and run.budget.seconds_left == 0):
            return
        if run.method.proves and not run.stopped_by and plans.best.cost:
            tied = self._largest_margin()
        else:  # a tie that the search met, but has solved only for the watched outages
            is_other = found and found.feasible and (found.position != plans.best.counts).any()
            tied = plans.plan(found.position) if found and is_other else None
        if tied is not None and tied is not plans.best:
            plans.confirmed(tied)

    def _find_how_far_banks_reach(self) -> None:
        plans = self._plans
        self._nearest = plans.unbanked
        for _ in range(_REACH_ROUNDS):
            if (screened := self._largest_margin()) is None:
                break
            plan = plans.confirmed(screened, in_full=True)
            if plan.worst.reached > self._nearest.worst.reached or self._nearest.worst.reached >= self._judge.target:
                self._nearest = plan
            if plan.worst.outage in screened.margins:
                break
        if plans.best is not None:
            return
        worst = self._nearest.worst.outage
        self._advice.append(advice.harmful_shunt(self._run, self._solver.loading, worst, self._judge.target))
        if why := advice.fixed_banks(plans):
            self._run.caveats.append(why)
            self._is_ruled_out_by_today = True
        elif self._bound is None:
            self._advice.append(advice.larger_banks(plans, self._from_file))
            self._advice.append(advice.hopeless_outages(plans, self._nearest, self._run.settings["n_1"]))

    def _size_advice(self) -> str:
        root, best = self._search.root, self._plans.best
        if root is None or not root.feasible:
            return ""
        with suppress(OutOfBudget):
            return advice.smaller_banks(
                self._plans, self._plans.lower if best is None else best.counts, root.position, self._from_file
            )
        return ""

    def result(self, **details: Any) -> Result:
        run, plans = self._run, self._plans
        is_thorough = self._ruled_out or (run.method.persists and not run.stopped_by)
        size = self._size_advice() if plans.best is not None or is_thorough else ""
        in_haste = run.budget.seconds_left == 0
        with run.budget.unlimited():
            before = worst_of(self._judge.vetted_margins(plans.unbanked))
            details["loadability_before"] = before.alpha
            if plans.best is not None:
                run.warnings += filter(None, [size])
                finish = self._valid(plans.best, details, in_haste)
            elif self._nearest is not None:
                remarks = [] if self._is_ruled_out_by_today else [advice.overshoot(plans), size]
                finish = self._out_of_reach(self._nearest, remarks, details)
            else:
                hint = "" if self._bound is None else " Fractions of banks reach the target, so a plan may exist."
                hint += " Try --method hybrid." if hint and not run.method.persists and not run.stopped_by else ""
                finish = {
                    "status": "failed",
                    "message": f"No plan was found.{hint} {size}".strip(),
                    "bound": self._bound,
                    **details,
                }
        tested = audit if plans.best is not None else audit_shown if "tables" in finish else None
        return run.finish(audit=tested, **finish)

    def better_result(self, **details: Any) -> Result:
        """At a plan that a global bound met, which overturns what the search concluded."""
        self._bound = None
        self._ruled_out = ""
        return self.result(**details)

    def _report(self, plan: Plan) -> MarginReport:
        solver, margins = self._solver, self._judge.vetted_margins(plan)
        worst = worst_of(margins)
        report = report_margin(
            solver.network_with(INTACT, plan.counts), solver.loading, margins, solver.with_duals(worst)
        )
        report.tables["banks"] = bank_table(solver.devices, plan.counts)
        report.tables["banks"]["on_at_base"] = [None] * len(plan.counts)
        report.details["total_banks"] = int(plan.counts.sum())
        return report

    def _limiting(self, report: MarginReport) -> str:
        outage = outage_named(self._solver.network, report.details["worst_outage"])
        return f"The loadability is limited by {outage}." if len(self._judge.outages) > 1 else ""

    def _out_of_reach(self, plan: Plan, remarks: list[str], details: dict[str, Any]) -> dict[str, Any]:
        verdict = f"The target {self._judge.target:g} is out of reach: {self._ruled_out}."
        if plan.worst.state is None:
            outage = plan.worst.outage
            cause = self._solver.at_load(self._judge.target, outage, self._plans.lower).failure
            stateless = (
                f"No plan that was tried has a state in {outage} at any load. With no banks, at the target: {cause}."
            )
            message = " ".join(filter(None, [verdict, stateless, *self._advice, *remarks]))
            return {"status": "infeasible", "message": message, **details}
        report, count = self._report(plan), int(plan.counts.sum())
        alpha = report.details["loadability"]
        reach = f"The most that a whole plan was found to reach is {alpha:.5f}, with {count} bank{'s' * (count != 1)}."
        if (plan.counts == self._plans.upper).all():
            reach = f"Of the whole plans tried, all {count} banks together reach {alpha:.5f}, and none reaches more."
        sentences = [
            verdict,
            reach if alpha < self._judge.target else "",
            self._limiting(report),
            *self._advice,
            *remarks,
        ]
        message = " ".join(filter(None, sentences))
        return {"status": "infeasible", "message": message, "tables": report.tables, **report.details, **details}

    def _warn_of_voltages(self, plan: Plan, on: Floats, today: Margin) -> None:
        """The nose applies no voltage limits, so its plan may well break them at today's load."""
        solver = self._solver
        if not solver.loading.rules.nose:
            return
        all_on = today if (on == plan.counts).all() else solver.at_load(TODAY, INTACT, plan.counts)
        if all_on.state is not None and (fault := solver.loading.voltage_beyond_limits(all_on.state)):
            banks = "With all the banks on" if plan.counts.any() else "With no banks"
            self._run.warn_up_front(f"{banks}, today's load is beyond the voltage limits ({fault}).")

    def _valid(self, plan: Plan, details: dict[str, Any], in_haste: bool) -> dict[str, Any]:
        judge, solver, report = self._judge, self._solver, self._report(plan)
        bound, kind, sentences = self._bound, "local", []
        if plan.cost == 0:  # no plan can cost less
            bound, kind = 0.0, "global"
        elif bound is not None and bound >= self._plans.cutoff(plan.cost):
            if not self._run.settings["bound"]:  # a global one takes its place, and speaks for itself
                sentences.append("The bound leaves no room for a cheaper plan of whole banks.")
            bound = plan.cost if self._run.method.proves else bound

        states = {point: plan.states[point] for point in judge.points(judge.outages, with_today=False)}
        levels = {judge.target: (plan.counts, states[judge.at_target(INTACT)])}
        if today := at_todays_load(judge, plan, in_haste):
            levels[TODAY], states[judge.today] = today, today[1]
            report.tables["banks"]["on_at_base"] = today[0].astype(int)
            if off := np.flatnonzero(today[0] < plan.counts).tolist():
                buses = report.tables["banks"]["bus"]
                named = ", ".join(f"{plan.counts[k] - today[0][k]:.0f} at bus {buses[k]}" for k in off)
                self._run.caveats.append(f"At today's load, these banks must be switched off: {named}.")
            self._warn_of_voltages(plan, *today)
        else:
            self._run.warn_up_front(why_not_today(judge, in_haste))
        report.tables["levels"] = level_table(solver, [levels[factor] for factor in sorted(levels)])
        return {
            "status": "feasible",
            "objective": plan.cost,
            "cutoff": self._plans.cutoff(plan.cost),
            "bound": bound,
            "bound_kind": kind,
            "gap_from": None if bound is None else judge.costs.rounded_up(bound),
            "message": " ".join(filter(None, [*sentences, self._limiting(report), report.unenforced])),
            "tables": report.tables,
            **report.details,
            **details,
            "states": [state_record(state) for state in states.values()],
        }
