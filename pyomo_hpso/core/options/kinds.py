"""The kinds of value that an option can have."""

import errno
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from pyomo_hpso.errors import InputError, flag, require_choice, require_count, require_number, require_switch

_LONGEST_NAME = 255  # in bytes, on the usual file systems


def _unchecked(keyword: str, value: object) -> object:
    return value


@dataclass(frozen=True)
class Kind:
    """How a value is typed on the command line, and how it is checked."""

    typed_as: type | None = str
    """None if it has no flag."""
    read: Callable[[str, Any], object] = _unchecked
    from_flag: Callable[[Any], object] | None = None
    """Turns what was typed into what Python would be given."""


def _path(keyword: str, value: object) -> object:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{flag(keyword)} must be a path, not {value!r}.")
    try:
        os.lstat(value)
    except ValueError as error:
        raise InputError(f"{flag(keyword)} must be a path, not {value!r} ({error}).") from None
    except OSError as error:
        longest = max((len(os.fsencode(part)) for part in PurePath(value).parts), default=0)
        if error.errno == errno.ENAMETOOLONG or longest > _LONGEST_NAME:
            raise InputError(f"{flag(keyword)} has too long a name for a file or folder. Shorten it.") from None
    return value


def _parameters(settings: list[str]) -> dict[str, float]:
    parameters = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        try:
            parameters[name.strip()] = int(text) if text.strip().isdecimal() else float(text)
        except ValueError:
            raise InputError(f"--parameter {setting}: write a name and a number, as in c1=1.5.") from None
    return parameters


def _mapping(keyword: str, value: object) -> object:
    if not isinstance(value, Mapping):
        raise InputError(f"{keyword} must be a dictionary, such as {{'c1': 1.5}}, not {value!r}.")
    return value


def _function(keyword: str, value: object) -> object:
    if not callable(value):
        raise InputError(f"{keyword} must be a function, such as print, not {value!r}.")
    return value


def _demands(keyword: str, value: Any) -> object:
    """A list of one is that one."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) != 1:
        return require_number(keyword, value)
    demands = [require_number(keyword, demand) for demand in value]
    if not demands:
        raise InputError(f"{flag(keyword)} is an empty list. Give the MW of each hour.")
    return demands if len(demands) > 1 else demands[0]


def _typed_demands(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    if any(len(part) > 1 and part[0] == "0" and part[1].isdigit() for part in parts[1:]):
        raise InputError(f"--demand {text[:40]}: a comma separates hours. Write MW with no thousands separator.")
    try:
        return [float(part) for part in parts]
    except ValueError:
        raise InputError(f"--demand {text[:40]}: write the MW, or those of each hour, as in 410,435,475.") from None


def count(least: int = 1, most: float = math.inf) -> Kind:
    return Kind(int, lambda keyword, value: require_count(keyword, value, least, most))


def one_of(*choices: str) -> Kind:
    return Kind(str, lambda keyword, value: require_choice(keyword, value, choices))


TEXT = Kind()
REPEATED = Kind(list[str])
FUNCTION = Kind(None, _function)
SWITCH = Kind(bool, require_switch)
PATH = Kind(str, _path)
POSITIVE = Kind(float, require_number)
DEMANDS = Kind(str, _demands, _typed_demands)
NOT_NEGATIVE = Kind(float, lambda keyword, value: require_number(keyword, value, allow_zero=True))
PARAMETERS = Kind(list[str], _mapping, _parameters)
PATH_AS_TEXT = Kind(str, lambda keyword, value: str(_path(keyword, value)))
