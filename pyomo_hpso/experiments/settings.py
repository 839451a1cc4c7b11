"""What a result was made from, and how that differs from what is asked now."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import ipopt_options_of
from pyomo_hpso.core.study import Study
from pyomo_hpso.experiments.edits import CodeDigests, is_added
from pyomo_hpso.objectives import OBJECTIVES

CASE_DATA = "case"
CASE_AS_STUDIED = "case_as_studied"  # where that holds more than the case as read, such as its DC lines
IPOPT_FILE = "ipopt_file"
ADDED_CODE = "added_code"
_IN_WORDS = {
    CASE_DATA: "the case's data have changed",
    CASE_AS_STUDIED: "the case's data have changed",
    ADDED_CODE: "the code of your objective or study has changed",
}
_LONGEST_SHOWN = 200


def made_from(result: Result) -> dict[str, Any]:
    """Its settings, with the content of the two files that they name only by their paths."""
    contents = {CASE_DATA: result.fingerprint}
    if result.settings.get("ipopt_options"):
        contents[IPOPT_FILE] = ipopt_options_of(result)
    return {"study": result.study, **result.settings, **contents}


def added_code(study: Study, settings: Mapping[str, Any], digests: CodeDigests) -> dict[str, list[str]]:
    """The digests of a study or objectives that the user registered, as a setting."""
    named = [OBJECTIVES[word] for word in re.findall(r"\w+", str(settings.get("objective"))) if word in OBJECTIVES]
    functions = [study.parts.solve, *(part for goal in named for part in (goal.expression, goal.value))]
    found = [digests.of(function) for function in functions if is_added(function)]
    return {ADDED_CODE: found} if found else {}


@dataclass(frozen=True)
class Difference:
    setting: str
    place: str
    """Within the setting, such as ", sizes, entry 2, kvar"."""
    before: object
    now: object

    def __str__(self) -> str:
        if self.setting in _IN_WORDS:
            return _IN_WORDS[self.setting]
        name = "the file of Ipopt's options" if self.setting == IPOPT_FILE else self.setting + self.place
        before, now = _where_they_part(self.before, self.now)
        return f"{name} was {before}, and is now {now}"


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[Difference]:
    """An option that one side does not have counts as left out."""
    for setting in sorted(before.keys() | now.keys(), key=lambda name: (name != "study", name in _IN_WORDS, name)):
        for place, one, other in _unequal_parts(before.get(setting), now.get(setting), ""):
            yield Difference(setting, place, one, other)


def _unequal_parts(before: Any, now: Any, place: str) -> Iterator[tuple[str, object, object]]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from _unequal_parts(before.get(key), now.get(key), f"{place}, {key}")
    elif isinstance(before, list) and isinstance(now, list):
        for k in range(max(len(before), len(now))):
            one, other = (side[k] if k < len(side) else None for side in (before, now))
            yield from _unequal_parts(one, other, f"{place}, entry {k + 1}")
    elif _given(before) != _given(now):
        yield place, _given(before), _given(now)


def _given(setting: object) -> object:
    return None if setting is False or setting == [] else setting


def _where_they_part(before: object, now: object) -> list[str]:
    """Long values are cut to a stretch in which they differ."""
    texts = ["not given" if value is None else str(value) for value in (before, now)]
    shared = next((k for k, (one, other) in enumerate(zip(*texts, strict=False)) if one != other), min(map(len, texts)))
    start = max(shared - _LONGEST_SHOWN // 2, 0)
    end = start + _LONGEST_SHOWN
    return ["..." * (start > 0) + text[start:end] + "..." * (len(text) > end) for text in texts]
