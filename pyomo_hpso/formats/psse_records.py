"""One line of a PSS/E RAW file: its fields, checked against what its place in the file calls for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.psse_revisions import ANY_MORE, CHOICES, DEFAULTS, REQUIRED, TEXT, WHOLE, layout

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.I | re.A)
_LARGEST = 1e100
# Ways to find the next field, the format's own first: parted by a comma or by blanks, and ended by a slash.
_FIELD_FORMS = tuple(
    re.compile(rf"""\s*({field})(?:\s*,|\s*/.*|\s*$|{blanks})""")
    for field, blanks in (
        (r"""'[^']*'|"[^"]*"|[^\s,/'"]*""", r"\s+"),
        (r"""'.*?'|".*?"|[^\s,/'"][^,/]*?|""", "(?!)"),  # commas alone, so a name can hold apostrophes or lack quotes
        (r"""'.*?'|".*?"|[^\s,/'"]*""", r"\s+(?=[-+.\d'])"),  # an apostrophe in a name, and blanks
    )
)


class Line(NamedTuple):
    number: int
    text: str


@dataclass
class Record:
    """A field that is left out has no entry."""

    line: int
    fields: dict[str, str]

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.fields.get(name, default))

    def bus(self, name: str = "I") -> int:
        return abs(int(self.number(name)))  # a minus sign only marks the metered end


def fields_of(text: str) -> list[str]:
    return next(_splittings(text), [text.strip()])


def _splittings(text: str) -> Iterator[list[str]]:
    for form in _FIELD_FORMS:
        fields, at = [], 0
        while at < len(text) and (found := form.match(text, at)):
            fields.append(found[1])
            at = found.end()
        if at == len(text):
            while fields and not fields[-1]:
                fields.pop()
            yield fields


def as_number(field: str) -> float | None:
    """Fortran may write D for an exponent."""
    if not _NUMBER.fullmatch(field):
        return None
    value = float(field.upper().replace("D", "E"))
    return value if abs(value) < _LARGEST else None


def invalid(path: str, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: not a valid PSS/E RAW file ({problem}). Correct it.")


def read_record(line: Line, kind: str, revision: int, path: str) -> Record:
    problems = []
    for fields in _splittings(line.text):
        try:
            return Record(line.number, _named(fields, _layout_for(fields, kind, revision)))
        except ValueError as problem:
            problems.append(str(problem))
    first = problems[0] if problems else "a quotation mark is not closed"
    raise invalid(path, line.number, f"read as {kind.lower()} data of revision {revision}, {first}")


def _layout_for(fields: list[str], kind: str, revision: int) -> tuple[str, ...]:
    # Some writers of revision 34 put a winding's node, 0, where 35 has it and 34 has the highest ratio.
    if kind == "WINDING" and revision == 34 and fields[17:18] == ["0"] and "." in "".join(fields[18:19]):
        return layout(kind, 35)
    return layout(kind, revision)


def _named(fields: list[str], names: tuple[str, ...]) -> dict[str, str]:
    if names[-1] == ANY_MORE:
        names = names[:-1]
        fields = fields[: len(names)]
    named = {name: DEFAULTS[name] for name in names if name in DEFAULTS}
    for name, field in zip(names, fields, strict=False):
        if value := (field[1:-1].strip() if field[:1] in ("'", '"') else field):
            named[name] = value if name in TEXT else _checked_number(name, value)
    if len(fields) > len(names):
        raise ValueError(f"it has {len(fields)} fields, where at most {len(names)} belong")
    for name in REQUIRED:
        if name in names and name not in named:
            raise ValueError(f"its {name} is missing")
    return named


def _checked_number(name: str, field: str) -> str:
    value = as_number(field)
    if value is None:
        raise ValueError(f"its {name} is {field[:30]!r}, which is not a number")
    if name not in WHOLE and re.fullmatch(r"0\d+", field):
        raise ValueError(f"its {name} is {field[:30]}, which seems to follow a decimal comma")
    if name in CHOICES and value not in CHOICES[name]:
        raise ValueError(f"its {name} is {field[:30]}, but must be one of {', '.join(map(str, CHOICES[name]))}")
    if name in WHOLE and not (value.is_integer() and abs(value) < 1e9):
        raise ValueError(f"its {name} is {field[:30]}, which is not a whole number below 10^9")
    return str(int(value)) if value.is_integer() else repr(value)
