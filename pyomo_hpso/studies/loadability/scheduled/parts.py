"""One study with two formulations: the paper's, and the planner's."""

from collections.abc import Callable
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.core.study import Parts
from pyomo_hpso.core.view import either
from pyomo_hpso.physics.check import Check


def _is_scheduled(result: Result) -> bool:
    return bool(result.settings.get("scheduled"))


def with_scheduled(papers: Parts, planners: Callable[[], Parts]) -> Parts:
    """The planner's parts are loaded on first use, since they import SciPy."""

    def solve(options: Any) -> Result:
        return (planners() if options.is_scheduled else papers).solve(options)

    def audit(check: Check, case: Any, result: Result) -> None:
        own = (planners() if _is_scheduled(result) else papers).audit
        assert own is not None
        own(check, case, result)

    def caveats(case: Any, result: Result) -> Any:
        return (planners() if _is_scheduled(result) else papers).caveats(case, result)

    return Parts(solve, audit, either(_is_scheduled, lambda: planners().view, papers.view), caveats)
