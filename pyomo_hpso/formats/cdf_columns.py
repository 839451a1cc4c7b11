"""Read the numbers on a card of an IEEE CDF file.

The format has fixed columns, so a blank field is zero and two fields may touch. But edited files drift from the
columns, and even the archive's do. So a card is read by its columns, and by its order if no number is left out.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_WHOLE = re.compile(r"[-+]?\d{1,9}", re.A)
_REAL = re.compile(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([ED][-+]?\d\d?)?", re.I | re.A)
_SHIFTS = (0, -1, 1, -2, 2, -3, 3)
_NAME_ENDS = 17  # the column
_LONGEST_NAME = 30
_WORD = re.compile(r"\S+")


class Field(NamedTuple):
    name: str
    first: int
    last: int
    is_whole: bool


def _fields(described: str, whole: str) -> tuple[Field, ...]:
    found = re.findall(r"(\w+) (\d+)-(\d+)", described)
    return tuple(Field(name, int(first), int(last), name in whole.split()) for name, first, last in found)


# Columns count from 1. A bus card begins with its number and name. Either kind may end with a serial number.
BUS = _fields(
    "area 19-20, zone 21-23, type 25-26, vm 28-33, va 34-40, pd 41-49, qd 50-59, pg 60-67, qg 68-75, base_kv 77-83, "
    "vg 85-90, most 91-98, least 99-106, g 107-114, b 115-122, remote 124-127, serial 129-140",
    whole="area zone type remote serial",
)
BRANCH = _fields(
    "from 1-4, to 6-9, area 11-12, zone 13-15, circuit 17-17, type 19-19, r 20-29, x 30-40, b 41-50, rate_a 51-55, "
    "rate_b 57-61, rate_c 63-67, controlled 69-72, side 74-74, tap 77-82, shift 84-90, least_tap 91-97, "
    "most_tap 98-104, step 106-111, least 113-119, most 120-126, serial 128-140",
    whole="from to area zone circuit type controlled side serial",
)
_EITHER_WAY = {"rate_a", "rate_b", "rate_c"}  # whole by the format, but often written with a point


_LABELS = dict.fromkeys(("area", "zone", "circuit"), 0.0)  # they play no part in a flow


class _Reading(NamedTuple):
    texts: dict[str, str]
    """What stands in each field that is not blank."""
    start: int
    """Where on the card the fields begin."""
    is_sure: bool


def read_bus(card: str) -> tuple[int, str, dict[str, float]]:
    """Its number, its name and its other fields. Raises ValueError with what is wrong."""
    number = re.match(r"\s*(\d{1,9})(?![\d.,])", card, re.A)
    if not number:
        raise ValueError("it does not begin with a bus number")
    reading = _read(card, BUS, number.end())
    return int(number[1]), card[number.end() : reading.start].strip(), _values(reading.texts, BUS)


def read_branch(card: str) -> dict[str, float]:
    return _values(_read(card, BRANCH, 0).texts, BRANCH)


def _read(card: str, fields: tuple[Field, ...], start: int) -> _Reading:
    """The sure readings must agree; or, if there is none, all that are possible."""

    def best(found: Iterable[_Reading | None]) -> list[_Reading]:
        sound = [reading for reading in found if reading and _is_sound(reading.texts, fields)]
        sound = [reading for reading in sound if reading.is_sure] or sound
        fewest = min((_oddities(reading.texts, fields) for reading in sound), default=0)
        return [reading for reading in sound if _oddities(reading.texts, fields) == fewest]

    shifts = () if "\t" in card else _SHIFTS
    readings = best([*_by_order(card, fields, start), *(_by_columns(card, fields, shift) for shift in shifts)])
    if not readings:
        words = card[_NAME_ENDS if fields is BUS else 0 :].split()
        odd = [word for word in words if re.search(r"[^-+.\dEDed]", word)]
        raise ValueError(f"{odd[0][:30]!r} is not a number" if odd else "its numbers do not fit the format's columns")
    first, *others = (_values(reading.texts, fields) | _LABELS for reading in readings)
    if any(other != first for other in others):
        raise ValueError("its numbers are out of their columns, and can be read in two ways")
    return readings[0]


def _by_order(card: str, fields: tuple[Field, ...], start: int) -> Iterator[_Reading]:
    """With a serial number or without; and on a bus card, without the remote bus."""
    words = list(_WORD.finditer(card, start))
    for left_out in (0, 1, 2) if fields is BUS else (0, 1):
        count = len(fields) - left_out
        if len(words) == count or (fields is BUS and len(words) > count):
            taken = words[-count:]
            at = taken[0].start()
            # If the last number is whole, it may be the remote bus, and another field the missing one.
            if len(card[start:at].strip()) <= _LONGEST_NAME and (left_out < 2 or "." in taken[-1][0]):
                texts = {field.name: word[0] for field, word in zip(fields, taken, strict=False)}
                yield _Reading(texts, at, is_sure=fields is not BUS or at >= _NAME_ENDS)  # a name may end in a number


def _by_columns(card: str, fields: tuple[Field, ...], shift: int) -> _Reading | None:
    """None if a number lies across two fields, or two lie in one. Sure if each is just where the format puts it."""
    start = _NAME_ENDS + shift if fields is BUS else 0
    if start and card[start : start + 1].strip():
        return None
    texts: dict[str, str] = {}
    is_sure = shift == 0
    for word in _WORD.finditer(card, start):
        first, last = word.start() + 1 - shift, word.end() - shift
        under = [field for field in fields if field.first <= last and first <= field.last]
        if not under:  # between two fields: the one before has drifted right, unless it has its number
            before = sum(field.last < first for field in fields)
            under = [field for field in fields[max(before - 1, 0) : before + 1] if field.name not in texts][:1]
        if not under or any(field.name in texts for field in under) or not _may_touch(word[0], under, last):
            return None
        is_sure &= under[0].first <= first and last <= under[-1].last
        cuts = [0, *(field.first - first for field in under[1:]), len(word[0])]
        texts |= {field.name: word[0][cuts[k] : cuts[k + 1]] for k, field in enumerate(under)}
    return _Reading(texts, start, is_sure)


def _may_touch(word: str, under: list[Field], last: int) -> bool:
    """Whether a word can be the numbers of these fields run together, and not one number that has drifted."""
    if len(under) == 1 or under[0].name == "type":
        return True
    return last == under[-1].last and (under[0].is_whole or not _REAL.fullmatch(word))


def _is_sound(texts: dict[str, str], fields: tuple[Field, ...]) -> bool:
    if not all((_WHOLE if f.is_whole else _REAL).fullmatch(texts[f.name]) for f in fields if f.name in texts):
        return False
    values = _values(texts, fields)
    if fields is BUS:
        return 0 <= values["type"] <= 4 and 0 <= values["vm"] < 3
    return 0 <= values["type"] <= 4 and "x" in texts and "to" in texts and "from" in texts


def _oddities(texts: dict[str, str], fields: tuple[Field, ...]) -> int:
    """How many real numbers lack a decimal point, as the whole ones next to them would if they were misplaced."""
    return sum("." not in texts.get(f.name, ".") for f in fields if not f.is_whole and f.name not in _EITHER_WAY)


def _values(texts: dict[str, str], fields: tuple[Field, ...]) -> dict[str, float]:
    return {field.name: float(texts.get(field.name, "0").upper().replace("D", "E")) for field in fields[:-1]}
