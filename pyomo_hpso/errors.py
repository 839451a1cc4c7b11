"""What the package raises and warns of when the user's input is at fault."""

import difflib
import math
import numbers
import sys
from collections.abc import Iterable

from pyomo_hpso.wording import flag, for_caller


class InputError(ValueError):
    """Bad input. The message names the file, line or element, and the remedy."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class UnknownKeyword(InputError, TypeError):
    """Python itself raises a TypeError for this, so a caller may expect either."""


class InputWarning(UserWarning):
    """Input that was read, but with something set aside or assumed."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class CannotRelax(Exception):
    """The text says why there is no global bound."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for a near miss, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def require_number(keyword: str, value: object, *, allow_zero: bool = False) -> float:
    """Return an option's value, which must be finite and above zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else float(value)
        if math.isfinite(number) and (number > 0 or (allow_zero and number == 0)):
            return number
    wanted = "a number of 0 or more" if allow_zero else "a positive number"
    raise InputError(f"{flag(keyword)} must be {wanted}, not {value!r}.")


def require_count(keyword: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """Return an option's value, which must be a whole number."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        if keyword != "seed" and int(value) > sys.float_info.max:
            raise InputError(f"{flag(keyword)} is too large to count with. Lower it.")
        if int(value) > most:
            raise InputError(f"{flag(keyword)} must be at most {most:,}, not {value!r}: more would not fit in memory.")
        return int(value)
    raise InputError(f"{flag(keyword)} must be a whole number of {least} or more, not {value!r}.")


def require_choice(keyword: str, value: object, known: Iterable[str]) -> str:
    choices = list(known)
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{flag(keyword)} must be one of {', '.join(choices)}, not {value!r}.")


def require_switch(keyword: str, value: object) -> bool:
    is_numpy_bool = type(value).__name__ in ("bool", "bool_")
    if (isinstance(value, numbers.Integral) or is_numpy_bool) and value in (0, 1):
        return bool(value)
    raise InputError(f"{keyword} is a switch, so it must be True or False, not {value!r}.")
