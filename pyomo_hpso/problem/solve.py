"""Solve a problem by any method: build, relax, search, check and bound."""

from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.core.methods import MULTISTART, Hints
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.upper_branch import OFF_BRANCH
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.audit import check_answer
from pyomo_hpso.problem.answers.reading import with_derived_settings
from pyomo_hpso.problem.diagnosis.points import limits_in_the_way, plain_causes_of
from pyomo_hpso.problem.radial.refiner import SwitchingRefiner
from pyomo_hpso.problem.security.blame import Blame
from pyomo_hpso.problem.security.screened import Screened, screened_for
from pyomo_hpso.problem.solving.by_population import ByPopulation
from pyomo_hpso.problem.solving.continuous import Solved, solve_continuous
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.problem.solving.other_starts import starts_for
from pyomo_hpso.problem.solving.proof import PROVEN_GAP, NoBound, afresh, prepare_bound, with_bound
from pyomo_hpso.problem.solving.question import ProblemQuestion
from pyomo_hpso.problem.solving.refiner import position_in, refiner_for
from pyomo_hpso.problem.solving.results import Extras, Results
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.options import Route
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.refined import RefinedChoices
from pyomo_hpso.solvers.search.refined_sites import RefinedSites
from pyomo_hpso.solvers.search.starts import Starts, at_best_choices
from pyomo_hpso.swarm.methods import Parameters

_EXACT_GAP = 5e-7  # branch and bound stops within this fraction of its bound
_SEARCH_SHARE = 0.6  # of the time left; the rest is for the outages that the search's answer may not survive


def solve_problem(run: Run, models: Models, paper: Parameters | None = None, extras: Extras | None = None) -> Result:
    """`run` has begun. `paper` has the parameters for a population method."""
    with closing(screened_for(run, models)) as screened:
        solve = _Solve(run, screened, paper or Parameters(), extras or (lambda answer: {}))
        with PauseGC() if solve.is_one_solve else nullcontext():
            return solve.result()


