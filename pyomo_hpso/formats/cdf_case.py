"""The cards of an IEEE Common Data Format file, as the tables that powerio makes of a RAW file.

powerio's own reader takes a card that has drifted from its columns for other numbers, without a word.
"""

import re
from collections import defaultdict
from typing import Any

from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.cdf_columns import read_branch, read_bus
from pyomo_hpso.formats.exchange_tables import Record

Card = tuple[int, str]

_HEADING = re.compile(r"\s*(BUS|BRANCH|LOSS|INTERCHANGE|TIE)\s+\w+\s+FOLLOWS?\b\D*(\d{1,9})?", re.I)
_END_OF_SECTION = re.compile(r"\s*-9+(\s.*)?")
_END_OF_DATA = re.compile(r"\s*END\s+OF\s+DATA", re.I)
_BASE_COLUMNS = range(31, 37)  # counted from 0
_KINDS = ("PQ", "PQ", "PV", "REF", "ISOLATED")
_WITHIN_VOLTAGE_LIMITS = 1  # a type of bus
_LINE, _FIXED_TAP = 0, 1  # types of branch
_VMIN, _VMAX, _PMAX = 0.9, 1.1, 9999.0


class CdfCase:
    def __init__(self, text: str, path: str) -> None:
        self._path = path
        self.notes: list[str] = []
        self.tables: dict[str, Any] = defaultdict(list)
        sections = self._sections(text)
        self.tables["base_mva"] = self._base_mva(sections["TITLE"])
        for kind, add in (("BUS", self._add_bus), ("BRANCH", self._add_branch)):
            for line, card in sections[kind]:
                try:
                    add(line, card)
                except ValueError as problem:
                    raise self._invalid(line, f"on this {kind.lower()} card, {problem}") from None
        self._check_bus_numbers()
        self.notes.append(
            f"The format has no limits on P, and few on voltage: generators get 0 to {_PMAX:g} MW, "
            f"and buses with none {_VMIN} to {_VMAX} pu."
        )
        if len(sections["INTERCHANGE"]) > 1:  # a lone area has nobody to trade with
            self.notes.append("The scheduled interchange between its areas is not controlled.")

    def _invalid(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._path}, line {line}: not a valid IEEE CDF file ({problem}). Correct it.")

    def _sections(self, text: str) -> dict[str, list[Card]]:
        sections: dict[str, list[Card]] = defaultdict(list)
        name, ended, announced = "TITLE", set(), {}
        cards = list(enumerate(text.rstrip().split("\n"), 1))
        for line, card in cards:
            if heading := _HEADING.match(card):
                name = heading[1].upper()
                if name in announced:
                    raise self._invalid(line, f"it has a second section of {name.lower()} data")
                announced[name] = int(heading[2] or 0)
            elif name != "TITLE" and (_END_OF_SECTION.fullmatch(card) or _END_OF_DATA.match(card)):
                ended.add(name)
                name = "NONE"
            elif card.strip(" \t\x1a"):
                sections[name].append((line, card))
        if not sections["BUS"]:
            raise self._invalid(1, "no bus cards come after a line BUS DATA FOLLOWS")
        if "BRANCH" not in ended:
            raise InputError(
                f"{self._path}, line {len(cards)}: an IEEE CDF file needs branch data that ends with -999. Complete it."
            )
        for name in ("BUS", "BRANCH"):
            if len(sections[name]) < announced[name]:
                self.notes.append(
                    f"It announces {announced[name]} {name.lower()} cards, but has {len(sections[name])}."
                )
        if stray := sections["NONE"]:
            self.notes.append(f"Lines outside its sections are not read: {len(stray)}, from line {stray[0][0]} on.")
        return sections

    def _base_mva(self, titles: list[Card]) -> float:
        """Other lines may stand around the title card."""
        bases = {base for _, card in titles if (base := _base_on(card))}
        if len(bases) != 1:
            raise self._invalid(
                titles[-1][0] if titles else 1, "the title card needs the MVA base, such as 100.0, in columns 32 to 37"
            )
        return bases.pop()

    def _add_bus(self, line: int, card: str) -> None:
        number, name, values = read_bus(card)
        base, kind = self.tables["base_mva"], _KINDS[int(values["type"])]
        bus: Record = {"line": line, "id": number, "name": name, "kind": kind, "vmin": _VMIN, "vmax": _VMAX}
        bus |= {column: values[column] for column in ("vm", "va", "base_kv")}
        bus |= {column: values[column] or 1 for column in ("area", "zone")}
        keeps_voltage_limits = values["type"] == _WITHIN_VOLTAGE_LIMITS
        if keeps_voltage_limits and 0 < values["least"] <= values["most"] < 2:
            bus |= {"vmin": values["least"], "vmax": values["most"]}
        self.tables["buses"].append(bus)
        at_bus: Record = {"line": line, "bus": number, "in_service": True}
        self.tables["loads"].append(at_bus | {"p": values["pd"], "q": values["qd"]})
        self.tables["shunts"].append(at_bus | {"g": values["g"] * base, "b": values["b"] * base})

        unit = at_bus | {"pg": values["pg"], "qg": values["qg"], "pmin": 0, "pmax": _PMAX, "mbase": base}
        unit["vg"] = values["vg"] or values["vm"]
        if kind in ("PV", "REF"):
            limits = {"qmin": values["least"], "qmax": values["most"]}
            self.tables["generators"].append(unit | limits | {"regulated_bus": abs(values["remote"]) or None})
        elif keeps_voltage_limits or values["pg"] or values["qg"]:
            self.tables["generators"].append(unit | {"qmin": values["qg"], "qmax": values["qg"]})

    def _add_branch(self, line: int, card: str) -> None:
        values = read_branch(card)
        branch: Record = {"line": line, "in_service": True, "extras": {}}
        branch |= {end: int(values[end]) for end in ("from", "to")}
        branch |= {column: values[column] for column in ("r", "x", "b", "rate_a", "rate_b", "rate_c", "shift")}
        branch["tap"] = values["tap"] or float(values["type"] != _LINE)
        branch["control"] = {"enabled": values["type"] > _FIXED_TAP}
        self.tables["branches"].append(branch)

    def _check_bus_numbers(self) -> None:
        lines: dict[int, int] = {}
        for bus in self.tables["buses"]:
            if lines.setdefault(bus["id"], bus["line"]) != bus["line"]:
                raise self._invalid(bus["line"], f"bus {bus['id']} is on line {lines[bus['id']]} too")
        for branch in self.tables["branches"]:
            for end in (branch["from"], branch["to"]):
                if end not in lines:
                    raise self._invalid(branch["line"], f"this branch ends at the unknown bus {end}")


def _base_on(title: str) -> float | None:
    """The base is the number just before the year; failing that, the one in its columns."""
    numbers = list(re.finditer(r"(?<!\S)\d{1,6}(\.\d*)?(?!\S)", title, re.A))
    in_columns = [found for found in numbers if found.start() <= _BASE_COLUMNS[-1] and _BASE_COLUMNS[0] < found.end()]
    for found in numbers:
        if (found[1] or found in in_columns) and re.match(r"\s+(19|20)\d\d\b", title[found.end() :]):
            return float(found[0])
    bases = [found[0] for found in in_columns if not re.fullmatch(r"(19|20)\d\d", found[0])]
    return float(bases[0]) if len(bases) == 1 else None
