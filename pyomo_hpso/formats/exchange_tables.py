"""Turn the tables of a RAW or CDF file, in powerio's form, into MATPOWER's matrices.

powerio's own export would drop three-winding transformers, switches and the shunts of branches.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pyomo_hpso.data.tables import ISOLATED, PQ, PV, REFERENCE

Record = dict[str, Any]

_KINDS = {"PQ": PQ, "PV": PV, "REF": REFERENCE, "ISOLATED": ISOLATED}
_TINY_REACTANCE = 1e-5  # per unit, for a branch that has no impedance
_NO_IMPEDANCE = 1e-8  # per unit; below this, round-off swamps the flow
_NOT_ZERO = 1e-10  # MVAr


class Origin(NamedTuple):
    """The line of the file that a row came from, and what a message calls it."""

    line: int
    name: str


def listed(names: Iterable[object], most: int = 5) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


class Conversion:
    def __init__(self, case: Record) -> None:
        self.notes: list[str] = []
        self.origins: dict[str, list[Origin]] = defaultdict(list)
        self._case, self._base = case, case["base_mva"]
        self._buses = {bus["id"]: bus for bus in case["buses"]}
        self._load: dict[int, complex] = defaultdict(complex)
        self._shunt: dict[int, complex] = defaultdict(complex)
        """MW and MVAr at 1 pu, with the signs of MATPOWER's gs and bs."""

    def fields(self) -> dict[str, Any]:
        self._add_loads()
        self._add_shunts()
        generators, branches = self._generators(), [*self._branches(), *self._windings(), *self._switches()]
        buses = []
        for number, bus in self._buses.items():
            self.origins["bus"].append(Origin(bus["line"], f"bus {number}"))
            load, shunt = self._load[number], self._shunt[number]
            described = (bus[column] for column in ("area", "vm", "va", "base_kv", "zone", "vmax", "vmin"))
            buses.append([number, _KINDS[bus["kind"]], load.real, load.imag, shunt.real, shunt.imag, *described])
        fields = {
            "baseMVA": self._base,
            "bus": buses,
            "gen": generators,
            "branch": branches,
            "unlimited_reference": True,
        }
        fields["bus_name"] = [[bus.get("name") or ""] for bus in self._buses.values()]
        return fields | ({"dcline": np.array(lines)} if (lines := self._dc_lines(generators)) else {})

    def _note(self, where: Iterable[object], text: str) -> None:
        if names := listed(where):
            self.notes.append(text.format(names))

    def _in_service(self, table: str) -> list[Record]:
        return [record for record in self._case[table] if record["in_service"]]

    def _add_loads(self) -> None:
        varying = []
        for load in self._in_service("loads"):
            bus, parts = load["bus"], load.get("voltage_model") or {}
            current, impedance = (
                complex(parts.get(f"p_constant_{kind}", 0), parts.get(f"q_constant_{kind}", 0))
                for kind in ("current", "impedance")
            )
            vm = self._buses[bus]["vm"]
            self._load[bus] += complex(load["p"], load["q"]) + current * (vm - 1) + impedance * (vm**2 - 1)
            varying += [bus] if current or impedance else []
        self._note(varying, "Voltage-dependent loads are constant at their stored voltage (buses {}).")

    def _add_shunts(self) -> None:
        shunts = self._in_service("shunts")
        for shunt in shunts:
            self._shunt[shunt["bus"]] += complex(shunt["g"], shunt["b"])
        switched = (s["bus"] for s in shunts if (s.get("control") or {}).get("mode", "locked") != "locked")
        self._note(switched, "Switched shunts stay at their stored setting (buses {}).")

    def _generators(self) -> list[list[float]]:
        rows, remote, unregulated, unlimited = [], [], [], []
        with_range = {unit["bus"] for unit in self._in_service("generators") if unit["qmin"] or unit["qmax"]}
        for unit in self._case["generators"]:
            bus, vg = self._buses[unit["bus"]], unit["vg"]
            if unit.get("regulated_bus") not in (None, unit["bus"]) and bus["vm"] > 0:
                vg = bus["vm"]
                remote += [unit["bus"]] if unit["in_service"] else []
            unregulated += [unit["bus"]] if unit["in_service"] and bus["kind"] == "PQ" else []
            qmin, qmax = _q_limits(unit)
            if bus["kind"] == "REF" and unit["in_service"] and unit["bus"] not in with_range:
                qmin, qmax = -math.inf, math.inf
                unlimited.append(unit["bus"])
            self.origins["gen"].append(Origin(unit["line"], f"the generator at bus {unit['bus']}"))
            outputs = (unit["bus"], unit["pg"], unit["qg"], qmax, qmin)
            rows.append([*outputs, vg, unit["mbase"], unit["in_service"], unit["pmax"], unit["pmin"]])
        self._note(
            remote, "Remote voltage control is not modelled: generators hold their own stored voltage (buses {})."
        )
        self._note(unlimited, "At a swing bus, reactive limits of 0 and 0 mean none (buses {}).")
        self._note(unregulated, "The generators at load buses {} inject their stored MW and MVAr.")
        return rows

    def _branches(self) -> list[list[float]]:
        rows, moved, jumpers = [], [], []
        for branch in self._case["branches"]:
            ends, tap, b = (branch["from"], branch["to"]), branch["tap"], branch["b"]
            if charging := branch.get("charging"):
                at_from, at_to = (complex(charging[f"g_{end}"], charging[f"b_{end}"]) for end in ("fr", "to"))
                b = 0 if tap and at_from != at_to else b
                if branch["in_service"] and not at_from == at_to == 0.5j * b:
                    self._shunt[ends[0]] += self._base * (at_from - 0.5j * b) / (tap or 1) ** 2
                    self._shunt[ends[1]] += self._base * (at_to - 0.5j * b)
                    moved.append("{}-{}".format(*ends))
            impedance = complex(branch["r"], branch["x"])
            impedance *= _correction(branch["extras"].get("impedance_correction"), branch)
            if abs(impedance) < _NO_IMPEDANCE and branch["in_service"]:
                impedance = _TINY_REACTANCE * 1j
                jumpers.append("{}-{}".format(*ends))
            self.origins["branch"].append(Origin(branch["line"], "branch {}-{}".format(*ends)))
            rows.append(_row(ends, impedance, b, branch, branch["in_service"]))
        self._note(jumpers, f"Branches with no impedance get a reactance of {_TINY_REACTANCE:g} pu (branches {{}}).")
        self._note(moved, "Line shunts and magnetising admittances became bus shunts (branches {}).")
        controlled = (
            f"{branch['from']}-{branch['to']}"
            for branch in self._in_service("branches")
            if (branch.get("control") or {}).get("enabled")
        )
        self._note(controlled, "Automatic taps and phase shifters stay at their stored setting (branches {}).")
        return rows

    def _windings(self) -> list[list[float]]:
        """A three-winding transformer becomes three branches to a new bus, its star point."""
        rows, stars, star = [], [], max(self._buses, default=0)
        for entry in self._case["transformers_3w"]:
            unit, star = entry.get("value", entry), star + 1
            in_service = unit["extras"].get("winding_in_service", [True] * 3)
            tables = unit["extras"].get("impedance_correction", [None] * 3)
            between = [complex(z["r"], z["x"]) for z in unit["z"]]  # 1-2, 2-3 and 3-1
            admittance, current = 0j, 0j
            for k, winding in enumerate(unit["windings"]):
                own = (between[k] + between[k - 1] - between[k - 2]) / 2 * _correction(tables[k], winding)
                own = own if abs(own) > _TINY_REACTANCE else _TINY_REACTANCE * 1j
                bus, closed = self._buses[winding["bus"]], unit["in_service"] and in_service[k]
                self.origins["branch"].append(Origin(entry["line"], f"the winding at bus {bus['id']}"))
                rows.append(_row((bus["id"], star), own, 0, winding, closed))
                if closed and bus["kind"] != "ISOLATED":
                    inner = cmath.rect(bus["vm"] / (winding["tap"] or 1), math.radians(bus["va"] - winding["shift"]))
                    admittance, current = admittance + 1 / own, current + inner / own
            # Many files store 1 pu for the star point, which is too far off for Newton's method to start from.
            voltage = current / admittance if admittance else 1
            own_values: Record = {"vm": abs(voltage), "va": math.degrees(cmath.phase(voltage)), "vmin": 0.5, "vmax": 2}
            own_values |= {
                "id": star,
                "kind": "PQ" if admittance else "ISOLATED",
                "name": "star",
                "line": entry["line"],
            }
            self._buses[star] = self._buses[unit["windings"][0]["bus"]] | own_values
            self._shunt[star] += self._base * complex(unit["mag_g"], unit["mag_b"])
            stars.append(star)
        self._note(stars, "Three-winding transformers keep their stored taps, and have new star points (buses {}).")
        return rows

    def _switches(self) -> list[list[float]]:
        rows = []
        for switch in self._case["switches"]:
            x = switch["extras"].get("psse_xpu") or _TINY_REACTANCE
            rated = {"rate_a": switch["thermal_rating"] or 0}
            self.origins["branch"].append(Origin(switch["line"], f"switch {switch['from']}-{switch['to']}"))
            rows.append(_row((switch["from"], switch["to"]), 1j * x, 0, rated, switch["closed"]))
        return rows

    def _dc_lines(self, generators: list[list[float]]) -> list[list[float]]:
        """Each keeps its stored share of losses, and its converters hold the voltages that their buses have."""
        held = {number: bus["vm"] for number, bus in self._buses.items()} | {g[0]: g[5] for g in generators if g[7]}
        rows = []
        for line in self._case["hvdc"]:
            ends, sent = (line["from"], line["to"]), abs(line["pf"])
            loss = 1 - abs(line["pt"]) / sent if sent else 0
            state = [line["in_service"], sent, abs(line["pt"]), 0, 0, *(held[end] for end in ends)]
            rows.append([*ends, *state, 0, sent, -sent, 0, -sent, 0, 0, loss])
        return rows


def _q_limits(unit: Record) -> tuple[float, float]:
    """In MATPOWER one Q limit of zero fixes the power factor of a unit that only consumes. Here it is just a limit."""
    qmin, qmax = unit["qmin"], unit["qmax"]
    if unit["pmin"] < 0 == unit["pmax"] and (qmin == 0) != (qmax == 0):
        return qmin or -_NOT_ZERO, qmax or _NOT_ZERO
    return qmin, qmax


def _correction(table: Record | None, winding: Record) -> complex:
    """The factor on a transformer's impedance at its stored ratio or angle."""
    if not table or not table["points"]:
        return 1
    settings, factors = zip(
        *((p["value"], complex(p["factor_re"], p["factor_im"])) for p in table["points"]), strict=True
    )
    return complex(np.interp(winding["shift" if table["variable"] == "angle" else "tap"], settings, factors))


def _row(ends: tuple[int, int], impedance: complex, b: float, record: Record, in_service: bool) -> list[float]:
    rest = (record.get(column, 0) for column in ("rate_a", "rate_b", "rate_c", "tap", "shift"))
    return [*ends, impedance.real, impedance.imag, b, *rest, in_service, -360, 360]
