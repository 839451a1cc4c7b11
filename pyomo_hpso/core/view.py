"""What a report says about a study's result, whatever it is then drawn with."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.data.network import Network
from pyomo_hpso.presentation.columns import Column
from pyomo_hpso.presentation.text import number, shown_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fact = tuple[str, str]
"""A label and its text."""
Row = dict[str, Any]
Cell = tuple[int, str]
"""A row's place, and a column's name."""
Place = Literal["assumptions", "details", "nowhere"]
"""Of a table on the page. It has none if the page says the same in words."""

FEW_ROWS = 12
OBJECTIVE = "objective"
"""Stands for the label of the objective, among those of facts."""
_NOISE = 1e-6


class Plot(NamedTuple):
    name: str
    """Of its file, and its key in `figures`."""
    axes: "Axes"
    caption: str = ""
    """What state it shows, and what to see in it."""
    is_repeat: bool = False
    """Whether another plot shows the same. The page leaves it out, and an export has it."""


Plots = Iterator[Plot | tuple[str, "Axes"]]
Columns = Mapping[str, Column]
"""Keyed as in `presentation/schema.py`. A fact's label, as a key, rewords that fact on the page."""


class Quantity(NamedTuple):
    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def amount(self, value: float | None, digits: int = 6) -> str:
        return f"{number(value, digits)} {self.unit}".strip()

    def per(self, unit: str) -> str:
        """The unit of its change for one more of something else."""
        if self.unit == "$/h" and unit in ("MW", "MVAr"):
            return f"$/{unit}h"
        return f"{self.unit} per {unit}".strip()


@dataclass(frozen=True)
class Section:
    title: str
    table: Table
    most: int | None = None
    """The rows that the terminal prints. The page has them all."""
    page_title: str = ""
    """For the page, if `title` leans on the names of columns."""
    note: str = ""
    """How to read it, on the page."""
    place: Place = "details"


@dataclass(frozen=True)
class SavedCase:
    network: Network
    about: str
    caution: str | None = None
    """What the file holds, if a user might expect something else."""


def _nothing(result: Result) -> Iterable[Any]:
    return ()


@dataclass(frozen=True)
class View:
    quantity: Callable[[Result], Quantity]
    """What the objective measures."""
    facts: Callable[[Result], Iterable[Fact]] = _nothing
    sections: Callable[[Result], Iterable[Section]] = _nothing
    figures: Callable[[Result], Iterable[Plot | tuple[str, "Axes"]]] = _nothing
    """The first is the one that shows the answer."""
    cases: Mapping[str, Callable[[Network, Result], SavedCase | None]] = field(default_factory=dict)
    """The MATPOWER files that a result can be saved as, by the option that asks for each."""
    is_one_run: bool = True
    """False for a summary of many runs, which has no status, check or history of its own to show."""
    title: str = ""
    """The study's name in words."""
    answer: Callable[[Result], str] = lambda result: ""
    """The sentence or two that open the page. If it is empty, the page states the objective, or that there is none."""
    columns: Callable[[Result], Columns] = lambda result: {}
    """Headings for the study's own columns."""
    best: Callable[[Result], Mapping[str, Iterable[Cell]]] = lambda result: {}
    """By table, the cells that LaTeX sets in bold."""
    told: Callable[[Result], Iterable[str]] = lambda result: [OBJECTIVE] * result.feasible
    """What `answer` states, and the page leaves out: a fact's label, or a remark's first words and `...`."""


def either(is_first: Callable[[Result], bool], first: Callable[[], View], second: View) -> View:
    """For a study that has two kinds of result. The first view is loaded only for a result of its kind."""

    def chosen(name: str) -> Callable[[Result], Any]:
        return lambda result: getattr(first() if is_first(result) else second, name)(result)

    def saver(option: str) -> Callable[[Network, Result], SavedCase | None]:
        return lambda network, result: (first() if is_first(result) else second).cases[option](network, result)

    parts: dict[str, Any] = {
        name: chosen(name) for name in ("facts", "sections", "figures", "answer", "columns", "told")
    }
    return replace(second, quantity=chosen("quantity"), cases={name: saver(name) for name in second.cases}, **parts)


def marked_as_repeats(plots: Iterable[Plot | tuple[str, "Axes"]], *names: str) -> Iterator[Plot]:
    for plot in (Plot(*given) for given in plots):
        yield plot._replace(is_repeat=plot.is_repeat or plot.name in names)


def details(result: Result, **labels: Quantity) -> Iterator[Fact]:
    """A fact for each of these values that the result has."""
    for key, (label, unit) in labels.items():
        if (value := result.details.get(key)) is not None:
            is_noise = isinstance(value, float) and abs(value) < _NOISE
            yield label, f"{shown_in(0 if is_noise else value, unit, 7)} {unit}"


def section(
    heading: str,
    rows: list[Row],
    columns: Iterable[str] = (),
    *,
    keep: Callable[[Row], object] = bool,
    order: Callable[[Row], float] | None = None,
    most: int = 200,
    page_title: str = "",
    note: str = "",
    place: Place = "details",
) -> Iterator[Section]:
    """Nothing if no row is kept. Columns that are empty throughout are left out."""
    rows = [row for row in rows if keep(row)]
    rows = sorted(rows, key=order) if order else rows
    if rows:
        present = [column for column in columns or rows[0] if any(row.get(column) is not None for row in rows)]
        yield Section(heading, as_table(rows, present), most, page_title, note, place)
