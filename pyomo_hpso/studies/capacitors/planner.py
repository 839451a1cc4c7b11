"""Search for the cheapest plan that reaches a target; or, if there is none, for how far the banks reach."""

from contextlib import suppress
from dataclasses import dataclass, field

from pyomo_hpso.budget import OutOfBudget
from pyomo_hpso.core.run import Run
from pyomo_hpso.solvers.search.branch_and_bound import branch_and_bound
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.refined import RefinedChoices
from pyomo_hpso.studies.capacitors import advice
from pyomo_hpso.studies.capacitors.plans import OFF_TARGET, Plan
from pyomo_hpso.studies.capacitors.refiner import LargestMargin, PlanRefiner
from pyomo_hpso.swarm.methods import Parameters

_PAPER = Parameters(particles=50, iterations=30, c1=1.0, c2=1.0, velocity_limit=0.5, rebound=-1)
_SIDE_SEARCH_WORK = 3e4  # nodes times variables, for ties and for how far the banks reach
_LEAST_SIDE_NODES = 10
_PRICE_RISES = 3
_PRICE_RISE = 100
_REACH_ROUNDS = 3  # searches for the largest margin, each with the outages that spoilt the last


@dataclass
class Findings:
    """What a search has shown, beside the best plan, which its refiner keeps."""

    relaxed: Candidate | None = None
    """The cheapest plan with fractions of banks."""
    bound: float | None = None
    ruled_out: str = ""
    """Why no plan is valid, if the search has shown that."""
    is_ruled_out_by_today: bool = False
    """Banks that could be switched off at today's load would do."""
    nearest: Plan | None = None
    """If no plan is valid, the one that reaches furthest."""
    advice: list[str] = field(default_factory=list)


class Planner:
    """`found` is kept up to date, since a limit on time or work may end the search anywhere."""

    def __init__(self, run: Run, plans: PlanRefiner) -> None:
        self._run = run
        self._plans = plans
        self._judge = plans.judge
        self._search = DiscreteSearch(plans, run.budget)
        self.found = Findings()

    def search(self) -> None:
        if self._run.swarm:
            self._search_population()
        else:
            self._search_with_screening()

    def _search_with_screening(self) -> None:
        """An outage that turns out to matter can raise the bound, so the search then starts again."""
        run, plans = self._run, self._plans
        for _ in plans.screening.rounds():
            if not self._relax():
                break
            if plans.best is None:
                plans.screen_early(self._search.relax_all().position)
            if not plans.screening.has_grown:
                self._search.round()
            if not plans.screening.has_grown:
                self._run_method()
                if run.stopped_by or self._search.bound_is_met:
                    break
        if plans.best is None and self.found.ruled_out:
            self._find_how_far_banks_reach()
        self._break_ties()

    def _search_population(self) -> None:
        """The relaxation only gives the bound, so the method runs unless that rules every plan out."""
        run = self._run
        with run.exact_work():
            self._relax()
        if self.found.ruled_out:
            with run.exact_work():
                self._find_how_far_banks_reach()
            return
        names = [bank.setting_name for bank in self._judge.solver.devices.banks]
        run.search_population(RefinedChoices(self._search, names, [OFF_TARGET]), _PAPER)
        self._break_ties()

    def _relax(self) -> bool:
        """Begin a search. False if there is nothing to search for: no bank is needed, or even fractions fall short."""
        plans, target = self._plans, self._judge.target
        is_model_method = not self._run.swarm
        self._begin_search()
        if is_model_method and plans.unbanked.is_valid:
            self._search.refine(plans.lower, None)
            return False
        furthest = None
        for _ in range(_PRICE_RISES):
            search = self._begin_search()
            self.found.relaxed = search.relax_all()
            if self.found.relaxed.feasible:
                self.found.bound = search.bound
                if is_model_method and plans.best is not None:
                    search.refine(plans.best.counts, None)
                return True
            furthest = furthest or plans.relaxation.most_load(plans.lower, plans.upper, None)
            if not furthest.feasible or -furthest.objective < target:
                break
            plans.miss_price *= _PRICE_RISE  # the target can be reached, so missing it was merely cheap
        assert furthest is not None
        self._rule_out_by(furthest)
        return False

    def _begin_search(self) -> DiscreteSearch:
        self._search = DiscreteSearch(self._plans, self._run.budget)
        self.found.relaxed = None
        return self._search

    def _rule_out_by(self, furthest: Candidate) -> None:
        """`furthest` has the largest loadability with fractions of banks."""
        self.found.bound = None
        reached = -furthest.objective
        if furthest.feasible and reached < self._judge.target:
            self.found.ruled_out = f"with fractions of banks, the most found is {reached:.5f}"
        elif not furthest.undecided:
            self.found.ruled_out = "even fractions of banks do not keep the limits"

    def _run_method(self) -> None:
        with self._run.within_budget():
            self._run.search_choices(self._search)
            if self._plans.best is None and self._search.is_exhausted:
                self.found.ruled_out = "fractions of banks reach it, but branch and bound leaves no plan of whole ones"
        self.found.bound = self._search.bound

    def _largest_margin(self) -> Plan | None:
        """By a short branch and bound of its own."""
        largest = LargestMargin(self._plans)
        search = DiscreteSearch(largest, self._run.budget, recorded=False)
        with suppress(OutOfBudget):
            if self._plans.best is None:
                search.refine(largest.lower, None)
                search.refine(largest.upper, None)
                if self._search.best is not None:  # the plan that came nearest
                    search.refine(self._search.best.position, None)
            branch_and_bound(search, max(int(_SIDE_SEARCH_WORK / self._plans.size), _LEAST_SIDE_NODES))
        return largest.best

    def _break_ties(self) -> None:
        """Of plans that cost the same, the one with the larger loadability is better."""
        run, plans = self._run, self._plans
        if plans.best is None or (run.stopped_by and run.budget.seconds_left == 0):
            return
        met = self._search.best
        tied = None
        if run.method.proves and not run.stopped_by and plans.best.cost:
            tied = self._largest_margin()
        elif met is not None and met.feasible and (met.position != plans.best.counts).any():
            tied = plans.plan(met.position)  # so far it is solved only for the active outages
        if tied is not None and tied is not plans.best:
            plans.confirmed(tied)

    def _find_how_far_banks_reach(self) -> None:
        plans = self._plans
        nearest = self.found.nearest = plans.unbanked
        for _ in range(_REACH_ROUNDS):
            if (screened := self._largest_margin()) is None:
                break
            plan = plans.confirmed(screened, in_full=True)
            if plan.worst.reached > nearest.worst.reached or nearest.worst.reached >= self._judge.target:
                nearest = self.found.nearest = plan
            if plan.worst.outage in screened.margins:
                break
        if plans.best is None:
            self._advise(nearest)

    def _advise(self, nearest: Plan) -> None:
        run, plans, found = self._run, self._plans, self.found
        loading = self._judge.solver.loading
        found.advice.append(advice.harmful_shunt(run, loading, nearest.worst.outage, self._judge.target))
        if why := advice.fixed_banks(plans):
            run.caveats.append(why)
            found.is_ruled_out_by_today = True
        elif found.bound is None:
            found.advice.append(advice.larger_banks(plans, from_file=run.settings["devices"] is not None))
            found.advice.append(advice.hopeless_outages(plans, nearest, run.settings["n_1"]))
