"""The records of a PSS/E RAW file of any revision: checked, given PSS/E's meaning, and written out for powerio.

powerio finds sections by their comments, lacks some defaults, and does not say on which line a fault is.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from pyomo_hpso.data.tables import PQ, PV, REFERENCE
from pyomo_hpso.formats.exchange_tables import listed
from pyomo_hpso.formats.psse_records import Line, Record, as_number, fields_of, invalid, read_record
from pyomo_hpso.formats.psse_revisions import ANY_MORE, BUS_NUMBERS, LAST, TEXT, layout, sections_of
from pyomo_hpso.formats.psse_sections import read_sections

Point = tuple[float, ...]

_ONE_LINE_EACH = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "SWITCHED SHUNT")
_NOT_MODELLED = ("VSC DC LINE", "MULTI-TERMINAL DC", "FACTS DEVICE", "GNE DEVICE", "INDUCTION MACHINE")
_LIMITS_FROM_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3  # values of WMOD
_POINTS_ON_A_LINE = 6


class RawCase:
    def __init__(self, text: str, path: str) -> None:
        self._path = path
        self._sections = read_sections(text, path)
        self.notes = self._sections.notes
        self.set_aside = tuple(f"{name} data" for name in _NOT_MODELLED if self._sections.lines[name])

        self._records = {name: self._read_each(name) for name in _ONE_LINE_EACH}
        self._transformers = list(self._entries("TRANSFORMER"))
        self._dc_lines = list(self._entries("TWO-TERMINAL DC"))
        self._tables = self._correction_tables()
        self._buses = self._checked_buses()

        self._move_shunts_off_buses()
        self._switch_off_units_at_load_buses()
        self._apply_power_factors()
        self._supply_bare_swing_buses()
        self._name_what_is_dropped()

    @property
    def bus_names(self) -> list[str]:
        return [bus.fields.get("NAME", "") for bus in self._records["BUS"]]

    @property
    def lines(self) -> dict[str, list[int]]:
        """The line of each entry in powerio's tables."""
        heads = [entry[0] for entry in self._transformers]
        tables = {
            "buses": self._records["BUS"],
            "generators": self._records["GENERATOR"],
            "branches": self._records["BRANCH"] + [head for head in heads if not head.bus("K")],
            "transformers_3w": [head for head in heads if head.bus("K")],
            "switches": self._records["SYSTEM SWITCHING DEVICE"],
        }
        return {table: [record.line for record in records] for table, records in tables.items()}

    def _read(self, line: Line, kind: str) -> Record:
        return read_record(line, kind, self._sections.revision, self._path)

    def _read_each(self, section: str) -> list[Record]:
        return [self._read(line, section) for line in self._sections.lines[section]]

    def _entries(self, section: str) -> Iterator[list[Record]]:
        """Those that take several lines."""
        lines = iter(self._sections.lines[section])
        for line in lines:
            head = self._read(line, section)
            kinds = _kinds_of_line(section, head)[1:]
            rest = [self._read(line, kind) for kind, line in zip(kinds, lines, strict=False)]
            if len(rest) < len(kinds):
                raise invalid(self._path, head.line, f"this {section.lower()} entry needs {len(kinds) + 1} lines")
            yield [head, *rest]

    def _correction_tables(self) -> dict[int, list[Point]]:
        """A point is a setting, and the real and imaginary part of a factor. Before revision 34, factors are real."""
        width = 3 if self._sections.revision > 33 else 2
        tables: dict[int, list[Point]] = {}
        points: list[Point] = []
        for line in self._sections.lines["IMPEDANCE CORRECTION"]:
            fields = [as_number(field or "0") for field in fields_of(line.text)]
            numbers = [number for number in fields if number is not None]
            if len(numbers) < len(fields) or len(numbers) % width > 1 or not (tables or len(numbers) % width):
                raise invalid(self._path, line.number, f"a correction table has a number, then points of {width} each")
            if len(numbers) % width:  # otherwise the line goes on with the last table
                points = tables[int(numbers.pop(0))] = []
            given = ((*numbers[at : at + width], 0.0)[:3] for at in range(0, len(numbers), width))
            points += [point for point in given if any(point[1:])]
        return tables

    def _checked_buses(self) -> dict[int, Record]:
        buses: dict[int, Record] = {}
        for bus in self._records["BUS"]:
            if bus.number("I") < 1:
                raise invalid(self._path, bus.line, "a bus number must be 1 or more")
            if (first := buses.setdefault(bus.bus(), bus)) is not bus:
                raise invalid(self._path, bus.line, f"bus {bus.bus()} is on line {first.line} too")
        for records in (*self._records.values(), *self._transformers, *self._dc_lines):
            for record in records:
                for name in BUS_NUMBERS:
                    is_given = name in record.fields and (name != "K" or record.bus(name))
                    if is_given and record.bus(name) not in buses:
                        raise invalid(self._path, record.line, f"its {name} is the unknown bus {record.bus(name)}")
        return buses

    def _note(self, records: list[Record], text: str) -> None:
        if records:
            self.notes.append(text.format(listed(record.bus() for record in records)))

    def _units_in_service(self) -> list[Record]:
        return [unit for unit in self._records["GENERATOR"] if unit.number("STATUS", 1)]

    def _move_shunts_off_buses(self) -> None:
        """Before revision 31, a bus record held its own shunt."""
        for bus in self._buses.values():
            if shunt := {name: bus.fields[name] for name in ("GL", "BL") if bus.number(name)}:
                self._records["FIXED SHUNT"].append(Record(bus.line, {"I": bus.fields["I"], **shunt}))

    def _switch_off_units_at_load_buses(self) -> None:
        """The solutions that PSS/E stores balance only without them."""
        ignored = [unit for unit in self._units_in_service() if self._buses[unit.bus()].number("IDE") == PQ]
        for unit in ignored:
            unit.fields["STATUS"] = "0"
        self.set_aside += ("generators at load buses",) if ignored else ()
        self._note(
            ignored,
            f"As in PSS/E, the generators at load buses {{}} are out of service, with their "
            f"{sum(unit.number('PG') for unit in ignored):g} MW. To include them, give those buses type 2,"
            " or write them as negative loads.",
        )

    def _apply_power_factors(self) -> None:
        """A wind or solar machine may take its Q limits, or its Q itself, from its power factor."""
        units = [unit for unit in self._units_in_service() if unit.number("WMOD") >= _LIMITS_FROM_POWER_FACTOR]
        for unit in units:
            factor = unit.number("WPF", 1)
            if not 0.001 < abs(factor) <= 1:
                raise invalid(self._path, unit.line, f"its WPF is {factor:g}, which is not a power factor")
            q = unit.number("PG") * math.sqrt(1 - factor**2) / factor
            if unit.number("WMOD") == _LIMITS_FROM_POWER_FACTOR:
                unit.fields |= {"QT": repr(abs(q)), "QB": repr(-abs(q))}
            else:
                unit.fields |= dict.fromkeys(("QG", "QT", "QB"), repr(q))
        regulated = {unit.bus() for unit in self._units_in_service() if unit.number("WMOD") < _FIXED_POWER_FACTOR}
        for unit in units:
            if unit.bus() not in regulated and self._buses[unit.bus()].number("IDE") == PV:
                self._buses[unit.bus()].fields["IDE"] = str(PQ)
        self._note(units, "Reactive limits come from the power factor (WMOD), at the stored MW (buses {}).")

    def _supply_bare_swing_buses(self) -> None:
        with_unit = {unit.bus() for unit in self._records["GENERATOR"]}
        bare = [bus for bus in self._buses.values() if bus.number("IDE") == REFERENCE and bus.bus() not in with_unit]
        for bus in bare:
            source = {"I": bus.fields["I"], "VS": bus.fields.get("VM", "1"), "PT": "9999", "PB": "-9999"}
            self._records["GENERATOR"].append(Record(bus.line, source))
        self._note(bare, "A swing bus with no machine gets one, which holds its stored voltage (buses {}).")

    def _name_what_is_dropped(self) -> None:
        """All but the labels that play no part in a flow: zones, owners, transfers and line groups."""
        lines = self._sections.lines
        for name in _NOT_MODELLED:
            if lines[name]:
                where = f"from line {lines[name][0].number}"
                self.notes.append(f"Its {name} data ({where}) is not modelled, so results are for the case without it.")
        if lines["SUBSTATION"]:
            self.notes.append("Its SUBSTATION data is not modelled: each bus is one node, whatever its breakers do.")
        if lines["SYSTEM-WIDE"]:
            kinds = listed((fields_of(line.text)[0][:20] for line in lines["SYSTEM-WIDE"]), most=10)
            self.notes.append(f"Its solver settings and other system-wide data ({kinds}) are not used.")
        if areas := [area for area in self._read_each("AREA") if area.number("ISW") and area.number("PDES")]:
            numbers = listed(area.fields["NUMBER"] for area in areas)
            self.notes.append(f"The scheduled interchange is not controlled (areas {numbers}).")
        netted = [
            load
            for load in self._records["LOAD"]
            if load.number("STATUS", 1) and load.number("DGENM") and (load.number("DGENP") or load.number("DGENQ"))
        ]
        self._note(netted, "Distributed generation is taken off its load (buses {}).")

    def for_powerio(self) -> str:
        """In the last revision, with every section named."""
        body = defaultdict(
            list, {name: [_written(record, name) for record in records] for name, records in self._records.items()}
        )
        for section, entries in (("TRANSFORMER", self._transformers), ("TWO-TERMINAL DC", self._dc_lines)):
            for entry in entries:
                body[section] += map(_written, entry, _kinds_of_line(section, entry[0]))
        for number, points in self._tables.items():
            texts = [",".join(map(repr, point)) for point in (*points, (0.0, 0.0, 0.0))]
            rows = (",".join(texts[at : at + _POINTS_ON_A_LINE]) for at in range(0, len(texts), _POINTS_ON_A_LINE))
            body["IMPEDANCE CORRECTION"].append(f"{number}," + "\n".join(rows))
        lines = [f"0, {self._sections.base_mva!r}, {LAST}", "case", ""]
        for section in filter(body.get, sections_of(LAST)):
            lines += [f"0 / END OF THE LAST DATA, BEGIN {section} DATA", *body[section]]
        return "\n".join([*lines, "0", "Q", ""])


def _kinds_of_line(section: str, head: Record) -> list[str]:
    if section == "TRANSFORMER":
        return [section, "IMPEDANCE", *["WINDING"] * (3 if head.bus("K") else 2)]
    return [section, "CONVERTER", "CONVERTER"]


def _written(record: Record, kind: str) -> str:
    """Without names, over which powerio may stumble, and without the nodes of substations, which it is not given."""
    fields = record.fields | {name: str(record.bus(name)) for name in BUS_NUMBERS if name in record.fields}
    fields |= {"NREG": "0", "NODE": "0"}
    return ",".join("' '" if name in TEXT else fields.get(name, "") for name in layout(kind, LAST) if name != ANY_MORE)
