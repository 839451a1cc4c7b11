"""Messages are written with the command line's flags. Here they become keywords, for a caller in Python."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)

_KEYWORDS = {"parameter": "parameters", "json": "to_json()"}  # where they are not the flag's own words
_REPEATABLE = ("outage", "skip_outage")

_QUOTED = r"""'[^']*'|"[^"]*\""""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# A word after a flag is its value if it cannot be prose.
_VALUE = "|".join(
    (
        _QUOTED,
        r"(?:casadi|cyipopt|ipopt|soc|sdp|exact|hybrid|round|pso|mva|mw)\b",
        r"[^\s'\"`]+(?=: )",
        r"-?\d(?:[\w.,:+-]*\w)?",
        r"[A-Z]{2,}(?:\.[a-z]+)?\b",
    )
)
_FLAG = re.compile(rf"--([a-z][a-z0-9]*(?:-[a-z0-9]+)*)(?: (?!--)({_VALUE}))?")
_PIECE = re.compile(
    rf"(?P<users>(?<!\w)(?:{_QUOTED})(?!\w))"
    rf"|`(?P<study>[a-z]+) (?P<switch>--[a-z0-9-]+)`"
    rf"|(?P<code>`[^`]*`)"
    rf"|(?<![^\s(])(?P<flags>{_FLAG.pattern}(?: {_FLAG.pattern})*)"
)


def flag(keyword: str) -> str:
    name, space, member = keyword.partition(" ")
    return "--" + name.replace("_", "-") + space + member


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave messages as they are written."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def for_caller(message: str) -> str:
    """`--time-limit 5` becomes `time_limit=5`, except on the command line. Quoted text is the user's, and stays."""
    return message if _on_command_line.get() else _PIECE.sub(_reworded, message)


def _reworded(piece: re.Match[str]) -> str:
    if piece["study"]:
        return f"`{piece['study']}({_keyword(piece['switch'].removeprefix('--'))}=True)`"
    if not piece["flags"]:
        return piece[0]
    values: dict[str, list[str]] = {}
    for name, value in _FLAG.findall(piece.string, piece.start(), piece.end() + len(": ")):
        values.setdefault(_keyword(name), []).extend([_literal(value)] if value else [])
    before = piece.string[: piece.start()]
    is_subject = not before or before.endswith(": ")
    return ", ".join(_argument(keyword, given, is_subject) for keyword, given in values.items())


def _keyword(name: str) -> str:
    return _KEYWORDS.get(name, name.replace("-", "_"))


def _literal(value: str) -> str:
    return value if re.fullmatch(rf"{_QUOTED}|{_NUMBER}|[A-Z]+", value) else f"'{value}'"


def _argument(keyword: str, values: list[str], is_subject: bool) -> str:
    if not values:
        return keyword if is_subject else f"`{keyword}`"
    return f"{keyword}=[{', '.join(values)}]" if keyword in _REPEATABLE else f"{keyword}={values[-1]}"
