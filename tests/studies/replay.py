"""Replay a delivered plan in PYPOWER, by the written rules and with none of the product's physics."""

import copy

import networkx as nx
import numpy as np
from pypower.api import ppoption, runpf

from tests.helpers import as_dict

PD, QD, BS, VM = 2, 3, 5, 7
PG, QG, QMAX, QMIN, VG, STATUS, PMAX = 1, 2, 3, 4, 5, 7, 8


def posed(name, factor, outage, shunts):
    """The case at a load, with the banks that are on, and without what is out."""
    case = copy.deepcopy(as_dict(name))
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    bus[:, [PD, QD]] *= factor
    gen[:, PG] *= factor
    for number, mvar in shunts:
        bus[bus[:, 0] == number, BS] += mvar
    tripped = np.zeros(len(gen), dtype=bool)
    for part in [] if outage == "intact" else outage.split("+"):
        if part.startswith("gen:"):
            tripped[int(part[4:]) - 1] = True
        else:
            ends, _, circuit = part.partition(":")
            rows = [k for k, row in enumerate(branch) if set(row[:2]) == set(map(int, ends.split("-")))]
            branch[rows[int(circuit or 1) - 1], 10] = 0
    graph = nx.Graph(branch[branch[:, 10] > 0, :2].tolist())
    cut_off = ~np.isin(bus[:, 0], list(max(nx.connected_components(graph), key=len)))
    tripped |= np.isin(gen[:, 0], bus[cut_off, 0])
    lost = max(gen[tripped, PG].sum() - bus[cut_off, PD].sum(), 0)
    bus[cut_off, 1] = 4
    gen[tripped, STATUS] = 0
    spare = np.maximum(gen[:, PMAX] - gen[:, PG], 0) * gen[:, STATUS]
    gen[:, PG] += spare * min(lost / spare.sum(), 1)
    bus[(bus[:, 1] < 4) & ~np.isin(bus[:, 0], gen[gen[:, STATUS] > 0, 0]), 1] = 1
    if not (bus[:, 1] == 3).any():
        bus[np.argmax(bus[:, 1] == 2), 1] = 3
    return case


def voltages(case):
    """By bus, with PV buses switched to PQ and back. None if there is no solution."""
    at = {
        row: (case["gen"][:, 0] == case["bus"][row, 0]) & (case["gen"][:, STATUS] > 0)
        for row in range(len(case["bus"]))
    }
    at = {row: own for row, own in at.items() if case["bus"][row, 1] == 2}
    limited = {}
    for _ in range(30):
        trial = copy.deepcopy(case)
        for row, column in limited.items():
            trial["bus"][row, 1] = 1
            trial["gen"][at[row], QG] = trial["gen"][at[row], column]
        solved, converged = runpf(trial, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30))
        if not converged:
            return None
        before = dict(limited)
        for row, own in at.items():
            q, rise = solved["gen"][own, QG].sum(), solved["bus"][row, VM] - case["gen"][own, VG][-1]
            if row in before:
                if rise > 1e-8 if before[row] == QMAX else rise < -1e-8:
                    del limited[row]
            elif q > case["gen"][own, QMAX].sum() + 1e-6:
                limited[row] = QMAX
            elif q < case["gen"][own, QMIN].sum() - 1e-6:
                limited[row] = QMIN
        if limited == before:
            return solved["bus"][case["bus"][:, 1] < 4, VM]
    return None


def violations(name, plan, seasons, band, outage_band=None, margin=0.0):
    """Of every condition that the plan serves. `seasons` has the factor of each."""
    fixed = [(bank["bus"], bank["mvar"]) for bank in plan.records("banks") if not bank["switched"]]
    found = []
    for row in (row for row in plan.records("conditions") if row["served"]):
        where = {key: row[key] for key in ("season", "factor", "outage")}
        on = [(bank["bus"], bank["mvar"]) for bank in plan.records("switching") if where.items() <= bank.items()]
        factor, (low, high) = (
            seasons[row["season"]] * row["factor"],
            band if row["outage"] == "intact" else outage_band or band,
        )
        vm = voltages(posed(name, factor, row["outage"], fixed + on))
        if vm is None or vm.min() < low - 1e-6 or vm.max() > high + 1e-6:
            found.append(where)
        elif margin and voltages(posed(name, factor * (1 + margin), row["outage"], fixed + on)) is None:
            found.append(where | {"margin": margin})
    return found
