"""Prove a dispatch optimal where Ipopt cannot: with valve points, or losses that are too far from convex.

SCIP solves a model whose valve terms are chords below the true ones. Splitting each chord where that
solution lies tightens the bound, until it meets the best true cost (after Pedroso, Kubo and Viana).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.zones import Interval
from pyomo_hpso.formulations.dispatch import build_dispatch_bound
from pyomo_hpso.solvers.discrete import Point
from pyomo_hpso.solvers.scip import solve_globally
from pyomo_hpso.studies.dispatch_search import DispatchRefiner

PROVEN_GAP = 0.005  # $/h
_MOST_ROUNDS = 200


@dataclass
class Proof:
    best: Point | None
    bound: float
    """Infinite if no dispatch exists."""


def prove(proof: Proof, fleet: Fleet, demand: float, refiner: DispatchRefiner, budget: Budget) -> None:
    """Improve the proof in place, so that it holds what was reached if the budget ends it."""
    pieces = [
        [piece for low, high in unit.segments for piece in pairwise([low, *unit.valve_points(low, high), high])]
        for unit in fleet.units
    ]
    for _ in range(_MOST_ROUNDS):
        if proof.best is not None and proof.best.objective - proof.bound <= PROVEN_GAP:
            return
        budget.grant(1)
        model = build_dispatch_bound(fleet, demand, pieces)
        outcome = solve_globally(model, PROVEN_GAP / 2, budget.seconds_left)
        proof.bound = max(proof.bound, outcome.bound)
        if not outcome.found:
            budget.check_time()
            return
        output = np.array([variable.value for variable in model.p.values()])
        point = refiner.refine_near(output)
        if point.feasible and (proof.best is None or point.objective < proof.best.objective):
            proof.best = point
            budget.record(point.objective)
        finer = [_split(own, _same_curve(fleet, row, output)) for row, own in enumerate(pieces)]
        if finer == pieces:
            return
        pieces = finer


def _same_curve(fleet: Fleet, row: int, output: Floats) -> list[float]:
    """The outputs of all units with this one's valve points: any of them may take its place in the next round."""
    unit = fleet.units[row]
    alike = [k for k, other in enumerate(fleet.units) if (other.pmin, other.valve_f) == (unit.pmin, unit.valve_f)]
    return sorted(output[alike].tolist()) if unit.has_valve_points else []


def _split(pieces: list[Interval], points: list[float]) -> list[Interval]:
    for point in points:
        pieces = [
            part
            for low, high in pieces
            for part in (((low, point), (point, high)) if low + 1e-5 < point < high - 1e-5 else ((low, high),))
        ]
    return pieces
