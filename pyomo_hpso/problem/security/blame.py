"""Which outages stand between a problem and a secure dispatch, and what breaks in each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.core.result import Table, as_table
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.outages import some_of
from pyomo_hpso.formulations.elastic import make_elastic
from pyomo_hpso.presentation.text import counted, number
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.point_check import check_point
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.diagnosis.causes import by_plant, weight_of
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.security.screened import Screened
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from pyomo_hpso.solvers.ipopt.options import Options

_FIRST_ATTEMPT: Options = {"max_iter": 100}
_NAMED_OUTAGES = 6
_NAMED_LIMITS = 2
_COLUMNS = ["outage", "period", "alone", "element", "kind", "amount", "unit"]

Broken = list[dict[str, Any]]
"""The limits that give way in one outage, the weightiest first."""


@dataclass(frozen=True)
class Culprit:
    place: int
    broken: Broken
    alone: bool
    """No dispatch was found that survives it, even as the only outage. If not, it conflicts with others."""


class Blame:
    """Set outages aside, the hopeless ones first, until a dispatch survives all the others."""

    def __init__(self, run: Run, screened: Screened) -> None:
        self._run = run
        self._screened = screened
        self._problem = screened.problem
        self._survivable: set[int] = set()
        """On their own."""
        self._least: Answer | None = None
        """What `false_alarm` found, if the alarm was true."""
        self.culprits: list[Culprit] = []
        self.answer: Answer | None = None
        """A dispatch that survives every outage but the culprits, once one is known."""

    def false_alarm(self) -> Answer | None:
        """A dispatch that survives the active outages after all."""
        least = self._least_excess(self._screened.models)
        self._least = least if least and self._broken(least) else None
        return None if self._least else least

    def search(self) -> None:
        """What is found before a time limit stays."""
        screened = self._screened
        least = self._least or self._least_excess(screened.models)
        while least is not None:
            if self._blame(self._broken(least)):
                answer = screened.completed(least)
                if not screened.admit():
                    self.answer = answer
                    self._acquit(answer)
                    return
            least = self._least_excess(screened.models)

    def _acquit(self, answer: Answer) -> None:
        """An outage that was set aside may be survived after all, once those it was in conflict with are gone too."""
        points = self._problem.points
        blamed = {points[culprit.place].outage for culprit in self.culprits}
        failed = {at.outage for k, at in enumerate(points) if at.outage in blamed and not check_point(answer, k).passed}
        self.culprits = [culprit for culprit in self.culprits if points[culprit.place].outage in failed]

    def in_words(self, failure: str) -> str:
        """`failure` is what the solver said."""
        if self.culprits:
            return _blame_in_words(self._problem, self.culprits, is_complete=self.answer is not None)
        if self.answer is not None:
            return f"{failure} Yet a secure dispatch exists, so try another --solver or start."
        labels = dict.fromkeys(self._problem.points[k].outage.label for k in self._screened.screening.active)
        return f"{failure} The intact network has one. The outages in the model were {some_of(list(labels))}."

    def table(self) -> Table:
        rows = []
        for culprit in self.culprits:
            point = self._problem.points[culprit.place]
            where = {"outage": point.outage.label, "period": point.period, "alone": culprit.alone}
            rows += [where | found for found in culprit.broken]
        return as_table(rows, _COLUMNS)

    def _least_excess(self, models: Models) -> Answer | None:
        """The intact network keeps its limits, and those in the outages give way."""
        run, points = self._run, models.problem.points
        run.budget.report(f"no secure dispatch found; {counted(len(self.culprits), 'outage')} to blame so far")
        for balances in (False, True):
            run.budget.check_time()
            with PauseGC():
                model = models.exact()
                outages = [block for block, point in zip(blocks_of(model), points, strict=True) if point.outage]
                make_elastic(model, only=outages, balances=balances)
                nlp = Nlp(model, run.solver, run.budget)
            solution = nlp.solve() if balances else nlp.solve(persist=False, options=_FIRST_ATTEMPT)
            if solution.solved:
                least = replace(models.read(solution), modelled=None)
                fuller = self._screened.with_missing_limits(least)
                return least if fuller is None else self._least_excess(fuller)
        run.budget.check_time()
        return None

    def _broken(self, answer: Answer) -> dict[int, Broken]:
        """By place in the whole problem, the worst first."""
        base = self._problem.case.base_mva
        broken = {
            self._problem.place[point]: by_plant([asdict(found) for found in violations], base)
            for k, point in enumerate(answer.problem.points)
            if point.outage and (violations := check_point(answer, k).violations)
        }
        return dict(sorted(broken.items(), key=lambda pair: -sum(weight_of(found, base) for found in pair[1])))

    def _blame(self, broken: dict[int, Broken]) -> bool:
        """False if some fail alone: they may have drawn the dispatch away from the others, which get another try."""
        screening = self._screened.screening
        is_alone = len(screening.active) == 1
        blamed_before = len(self.culprits)
        for k in broken:
            if k in screening.active and k not in self._survivable:
                if by_itself := broken[k] if is_alone else self._broken_alone(k):
                    self._set_aside(Culprit(k, by_itself, alone=True))
                else:
                    self._survivable.add(k)
        if len(self.culprits) > blamed_before:
            return not set(screening.active) & broken.keys()
        for k in broken:
            if k in screening.active:
                self._set_aside(Culprit(k, broken[k], alone=False))
        return True

    def _broken_alone(self, k: int) -> Broken | None:
        problem = self._problem
        periods = problem.periods
        if not any(device.needs_periods for device in problem.devices.members):
            periods = [place for place in periods if problem.points[place].period == problem.points[k].period]
        least = self._least_excess(self._screened.models_with([k], periods))
        return None if least is None else self._broken(least).get(k)

    def _set_aside(self, culprit: Culprit) -> None:
        """In every period, as --skip-outage would."""
        self.culprits.append(culprit)
        points = self._problem.points
        self._screened.screening.drop(k for k, at in enumerate(points) if at.outage == points[culprit.place].outage)


def _blame_in_words(problem: Problem, culprits: Sequence[Culprit], is_complete: bool) -> str:
    labels = [problem.points[culprit.place].outage.label for culprit in culprits]
    outages = len({point.outage for point in problem.points if point.outage})
    count = f", {len(labels)} of the {outages:,} outages" * (outages > 1)
    sentences = [
        f"No secure dispatch was found. To blame{'' if is_complete else ' so far'}{count}: "
        f"{some_of(labels, 'the table blame')}."
    ]
    sentences += [_what_breaks(problem, culprit) for culprit in culprits[:_NAMED_OUTAGES]]
    if is_complete:
        survived = "every other outage" if len(labels) < outages else "no outage"
        sentences.append(f"The tables show a dispatch that survives {survived}; it is not the cheapest.")
        if problem.devices.has_choices or problem.devices.has_derived_steps:
            sentences.append("It treats every choice as continuous, such as a step, a zone or whether to charge.")
    if "shed_price" in problem.settings:
        sentences.append("Shedding load does not cure this.")
    else:
        sentences.append("If less load would cure it, --shed-price 1000 gives a priced answer.")
    remedies = ["allow --redispatch 0.1"] * ("redispatch" not in problem.settings) + ["leave out what is to blame"]
    has_list = problem.settings.get("n_1") or problem.settings.get("contingencies")
    return f"{' '.join(sentences)} You can also {', or '.join(remedies)}{', with --skip-outage' * bool(has_list)}."


def _what_breaks(problem: Problem, culprit: Culprit) -> str:
    named = [
        f"{found['element']}: {found['kind']} by {number(found['amount'], 4)} {found['unit']}".strip()
        for found in culprit.broken[:_NAMED_LIMITS]
    ]
    if more := len(culprit.broken) - len(named):
        named.append(f"and {more} more")
    when = "at best" if culprit.alone else "if the other outages are to be survived"
    return f"I{problem.where(culprit.place)[1:]}, {when}: {'; '.join(named)}."
