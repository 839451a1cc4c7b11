"""Read planning criteria: a TOML file, or the same content as a dictionary."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.data.criteria import Criteria, Season
from pyomo_hpso.data.files import PathLike, read_toml
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record, describe, validated

CriteriaSource = PathLike | Mapping[str, Any]

BUNDLED = ("ordinary",)
_VOLTAGES = ("vmin", "vmax", "outage_vmin", "outage_vmax")
_HIGHEST_VOLTAGE = 2.0


class _SeasonEntry(Record):
    name: str | None = None
    factor: Number = 1.0
    case: str | Path | None = None


class _CriteriaFile(Record):
    vmin: Number | None = None
    vmax: Number | None = None
    outage_vmin: Number | None = None
    outage_vmax: Number | None = None
    outage_rating: Literal["A", "B", "C"] = "A"
    margin: Number = 0.0
    max_step: Number | None = None
    outages: tuple[str, ...] = ()
    seasons: tuple[_SeasonEntry, ...] = ()


def read_criteria(source: CriteriaSource | None) -> Criteria:
    if source is None:
        return Criteria()
    name = "criteria" if isinstance(source, Mapping) else str(source)
    if isinstance(source, str) and source in BUNDLED:
        source = CASE_FOLDER / f"{source}.toml"
    content = source if isinstance(source, Mapping) else read_toml(source, "criteria")
    if not content and not isinstance(source, Mapping):
        raise InputError(f"{name}: lists no criteria. Add some, or use --scheduled alone for the case's own limits.")
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    entries = validated(_CriteriaFile, content, lambda at: f"{name}, {describe(at)}" if at else name)
    _check_numbers(entries, name)
    seasons = [
        _season(entry, number, f"{name}, [[seasons]] entry {number}", folder)
        for number, entry in enumerate(entries.seasons, 1)
    ]
    if twice := [label for label, count in Counter(season.name for season in seasons).items() if count > 1]:
        raise InputError(f"{name}: two seasons are named {twice[0]!r}. Rename one.")
    return Criteria(**entries.model_dump(exclude={"seasons"}), seasons=tuple(seasons) or (Season(),))


def _check_numbers(entries: _CriteriaFile, name: str) -> None:
    for key in _VOLTAGES:
        if (value := getattr(entries, key)) is not None and not 0 <= value <= _HIGHEST_VOLTAGE:
            raise InputError(f"{name}: {key} is {value:g}. Give it in per unit, such as 0.95 or 1.05.")
    for prefix in ("", "outage_"):
        low = getattr(entries, f"{prefix}vmin") or entries.vmin
        high = getattr(entries, f"{prefix}vmax") or entries.vmax
        if low is not None and high is not None and low >= high:
            raise InputError(f"{name}: {prefix}vmin is not below {prefix}vmax ({low:g} and {high:g}). Correct one.")
    if not 0 <= entries.margin < 1:
        raise InputError(f"{name}: margin is {entries.margin:g}. Give a share below 1, such as 0.05 for 5 %.")
    if entries.max_step is not None and not 0 < entries.max_step < 1:
        raise InputError(f"{name}: max_step is {entries.max_step:g}. Give it in per unit, such as 0.03 for 3 %.")


def _season(entry: _SeasonEntry, number: int, where: str, folder: Path) -> Season:
    """A case is looked for beside the criteria first."""
    if entry.factor <= 0:
        raise InputError(f"{where}: the factor is {entry.factor:g}. Give a positive one.")
    case = None if entry.case is None else str(entry.case)
    if case is not None and os.path.isfile(folder / case):
        case = str(folder / case)
    return Season(entry.name or f"season {number}", entry.factor, case)
