"""Divide a PSS/E RAW file into its sections. A section is known by its position, since comments are optional."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.psse_records import Line, fields_of, invalid, read_record
from pyomo_hpso.formats.psse_revisions import FIRST, LAST, SECTIONS, sections_of

_END_OF_SECTION = re.compile(r"""\s*"?0[\s,]*(/.*|(?<=\s)[A-Za-z]{3}.*)?""")
_DAMAGED_END = re.compile(r"\s*[^\s,/]+\s*/\s*END OF .*DATA", re.I)
_END_OF_DATA = re.compile(r"\s*Q[\s,]*(/.*)?", re.I)
_NO_DATA = re.compile(r"[\s,]*((@!|/).*)?")
_NAMED_REVISION = re.compile(r"PSS\S{0,5}E[- ]?(\d\d)")
_REVISION_BY_BUS_FIELDS = {9: 32, 11: 30, 13: 33}


@dataclass
class Sections:
    revision: int
    base_mva: float
    lines: dict[str, list[Line]]
    notes: list[str]


@dataclass
class _Block:
    """The lines up to a lone 0, and the section that the comments around them speak of."""

    called: str | None = None
    lines: list[Line] = field(default_factory=list)


def read_sections(text: str, path: str) -> Sections:
    lines = [Line(number, line) for number, line in enumerate(text.rstrip().split("\n"), 1)]
    first = next((k for k, line in enumerate(lines) if not _NO_DATA.fullmatch(line.text)), 0)
    header = lines[first]
    body = [line for line in lines[first + 3 :] if not _NO_DATA.fullmatch(line.text)]  # two titles come between
    revision = _revision(header, body, path)
    identification = read_record(header, "HEADER", revision, path)
    if identification.number("IC") == 1:
        raise InputError(
            f"{path}, line {header.number}: holds changes to another PSS/E case (IC is 1). Save the whole case as RAW."
        )
    base_mva = identification.number("SBASE", 100)
    if not 1e-9 < base_mva < 1e9:
        raise invalid(path, header.number, f"SBASE is {base_mva:g}, but must be a positive MVA base")

    end = next((k for k, line in enumerate(body) if _END_OF_DATA.fullmatch(line.text)), None)
    blocks = _blocks(body[:end], path)
    notes: list[str] = []
    names = _names(blocks, revision, notes)
    if end is None:
        ended = names[: len(blocks) - 1]
        if "TRANSFORMER" not in ended and "AREA" not in ended:
            raise InputError(
                f"{path}, line {lines[-1].number}: ends before its transformer data does, so it may be truncated. "
                "Complete it."
            )
        if "SWITCHED SHUNT" not in ended or blocks[-1].lines:
            notes.append(f"It stops at line {lines[-1].number} with no Q to end it, so it may be truncated.")
    elif body[end + 1 :]:
        notes.append(f"The Q on line {body[end].number} ends the data, so the lines after it are not read.")
    beyond = [line for block in blocks[len(names) :] for line in block.lines]
    if beyond and not any(block.lines for name, block in zip(names, blocks, strict=False) if name == "SUBSTATION"):
        notes.append(f"The data from line {beyond[0].number} on comes after the last section, and is not read.")
    found = {name: block.lines for name, block in zip(names, blocks, strict=False)}
    return Sections(revision, base_mva, {name: found.get(name, []) for name in SECTIONS}, notes)


def _revision(header: Line, body: list[Line], path: str) -> int:
    fields = fields_of(header.text)
    if len(fields) > 2 and re.fullmatch(r"[1-9]\d?(\.\d*)?", fields[2]):
        revision = int(float(fields[2]))
    elif named := _NAMED_REVISION.search(header.text):
        revision = int(named[1])
    else:
        revision = _REVISION_BY_BUS_FIELDS.get(len(fields_of(body[0].text)) if body else 0, 0)
    if not FIRST <= revision <= LAST:
        which = f"revision {revision}" if revision else "an unknown revision"
        raise InputError(
            f"{path}, line {header.number}: a PSS/E RAW file of {which}. "
            f"Save it as one of revisions {FIRST} to {LAST}, with a first line such as '0, 100.0, 33'."
        )
    return revision


def _blocks(body: list[Line], path: str) -> list[_Block]:
    blocks = [_Block()]
    for line in body:
        if _END_OF_SECTION.fullmatch(line.text):
            blocks[-1].called = blocks[-1].called or _section_after("END(?: OF)?", line.text)
            blocks.append(_Block(_section_after("BEGIN", line.text)))
        elif _DAMAGED_END.match(line.text):  # taken for data, it would move every later section
            raise invalid(path, line.number, "a section must end with a plain 0")
        else:
            blocks[-1].lines.append(line)
    return blocks


def _section_after(word: str, comment: str) -> str | None:
    return next((name for name, words in SECTIONS.items() if re.search(rf"{word} +({words})", comment, re.I)), None)


def _names(blocks: list[_Block], revision: int, notes: list[str]) -> list[str]:
    """The section that each block holds."""
    names = sections_of(revision)
    opening = blocks[0].lines
    if not opening or (revision > 33 and opening[0].text.lstrip()[:1].isalpha()):
        names.insert(0, "SYSTEM-WIDE")
    called = [block.called for block in blocks[: len(names)]]
    while called and called[-1] is None:
        called.pop()
    # Only the comments can tell that a writer left a whole section out, with its closing 0.
    places = [names.index(name) for name in called if name in names]
    in_order = len(places) == len(called) and all(one < other for one, other in pairwise(places))
    if places and in_order and len(blocks) <= places[-1] + 1 + bool(not blocks[-1].lines):
        filled = [place for place, block in zip(places, blocks, strict=False) if block.lines]
        if lacking := [name for name in names[: max(filled, default=0)] if name not in called]:
            notes.append(f"By its comments it has no section for {', '.join(lacking)} data, and it is read like that.")
        return [names[place] for place in places] + names[places[-1] + 1 :]
    for name, block in zip(names, blocks, strict=False):
        if block.lines and block.called not in (None, name):
            notes.append(
                f"The section from line {block.lines[0].number} is read as {name} data, by its position, "
                f"although a comment calls it {block.called} data."
            )
    return names
