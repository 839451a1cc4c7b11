"""The values of a case file: 2-D arrays, strings, lists of rows (cell arrays) and dictionaries (structs)."""

from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.formats.matpower.syntax import MAX_DEPTH

MAX_COMPUTED_NUMBERS = 100_000_000
REMEDY = "Write the values out, for example with MATPOWER's savecase"


class Refusal(Exception):
    """A problem with the statement being run, whose line the caller knows."""


class Work:
    """Counts work before it is done, so that a short file cannot take long or fill the memory."""

    def __init__(self) -> None:
        self._computed = 0

    def spend(self, count: float) -> None:
        if not count <= MAX_COMPUTED_NUMBERS - self._computed:
            raise Refusal(f"the file computes more than {MAX_COMPUTED_NUMBERS:,} numbers. {REMEDY}")
        self._computed += int(count)


def as_matrix(number: float) -> Floats:
    return np.array([[number]], dtype=float)


def numeric(value: Any) -> Floats:
    if not isinstance(value, np.ndarray):
        raise Refusal("text, a cell array or a struct stands where numbers are needed. Use numbers")
    return value


def scalar(value: Floats) -> float:
    if value.size != 1 or not np.isfinite(value).all():
        raise Refusal("one finite number is needed here. Correct the range or size")
    return float(value.item())


def cell_entry(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray) and value.size <= 1:
        return float(value.item()) if value.size else ""
    raise Refusal("cell arrays may hold only text and single numbers. Remove the rest")


def struct_size(struct: dict[str, Any], depth: int = 0) -> int:
    if depth > MAX_DEPTH:
        raise Refusal(f"structs are nested deeper than the limit of {MAX_DEPTH}. Simplify them")
    return sum(struct_size(v, depth + 1) if isinstance(v, dict) else 1000 for v in struct.values())
