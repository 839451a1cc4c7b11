"""Turn what the search for a capacitor plan has found into a result."""

from contextlib import suppress
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.outages import outage_named
from pyomo_hpso.data.point import INTACT
from pyomo_hpso.presentation.text import counted
from pyomo_hpso.problem.answers.device_tables import bank_table
from pyomo_hpso.studies.capacitors import advice
from pyomo_hpso.studies.capacitors.audit import audit, audit_shown
from pyomo_hpso.studies.capacitors.planner import Findings
from pyomo_hpso.studies.capacitors.plans import TODAY, Plan
from pyomo_hpso.studies.capacitors.refiner import PlanRefiner
from pyomo_hpso.studies.capacitors.states import level_table, state_record
from pyomo_hpso.studies.capacitors.today import at_todays_load, why_not_today
from pyomo_hpso.studies.loadability.margin import Margin, worst_of
from pyomo_hpso.studies.loadability.tables import MarginReport, report_margin

Fields = dict[str, Any]
"""The arguments of `Run.finish`."""


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


class Verdict:
    """There are three: a valid plan, a target that is out of reach, or neither."""

    def __init__(self, run: Run, plans: PlanRefiner, found: Findings) -> None:
        self._run = run
        self._plans = plans
        self._found = found
        self._judge = plans.judge
        self._solver = plans.judge.solver

    def result(self, **details: Any) -> Result:
        run, plans = self._run, self._plans
        too_large = self._advice_on_size()
        in_haste = run.budget.seconds_left == 0
        with run.budget.unlimited():
            details["loadability_before"] = worst_of(self._judge.vetted_margins(plans.unbanked)).alpha
            if plans.best is not None:
                run.warnings += filter(None, [too_large])
                fields = self._valid(plans.best, in_haste)
            elif self._found.nearest is not None:
                fields = self._out_of_reach(self._found.nearest, too_large)
            else:
                fields = self._undecided(too_large)
        states = {"states": fields.pop("states")} if "states" in fields else {}  # long, so they come last
        return run.finish(**fields, **details, **states)

    def better_result(self, **details: Any) -> Result:
        """At a plan that a global bound met, which overturns what the search concluded."""
        self._found.bound = None
        self._found.ruled_out = ""
        return self.result(**details)

    def _advice_on_size(self) -> str:
        """A search that was cut short, or gives up early, says nothing of the banks by finding no plan."""
        run, plans, relaxed = self._run, self._plans, self._found.relaxed
        is_thorough = self._found.ruled_out or (run.method.persists and not run.stopped_by)
        if relaxed is None or not relaxed.feasible or (plans.best is None and not is_thorough):
            return ""
        used = plans.lower if plans.best is None else plans.best.counts
        with suppress(OutOfBudget):
            return advice.smaller_banks(plans, used, relaxed.position, from_file=run.settings["devices"] is not None)
        return ""

    def _undecided(self, too_large: str) -> Fields:
        run, bound = self._run, self._found.bound
        sentences = ["No plan was found."]
        if bound is not None:
            sentences.append("Fractions of banks reach the target, so a plan may exist.")
            if not run.method.persists and not run.stopped_by:
                sentences.append("Try --method hybrid.")
        return {"status": "failed", "message": _joined(*sentences, too_large), "bound": bound}

    def _out_of_reach(self, nearest: Plan, too_large: str) -> Fields:
        found, target = self._found, self._judge.target
        verdict = f"The target {target:g} is out of reach: {found.ruled_out}."
        remarks = list(found.advice)
        if not found.is_ruled_out_by_today:
            remarks += [advice.overshoot(self._plans), too_large]
        if nearest.worst.state is None:
            outage = nearest.worst.outage
            cause = self._solver.at_load(target, outage, self._plans.lower).failure
            stateless = (
                f"No plan that was tried has a state in {outage} at any load. With no banks, at the target: {cause}."
            )
            return {"status": "infeasible", "message": _joined(verdict, stateless, *remarks)}
        report = self._report(nearest)
        return {
            "status": "infeasible",
            "audit": audit_shown,
            "message": _joined(verdict, self._reach(nearest, report), self._limiting(report), *remarks),
            "tables": report.tables,
            **report.details,
        }

    def _reach(self, nearest: Plan, report: MarginReport) -> str:
        alpha = report.details["loadability"]
        count = report.details["total_banks"]
        if not alpha < self._judge.target:
            return ""
        if (nearest.counts == self._plans.upper).all():
            return f"Of the whole plans tried, all {count} banks together reach {alpha:.5f}, and none reaches more."
        return f"The most that a whole plan was found to reach is {alpha:.5f}, with {counted(count, 'bank')}."

    def _valid(self, plan: Plan, in_haste: bool) -> Fields:
        judge = self._judge
        report = self._report(plan)
        states = {point: plan.states[point] for point in judge.points(judge.outages, with_today=False)}
        levels = {judge.target: (plan.counts, states[judge.at_target(INTACT)])}
        if today := at_todays_load(judge, plan, in_haste):
            on, state = today
            levels[TODAY] = today
            states[judge.today] = state
            report.tables["banks"]["on_at_base"] = on.astype(int)
            self._say_what_is_off(plan, on)
            self._warn_of_voltages(plan, on, state)
        else:
            self._run.warn_up_front(why_not_today(judge, in_haste))
        report.tables["levels"] = level_table(self._solver, [levels[factor] for factor in sorted(levels)])
        bound, proof = self._bound_beside(plan)
        return {
            "status": "feasible",
            "audit": audit,
            "objective": plan.cost,
            "cutoff": self._plans.cutoff(plan.cost),
            "bound": bound,
            "bound_kind": "local" if plan.cost else "global",
            "gap_from": None if bound is None else judge.costs.rounded_up(bound),
            "message": _joined(proof, self._limiting(report), report.unenforced),
            "tables": report.tables,
            **report.details,
            "states": [state_record(state) for state in states.values()],
        }

    def _bound_beside(self, plan: Plan) -> tuple[float | None, str]:
        """The bound, and a sentence if the plan meets it."""
        bound = self._found.bound
        if plan.cost == 0:  # no plan can cost less
            return 0.0, ""
        if bound is None or bound < self._plans.cutoff(plan.cost):
            return bound, ""
        if self._run.method.proves:
            bound = plan.cost
        if self._run.settings["bound"]:  # a global one takes its place, and speaks for itself
            return bound, ""
        return bound, "The bound leaves no room for a cheaper plan of whole banks."

    def _say_what_is_off(self, plan: Plan, on: Floats) -> None:
        banks, off = self._solver.devices.banks, plan.counts - on
        if named := [f"{off[k]:.0f} at bus {banks[k].bus}" for k in np.flatnonzero(off > 0)]:
            self._run.caveats.append(f"At today's load, these banks must be switched off: {', '.join(named)}.")

    def _warn_of_voltages(self, plan: Plan, on: Floats, today: Margin) -> None:
        """The nose applies no voltage limits, so its plan may well break them at today's load."""
        solver = self._solver
        if not solver.loading.rules.nose:
            return
        all_on = today if (on == plan.counts).all() else solver.at_load(TODAY, INTACT, plan.counts)
        if all_on.state is not None and (fault := solver.loading.voltage_beyond_limits(all_on.state)):
            banks = "With all the banks on" if plan.counts.any() else "With no banks"
            self._run.warn_up_front(f"{banks}, today's load is beyond the voltage limits ({fault}).")

    def _report(self, plan: Plan) -> MarginReport:
        solver = self._solver
        margins = self._judge.vetted_margins(plan)
        worst = solver.with_duals(worst_of(margins))
        report = report_margin(solver.network_with(INTACT, plan.counts), solver.loading, margins, worst)
        report.tables["banks"] = bank_table(solver.devices, plan.counts)
        report.tables["banks"]["on_at_base"] = [None] * len(plan.counts)
        report.details["total_banks"] = int(plan.counts.sum())
        return report

    def _limiting(self, report: MarginReport) -> str:
        outage = outage_named(self._solver.network, report.details["worst_outage"])
        return f"The loadability is limited by {outage}." if len(self._judge.outages) > 1 else ""
