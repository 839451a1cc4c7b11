"""The branches of a converted pandapower grid, with their shunts, ratings and tap changers."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Indices, Mask
from pyomo_hpso.data.elements import Element, TapChanger, list_elements
from pyomo_hpso.data.tables import BranchEnds, Branches, Buses

_WINDINGS = ("hv", "mv", "lv")


class ConvertedBranches:
    """One row for each branch in service. A three-winding transformer has three, which meet at its star point."""

    def __init__(self, net: Any, case: Any, numbers: Indices) -> None:
        self._net, self._case, self._numbers = net, case, numbers
        parts = self._parts()
        self.elements = [element for element, _ in parts]
        self._windings = [winding for _, winding in parts]
        branches = Branches(case["branch"][:, : len(Branches.columns)].real)
        self._bus_rows = branches.matrix[:, :2].astype(int).T
        tables = np.array([element.table for element in self.elements], dtype=str)
        rated = [table for table in set(tables) if "max_loading_percent" in net[table]]
        self.branches = branches.replace(
            from_bus=numbers[self._bus_rows[0]],
            to_bus=numbers[self._bus_rows[1]],
            # The converter's ratio of 1 would make each line a tap changer, and its placeholder is not a rating.
            ratio=np.where(np.isin(tables, ("trafo", "trafo3w")), branches.ratio, 0),
            rate_a=np.where(np.isin(tables, rated), np.nan_to_num(branches.rate_a, posinf=0), 0),
        )
        self.ends = self._ends()

    def _parts(self) -> list[tuple[Element, str]]:
        net, parts = self._net, []
        for table in net._pd2ppc_lookups["branch"]:
            index = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
            for winding in _WINDINGS if table == "trafo3w" else [""]:
                parts += [(Element(table, int(label)), winding) for label in index]
        return [part for part, is_kept in zip(parts, self._case["internal"]["branch_is"], strict=True) if is_kept]

    def _ends(self) -> BranchEnds:
        from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM

        g, more_g, more_b = self._case["branch"][:, [BR_G, BR_G_ASYM, BR_B_ASYM]].real.T * self._case["baseMVA"]
        weight_from, weight_to = self._current_weights()
        return BranchEnds(np.column_stack([g / 2, 0 * g, (g + more_g) / 2, more_b / 2, weight_from, weight_to]))

    def _current_weights(self) -> Floats:
        """A rated current is that at the element's own rated voltage, which need not be its bus's."""
        bus_kv = self._case["bus"][:, Buses.columns.index("base_kv")].real[self._bus_rows]
        rated_kv = bus_kv.copy()
        for row in np.flatnonzero(self.branches.rate_a):
            (table, label), winding = self.elements[row], self._windings[row]
            if table == "line":
                rated_kv[:, row] = bus_kv[0, row]
            elif table == "trafo":
                rated_kv[:, row] = self._net.trafo.vn_hv_kv[label], self._net.trafo.vn_lv_kv[label]
            elif table == "trafo3w":  # nothing is measured at the star point
                kv = self._net.trafo3w[f"vn_{winding}_kv"][label]
                rated_kv[:, row] = (kv, 0) if winding == "hv" else (0, kv)
        return rated_kv / bus_kv

    def drop_loops(self, notes: list[str]) -> Complexes:
        """Take out the branches whose ends switches fuse. Returns the per-unit shunt that they leave at each bus."""
        loop = self._bus_rows[0] == self._bus_rows[1]
        shunts = np.zeros(len(self._numbers), dtype=complex)
        if not loop.any():
            return shunts
        branches, ends = Branches(self.branches.matrix[loop]), BranchEnds(self.ends.matrix[loop])
        across = np.abs(np.exp(-1j * np.radians(branches.shift)) / branches.tap - 1) ** 2
        impedance = np.where(across == 0, 1, branches.r + 1j * branches.x)
        at_from, at_to = ends.shunts / self._case["baseMVA"] + 0.5j * branches.b
        np.add.at(shunts, self._bus_rows[0, loop], across / impedance + at_from / branches.tap**2 + at_to)
        looped = list_elements(self.elements[row] for row in np.flatnonzero(loop))
        notes.append(f"A branch with both ends on one bus, or on fused buses, becomes a shunt there: {looped}.")
        self._keep(~loop)
        return shunts

    def _keep(self, kept: Mask) -> None:
        self.branches = Branches(self.branches.matrix[kept])
        self.ends = BranchEnds(self.ends.matrix[kept])
        self.elements = [self.elements[row] for row in np.flatnonzero(kept)]
        self._windings = [self._windings[row] for row in np.flatnonzero(kept)]
        self._bus_rows = self._bus_rows[:, kept]

    def read_tap_changers(self, notes: list[str]) -> tuple[list[TapChanger], list[str]]:
        """Those that a study can move, and notes on the rest. It turns branches, so that each has its tap first."""
        changers, held = [], defaultdict(list)
        entries = {table: self._net[table].to_dict("index") for table in ("trafo", "trafo3w")}
        turned = np.zeros(len(self.elements), dtype=bool)
        for row, (element, winding) in enumerate(zip(self.elements, self._windings, strict=True)):
            if element.table not in entries:
                continue
            entry = entries[element.table][element.label]
            side = _text(entry, "tap_side")
            if _text(entry, "tap2_side"):
                held["it is a second tap changer"].append(element)
            if not side or winding not in ("", side):
                continue
            if reason := _why_held(entry):
                held[reason].append(element)
                continue
            turned[row] = side != "hv"
            ratio = float(self.branches.ratio[row])
            changers.append(_tap_changer(element, row, entry, 1 / ratio if turned[row] else ratio))
        self._turn(turned)
        if listed := list_elements(self.elements[row] for row in np.flatnonzero(turned)):
            notes.append(f"A transformer tapped on its lower side is listed from that side, with its ratio: {listed}.")
        return changers, [f"A tap stays where it is if {why}: {list_elements(some)}." for why, some in held.items()]

    def _turn(self, turned: Mask) -> None:
        """The same two-ports, with the ideal transformer at the other end. The impedance is referred through it."""
        branches, ends = self.branches, self.ends
        square = branches.tap**2
        other_way = branches.replace(
            from_bus=branches.to_bus,
            to_bus=branches.from_bus,
            r=branches.r * square,
            x=branches.x * square,
            b=branches.b / square,
            ratio=1 / branches.tap,
            shift=0.0 - branches.shift,
        )
        shunts = np.array([ends.g_to, ends.b_to, ends.g_from, ends.b_from]) / square
        swapped = np.column_stack([*shunts, ends.weight_to, ends.weight_from])
        self.branches = Branches(np.where(turned[:, None], other_way.matrix, branches.matrix))
        self.ends = BranchEnds(np.where(turned[:, None], swapped, ends.matrix))

    def as_read_earlier(self, buses: Buses) -> tuple[Buses, Branches]:
        """Releases up to 0.2 made bus shunts of the iron losses, and took their current off the ratings."""
        branches, (from_bus, to_bus) = self.branches, self._bus_rows
        at_to = self.ends.g_from
        at_from = at_to / branches.tap**2
        highest = np.minimum(self._case["bus"][:, Buses.columns.index("vmax")], 1.1)
        room = np.maximum(at_from * highest[from_bus], at_to * highest[to_bus]).clip(0, branches.rate_a / 2)
        drawn = np.bincount(np.r_[from_bus, to_bus], np.r_[at_from, at_to], len(buses))
        return buses.replace(gs=buses.gs + drawn), branches.replace(rate_a=branches.rate_a - room)


def _text(entry: dict[str, Any], column: str) -> str:
    value = entry.get(column)
    return value if isinstance(value, str) and value not in ("nan", "None") else ""


def _number(entry: dict[str, Any], column: str, default: float = math.nan) -> float:
    value = entry.get(column)
    return float(value) if isinstance(value, int | float | np.number | np.bool_) and math.isfinite(value) else default


def _why_held(entry: dict[str, Any]) -> str | None:
    """A tap can be moved if it changes only the ratio, and that in equal steps."""
    kind, step = _text(entry, "tap_changer_type"), _number(entry, "tap_step_percent", 0) / 100
    lowest, neutral, highest = (_number(entry, f"tap_{name}") for name in ("min", "neutral", "max"))
    if _number(entry, "tap_dependency_table", 0):
        return "a characteristic table gives its ratio and impedance"
    if kind == "Ideal" or _number(entry, "tap_step_degree", 0) % 180:
        return "it shifts the phase"
    if kind not in ("Ratio", "Symmetrical"):
        return "its tap_changer_type is not Ratio, so that runpp ignores its position"
    if _number(entry, "tap_at_star_point", 0):
        return "it is at the star point"
    if not step or math.isnan(lowest + neutral + highest):
        return "it lacks tap_min, tap_max, tap_neutral or tap_step_percent"
    if lowest > highest or abs(step) * max(abs(lowest - neutral), abs(highest - neutral)) >= 1:
        return "tap_min is above tap_max, or its steps add up to 100 %"
    return None


def _tap_changer(element: Element, row: int, entry: dict[str, Any], ratio: float) -> TapChanger:
    """The tapped winding has 1 + (position - neutral) × step of its rated turns."""
    step = (
        _number(entry, "tap_step_percent") / 100 * round(math.cos(math.radians(_number(entry, "tap_step_degree", 0))))
    )
    lowest, neutral, highest = (_number(entry, f"tap_{name}") for name in ("min", "neutral", "max"))
    neutral_ratio = ratio / (1 + (_number(entry, "tap_pos", neutral) - neutral) * step)
    return TapChanger(element, row, lowest, highest, neutral, neutral_ratio, neutral_ratio * step)
