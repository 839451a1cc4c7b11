"""Ipopt's options as users write them, and the route by which Ipopt is reached."""

import numbers
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pyomo_hpso.errors import InputError, require_choice

Options = dict[str, Any]

SOLVERS = ("casadi", "cyipopt", "ipopt")

# What an ipopt executable's command line adds to Ipopt's own options.
_ALIASES = {"maxit": "max_iter", "outlev": "print_level"}
_WITHOUT_EFFECT = ("halt_on_ampl_error", "wantsol")


class Route(str):
    """One of SOLVERS, with what the user chose for every solve by it. It can stand wherever the name alone can."""

    options: Options
    executable: str | None
    convex_first: bool
    """A linear or convex quadratic program goes to HiGHS or Clarabel, and only other models to Ipopt."""

    def __new__(
        cls, name: str, options: Options | None = None, executable: str | None = None, convex_first: bool = False
    ) -> Self:
        route = super().__new__(cls, require_choice("solver", name, SOLVERS))
        route.options = getattr(name, "options", {}) | (options or {})
        route.executable = executable or getattr(name, "executable", None)
        route.convex_first = convex_first or getattr(name, "convex_first", False)
        return route


def ipopt_options(given: Mapping[str, Any]) -> Options:
    """With plain values. Those of the file that `option_file_name` names are added, and win, as they do in Ipopt."""
    named = {str(name).removeprefix("OF_"): value for name, value in given.items() if value is not None}
    file = named.pop("option_file_name", None)
    options = {_ALIASES.get(name, name): _plain(value) for name, value in named.items() if name not in _WITHOUT_EFFECT}
    return options | (read_options_file(file) if file else {})


def read_options_file(path: str | os.PathLike[str]) -> Options:
    """Ipopt's format: names, each followed by its value, and comments after #."""
    try:
        lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a file of Ipopt options that can be read.") from None
    options: Options = {}
    for number, line in enumerate(lines, 1):
        try:
            words = shlex.split(line.replace("\\", "\\\\"), comments=True)  # a backslash is part of a Windows path
            options |= {name: _plain(value) for name, value in zip(words[::2], words[1::2], strict=True)}
        except ValueError:
            raise InputError(f"{path}, line {number}: write a name and a value, as in `tol 1e-6`.") from None
    return options


def _plain(value: Any) -> Any:
    """Text, or a number that is an int wherever it is whole."""
    if type(value).__name__ in ("bool", "bool_"):
        return "yes" if value else "no"
    try:
        number = float(value if isinstance(value, numbers.Real) else str(value).lower().replace("d", "e"))
    except ValueError:
        return str(value)
    return int(number) if number.is_integer() and abs(number) < 2**31 else number
