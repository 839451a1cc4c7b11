"""pandapower's cost tables as MATPOWER's gencost.

Its own converter negates a consumer's whole curve, which is right for a linear cost only.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.cost_rows import of_opposite, padded
from pyomo_hpso.data.costs import PIECEWISE, POLYNOMIAL
from pyomo_hpso.data.elements import Element, list_elements
from pyomo_hpso.data.validation import Unreadable

_CONSUMERS = ("load", "storage")
_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}
_FREE: list[float] = [POLYNOMIAL, 0, 0, 0]


class Costs:
    """Each element's curves, of the power that it gives or, if it is a consumer, takes."""

    def __init__(self, net: Any) -> None:
        self._curves: dict[tuple[Element, str], list[float]] = {}
        self._faults: list[str] = []
        self.given = len(net.poly_cost) + len(net.pwl_cost) > 0
        linear = not net.poly_cost[[names[0] for names in _COEFFICIENTS.values()]].to_numpy().any()
        for entry in net.poly_cost.to_dict("records"):
            for power, names in _COEFFICIENTS.items():
                coefficients = [float(entry[name]) for name in names[linear:]]
                if any(coefficients):
                    self._add(entry, power, [POLYNOMIAL, 0, 0, len(coefficients), *coefficients])
        for entry in net.pwl_cost.to_dict("records"):
            pieces = entry["points"]
            if not len(pieces) or any(len(p) != 3 for p in pieces) or any(a[1] != b[0] for a, b in pairwise(pieces)):
                self._faults.append(f"the cost of {entry['et']} {entry['element']} must be adjoining [from, to, slope]")
                continue
            points = [pieces[0][0], pieces[0][0] * pieces[0][2]]
            for start, end, slope in pieces:
                points += [end, points[-1] + (end - start) * slope]
            self._add(entry, entry["power_type"], [PIECEWISE, 0, 0, len(pieces) + 1, *points])

    def _add(self, entry: Mapping[str, Any], power: str, curve: list[float]) -> None:
        key = Element(entry["et"], int(entry["element"])), power
        if key in self._curves:
            self._faults.append(f"{entry['et']} {entry['element']} has two costs of {power.upper()}. Keep one")
        self._curves[key] = curve

    def rows(self, elements: list[Element], name: str, powers: str = "pq") -> Floats | Unreadable:
        if self._faults:
            return Unreadable(f"{name}: {self._faults[0]}")
        if not self.given:
            return np.zeros((0, 0))
        priced = {power for _, power in self._curves} | {"p"}
        keys = [(element, power) for power in powers if power in priced for element in elements]
        curves = [self._curves.get(key, _FREE) for key in keys]
        return padded([of_opposite(c) if key[0][0] in _CONSUMERS else c for key, c in zip(keys, curves, strict=True)])

    def notes(self, modelled: list[Element]) -> list[str]:
        notes, known = [], set(modelled)
        if idle := sorted({element for element, _ in self._curves} - known):
            notes.append(f"What is not controllable or not in service has no cost: {list_elements(idle)}.")
        for (element, _), curve in self._curves.items():
            is_proportional = not any([*curve[4:-2], curve[-1]]) if curve[0] == POLYNOMIAL else curve[3] == 2
            if element in known and element[0] in (*_CONSUMERS, "dcline") and not is_proportional:
                notes.append(
                    f"The cost of {element[0]} {element[1]} is taken as written, of the power that it draws. "
                    "runopp changes the signs of such a curve, so its answer may differ."
                )
                break
        return notes
