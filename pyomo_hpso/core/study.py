"""A study: one question that can be asked of a case. `studies/__init__.py` lists them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyomo_hpso.core.options import Option, Options, declared, read_options

if TYPE_CHECKING:
    from pyomo_hpso.core.result import Result
    from pyomo_hpso.core.view import View
    from pyomo_hpso.physics.check import Check

Audit = Callable[["Check", Any, "Result"], None]
"""Tests a result against its network or fleet, from nothing but the result's settings and tables."""

MINIMISE, MAXIMISE = 1.0, -1.0


@dataclass(frozen=True)
class Parts:
    solve: "Callable[[Any], Result]"
    """Takes the study's options."""
    audit: Audit | None
    """Tests a result against its case; None if a result holds no solution of its own."""
    view: "View"
    caveats: "Callable[[Any, Result], Iterable[str]]" = lambda case, result: ()
    """Reads from a feasible result, given its case, which set points it moves and which limits it exceeds."""


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    summary: str
    options: type[Options]
    load_parts: Callable[[], Parts]
    """Called on first use, so that listing the studies imports none of their solvers."""
    returns: str
    """What the objective is, with its unit, and the fields that are worth knowing."""
    sense: float = MINIMISE
    evaluations: int | None = None
    """What `compare` allows each trial. None for a study that has no methods to compare."""
    tables: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    """The tables and values that a result has even when there is no solution to fill them."""
    ignored: tuple[str, ...] = ()
    """Shared options that do not apply here. They are accepted, for scripts that pass them to every study."""
    only_method: str | None = None
    passes_on: Callable[[], Mapping[str, Option]] = dict
    """Options of other studies that this one hands to them, as `passed_on`."""

    def __deepcopy__(self, memo: object) -> "Study":
        return self  # a Pyomo model that names its study is cloned without it

    @cached_property
    def parts(self) -> Parts:
        return self.load_parts()

    @property
    def accepted(self) -> dict[str, Option]:
        return declared(self.options) | dict(self.passes_on())

    @property
    def offered(self) -> dict[str, Option]:
        return {name: part for name, part in self.accepted.items() if name not in self.ignored}

    def read(self, given: Mapping[str, Any]) -> Options:
        passed_on = {name: value for name, value in given.items() if name in self.passes_on()}
        own = {name: value for name, value in given.items() if name not in passed_on}
        return read_options(self.options, self.name, own, self.offered, **{"passed_on": passed_on} if passed_on else {})

    def __call__(self, case: object, **options: Any) -> "Result":
        """Run the study, and write no file."""
        return self.parts.solve(self.read({"case": case, **options}))


def sense_of(study: Study, result: "Result") -> float:
    """A user's own objective may point the other way."""
    maximised = result.settings.get("maximised")
    return study.sense if maximised is None else MAXIMISE if maximised else MINIMISE


def by_name(*studies: Study) -> dict[str, Study]:
    return {study.name: study for study in studies}