class _Solve:
    def __init__(self, run: Run, screened: Screened, paper: Parameters, extras: Extras) -> None:
        self._run, self._problem = run, screened.problem
        self._screened = screened
        self._models = self._screened.models
        """Of the periods, and of the outages that have entered so far."""
        self._blame = Blame(run, self._screened)
        self._insecure: Answer | None = None
        """The last answer, which did not survive the others."""
        self._paper = paper
        self._extras: Extras = lambda answer: self._screened.details | extras(answer)
        self._status = "feasible"
        """What the method believes of its answer."""
        self._bound: float | None = None
        self._bound_kind = "local"
        self._cutoff: float | None = None
        self._failure: Solution | None = None
        """How Ipopt ended, if even the continuous model has no solution."""
        self._has_plain_cause = False
        self._note = ""

    def result(self) -> Result:
        run, models, problem = self._run, self._models, self._problem
        run.caveats += problem.caveats
        prepare_bound(run, problem.points[0].intact, problem.devices, models.has_choices, len(models.problem.points))
        if problem.is_dc and run.settings.get("starts") and run.tries_starts:
            run.warnings.append("--starts has no effect with --dc.")
        if problem.is_dc and not (run.options.solver or run.options.ipopt_options):
            run.solver = Route(run.solver, convex_first=True)
        is_asked = bool(run.settings.get("bound"))
        if not is_asked and not (problem.is_dc and run.method.proves and not models.not_convex()):
            return self._local_result()
        if reason := models.not_convex():
            assert problem.objective is not None
            raise NoBound(
                f"{problem.case.name}: no bound on {problem.objective.name}, since {reason}. Leave out --bound."
            )
        at_better = afresh(run, lambda: self._better_result(question.found))
        result = self._local_result()
        if result.status == "optimal" or (self._has_plain_cause and not is_asked):
            return result
        try:
            prepare_bound(run, problem.points[0].intact, problem.devices, points=len(self._models.problem.points))
        except NoBound:
            self._models = self._screened.models_with([])
            result.warnings.append("The outages are too many for --bound sdp, so the bound leaves them out.")
        question = ProblemQuestion(run, self._models, self._screened.completed)
        return with_bound(run, result, question, at_better)

    def _better_result(self, answer: Answer) -> Result:
        """At a point that the bound met, which overturns what the search concluded."""
        assert answer.solution is not None
        self._bound, self._note = None, ""
        self._bound_kind = "local"
        self._status = "feasible" if self._models.has_choices else "locally_optimal"
        return self._finish(self._screened.completed(self._models.priced(answer, answer.solution)))

    @property
    def _results(self) -> Results:
        return Results(self._run, self._problem, self._models, self._extras, self._bound)

    def _diagnosed(self, failure: Solution) -> Result:
        if failure.status != "unbounded" and self._screened.screening.active and not self._models.is_changed:
            return self._results.blamed(self._blame, failure)
        return self._results.diagnosed(failure)

    def _local_result(self) -> Result:
        run = self._run
        if not self._models.is_changed and (causes := plain_causes_of(self._problem)):
            self._has_plain_cause = True
            return self._results.without_answer("infeasible", " ".join(causes))
        run.budget.report("solving the continuous model")
        answer = self._secure_answer()
        has_none = answer is None or self._status in ("infeasible", "failed")
        if has_none and not run.swarm and (stopgap := self._models.stopgap(run)):
            self._status, self._note = "feasible", ""
            return self._finish(stopgap)
        is_cut_short = answer is None and run.stopped_by and not (run.swarm and self._failure)
        if is_cut_short and (progress := self._screened.progress_in_words()):
            return self._results.without_answer("failed", f"No secure dispatch was found before that. {progress}")
        if self._failure is not None:
            if answer is None:
                return self._diagnosed(self._failure)
            run.warn_of_no_bound(f"{self._failure.solver} ended with {self._failure.message}")
        if answer is None:
            is_by_flows = run.swarm and not self._models.is_changed
            finding = f"No {'solved power flow' if is_by_flows else 'solution'} was found."
            return self._results.without_answer("failed", finding + self._next_step)
        if self._status not in ("infeasible", "failed") and not answer.is_on_upper_branch:
            self._bound = None
            return self._results.without_answer("failed", f"No solution was found: {OFF_BRANCH}.")
        return self._finish(answer)

    @property
    def _next_step(self) -> str:
        """After a method has found nothing, though Ipopt solved the continuous model."""
        run = self._run
        if run.swarm and self._models.is_changed and not self._models.has_choices:
            return " A particle fixes every control, which an added equality may not allow. Name fewer, with search=."
        if self._models.has_choices and not (run.method.persists or run.method.proves or run.stopped_by):
            return " Try --method hybrid."
        return ""

    def _secure_answer(self) -> Answer | None:
        """Solve, test the waiting outages, and admit the worst, until the answer survives them all."""
        run, screened = self._run, self._screened
        if screened.screening.waiting() and (self._models.has_choices or run.swarm):
            screened.admit_ahead(self._with_continuous_choices)
        while True:
            self._models = screened.models
            part = self._search() if self._models.has_choices else self._continuous()
            if part is None and self._is_false_alarm():
                continue
            answer = None
            with run.within_budget():
                answer = part and screened.completed(part)
            if answer is not None and not screened.screening.active and screened.screening.waiting() and not run.swarm:
                screened.details["without_outages"] = self._models.objective(answer)
            if answer is None or self._status in ("infeasible", "failed"):
                return answer
            if not screened.missed or not screened.admit():
                return answer
            self._insecure = answer
            self._bound = None
            self._bound_kind = "local"
            run.stopped_by = None
            run.budget.history.clear()  # those answers were not secure

    def _is_false_alarm(self) -> bool:
        """Whether Ipopt gave up on outages that can be survived. It then starts again where they are."""
        if self._failure is None or not self._models.gives_up_early or self._run.swarm:
            return False
        start = None
        with self._run.exact_work():
            start = self._blame.false_alarm()
        if start is not None:
            self._screened.start_from(start)
            self._failure = None
        return start is not None

    def _with_continuous_choices(self, models: Models) -> Answer | None:
        self._models = models
        model = models.exact()
        refiner = refiner_for(self._run, self._problem, models, model, models.choices(model))
        relaxed = refiner.relax(refiner.lower, refiner.upper, None)
        return models.read(relaxed.detail) if relaxed.feasible else None

    def _leaving_time_to_test(self) -> AbstractContextManager[None]:
        return self._run.budget.within_share(
            _SEARCH_SHARE if self._screened.screening.waiting() else 1.0, of_solves=True
        )

    def _finish(self, answer: Answer) -> Result:
        models = self._models
        shown: dict[str, Any] = {"bound": self._bound, "cutoff": self._cutoff, "message": self._note}
        if self._bound_kind == "global":
            objective = models.sense * models.objective(answer)
            size = max(abs(objective), models.least_objective)
            shown |= {"bound_kind": "global", "cutoff": objective - PROVEN_GAP * size}
        if self._problem.points[0].growth is None:
            shown["objectives"] = answer.every_value()
        result = self._results.checked(self._status, answer, models.objective(answer), **shown)
        if self._status not in ("infeasible", "failed"):
            models.deliver(answer)
        return result

    @property
    def _tries_starts(self) -> bool:
        run = self._run
        is_asked = run.settings.get("starts") or run.settings.get("search")
        is_all_it_can_do = run.method.name == MULTISTART.name and not self._models.has_choices
        return run.tries_starts and bool(is_asked or is_all_it_can_do) and not self._problem.is_dc

    @property
    def is_one_solve(self) -> bool:
        """It then leaves too little garbage to be worth a collection."""
        searches = self._run.swarm or self._models.has_choices or self._tries_starts
        return not (searches or self._run.settings.get("bound") or self._screened.screening.waiting())

    def _search_starts(self, starts: Starts) -> None:
        with self._leaving_time_to_test():
            self._run.search_starts(starts)

    def _continuous(self) -> Answer | None:
        run, models, solved = self._run, self._models, Solved()
        # The collector would pass over the model again and again, but a long search needs it.
        with run.exact_work(), nullcontext() if self._tries_starts else PauseGC():
            solved = solve_continuous(run, models, self._search_starts if self._tries_starts else None)
            self._failure = solved.failure
        answer, proven = solved.answer, solved.bound
        if answer is not None and not run.swarm and self._problem.devices.has_derived_steps and not models.is_changed:
            check_answer(check := Check(), answer := with_derived_settings(answer))
            if not check.passed:  # it gains by charging and discharging at once, say
                return self._search()
        if proven is not None:
            self._bound = proven
            self._bound_kind = "global"
        if not run.swarm:
            self._status = "locally_optimal"
            return answer
        if proven is None and answer is not None:
            self._bound = models.objective(answer)
        return self._population.by_held_variables() if models.is_changed else self._by_power_flows()

    def _search(self) -> Answer | None:
        run, models = self._run, self._models
        search = None
        with run.exact_work():
            with PauseGC():
                model = models.exact()
                refiner = refiner_for(run, self._problem, models, model, models.choices(model))
            search = DiscreteSearch(refiner, run.budget)
            if not search.relax_all().feasible:
                self._failure = refiner.failure
                if isinstance(refiner, SwitchingRefiner) and not run.swarm and refiner.finds_a_start(search):
                    self._failure = None
            if search.relax_all().feasible or search.best is not None:
                if self._insecure is not None:  # its choices give an answer, even if no evaluations are left
                    search.refine(position_in(refiner, models, self._insecure), search.root, counted=True)
                if not run.swarm:
                    with self._leaving_time_to_test():
                        models.search(run, search, Hints(relative_gap=_EXACT_GAP, probe=True))
                        if self._tries_starts:
                            with at_best_choices(search, partial(starts_for, models)) as starts:
                                run.search_starts(starts)
        if search is None:  # the time ran out while the model was built
            return self._by_power_flows() if run.swarm and not models.is_changed else None
        self._bound_kind = "global" if search.is_bound_global else "local"
        self._bound = None if search.bound is None else models.sense * search.bound

        if run.swarm and not models.is_changed and (search.bound is None or not run.swarm.needs_duals):
            answer = self._by_power_flows()
            if answer is not None and search.bound is not None:  # without Ipopt there are no duals
                answer, self._note = self._population.with_prices(answer, refiner)
            return answer
        if run.swarm and search.bound is not None:
            if run.options.penalty:
                run.warnings.append(f"--penalty has no effect on {run.swarm.name} here: Ipopt refines each setting.")
            names = [choice.variable.name for choice in refiner.choices] if models.is_changed else ()
            landscape = RefinedSites(search, names) if refiner.sitings else RefinedChoices(search, names)
            with self._leaving_time_to_test():
                run.search_population(landscape, self._paper)
        return self._best_of(search)

    def _best_of(self, search: DiscreteSearch) -> Answer | None:
        if search.best is None or (solution := search.best.detail) is None:
            return None
        answer = self._models.read(solution)
        if not search.best.feasible:
            self._status = "infeasible" if search.is_exhausted else "failed"
            finding = (
                "Branch and bound leaves no feasible setting"
                if search.is_exhausted
                else "No feasible setting was found"
            )
            self._note = f"{finding}; the tables show the one that lacks the least power."
            self._note += "" if self._problem.is_dc else limits_in_the_way(answer)
            self._note += self._next_step
            return answer if self._models.is_changed else replace(answer, modelled=None)
        self._cutoff = min(search.cutoff, search.best.objective - 2 * _EXACT_GAP * abs(search.best.objective))
        return self._models.priced(answer, solution)

    @property
    def _population(self) -> ByPopulation:
        return ByPopulation(self._run, self._problem, self._models, self._paper)

    def _by_power_flows(self) -> Answer | None:
        return self._population.by_power_flows(has_ipopt_failed=self._failure is not None)
