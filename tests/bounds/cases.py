"""Odd inputs for the proofs, and the same problem in other units."""

import copy

import numpy as np

from tests.helpers import as_dict


def five_buses(angles=(0, 0, 0, 0, 0), qmin=-30):
    """The case with two optima of Bukhsh, Grothey, McKinnon and Trodden (2013)."""
    buses = [(3, 0, 0), (1, 130, 20), (1, 130, 20), (1, 65, 10), (2, 0, 0)]
    lines = [(1, 2, 0.04, 0.09, 0), (1, 3, 0.05, 0.1, 0), (2, 4, 0.55, 0.9, 0.45), (3, 5, 0.55, 0.9, 0.45)]
    lines += [(4, 5, 0.06, 0.1, 0), (2, 3, 0.07, 0.09, 0)]
    tables = {
        "bus": [[k + 1, *bus, 0, 0, 1, 1, angles[k], 345, 1, 1.05, 0.95] for k, bus in enumerate(buses)],
        "gen": [[1, 500, 50, 1800, -30, 1, 100, 1, 5000, 0], [5, 0, 0, 1800, qmin, 1, 100, 1, 5000, 0]],
        "branch": [[*line, 2500, 2500, 2500, 0, 0, 1, -360, 360] for line in lines],
        "gencost": [[2, 0, 0, 3, 0, 4, 0], [2, 0, 0, 3, 0, 1, 0]],
    }
    return {"baseMVA": 100, **{name: np.array(rows, dtype=float) for name, rows in tables.items()}}


def cost_table(rows):
    width = max(map(len, rows))
    return np.array([[*row, *[0] * (width - len(row))] for row in rows], dtype=float)


def through(*points):
    """A row of gencost."""
    return [1, 0, 0, len(points), *np.ravel(points)]


def case9_with_curve(*points):
    return as_dict("case9") | {"gencost": cost_table([through(*points), *[[2, 0, 0, 2, 22, 0]] * 2])}


def on_base(case, base):
    case = copy.deepcopy(case)
    ratio = base / case["baseMVA"]
    case["branch"][:, 2:5] *= [ratio, ratio, 1 / ratio]
    if "emission" in case:
        case["emission"] *= [1, ratio, ratio**2, 1, ratio]
    return case | {"baseMVA": base}


def in_money(case, factor):
    """With every cost multiplied."""
    case = copy.deepcopy(case)
    for row in case["gencost"]:
        row[slice(5, None, 2) if row[0] == 1 else slice(4, None)] *= factor
    if "valve" in case:
        case["valve"][:, 0] *= factor
    return case
