"""What a device would gain at each empty site, estimated from one solution.

The duals give the slope of the optimum along a trial setting of the device, and the optimality conditions give its
curvature. The slope alone would send every unit to the far end of a feeder, where the first kW saves most.
"""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.derivatives.functions import NlpFunctions
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.search.choices import Site
from pyomo_hpso.solvers.search.curved import Conditions

_AT_ONCE = 200  # trials, so that a large model's responses fit in memory
_WANTED = 20  # sites; those that cannot be among the best so many get no estimate


def typical_setting(solution: Solution, sites: Sequence[Site]) -> Floats:
    """How far from rest the devices at these sites are set, for each one that is placed."""
    moved = sum(solution.values(site.settings) - site.rest for site in sites)
    return np.asarray(moved / max(solution.values(site.variable for site in sites).sum(), 1e-9))


def site_gains(solution: Solution, functions: NlpFunctions, sites: Sequence[Site], typical: Floats) -> Floats:
    """The model must be confined as it was for this solution, with all these sites empty."""
    compiled = solution.compiled
    owners, columns, pushes = [], [], []
    for owner, site in enumerate(sites):
        own = compiled.columns([*site.settings, site.variable])
        slopes = np.add(*solution.bound_duals(site.settings))
        for trial in _trials(site, slopes, typical):
            owners.append(owner)
            columns.append(own[own >= 0])
            pushes.append(np.append(trial, 1.0)[own >= 0])
    slope = np.array([-solution.point.lam_x[at] @ push for at, push in zip(columns, pushes, strict=True)])

    data = compiled.read()
    idle = compiled.constant_rows(data)  # the limits of the empty sites, which the solve left out
    data.g_low[idle], data.g_high[idle] = -np.inf, np.inf
    conditions = Conditions.at(solution.point, data, functions, np.concatenate(columns))

    gains = np.full(len(sites), -np.inf)
    steepest = np.argsort(slope, kind="stable")
    for first in range(0, len(steepest), _AT_ONCE):
        some = steepest[first : first + _AT_ONCE]
        if -slope[some[0]] < np.sort(gains)[-_WANTED:][0]:  # no trial gains more than its slope promises
            break
        curvature: Floats = np.zeros(len(some))
        if conditions is not None:
            curvature = conditions.curvatures([columns[k] for k in some], [pushes[k] for k in some])
        np.maximum.at(gains, np.array(owners)[some], _best_gain(slope[some], curvature))
    return gains


def _best_gain(slope: Floats, curvature: Floats) -> Floats:
    """At the best share of a trial setting. That is never none, so that sites that lose are ranked too."""
    curvature = np.maximum(np.nan_to_num(curvature), 1e-12)
    share = np.clip(-slope / curvature, 1e-6, 1)
    return np.asarray(-share * slope - share**2 * curvature / 2)


def _trials(site: Site, slopes: Floats, typical: Floats) -> list[Floats]:
    """Moves from rest. Only the typical one is known to keep limits that tie a device's settings together."""
    down, up = (site.ranges - site.rest[:, None]).T
    trials = [_stretched(typical, down, up)]
    if site.has_limits:
        return trials
    corner = np.where(slopes < 0, up, down)
    return [*trials, corner, _stretched(-slopes * (corner != 0), down, up)]


def _stretched(move: Floats, down: Floats, up: Floats) -> Floats:
    """As far in its direction as the ranges allow."""
    moves = np.abs(move) > 1e-6 * np.abs(move).max(initial=0)
    room = np.where(move > 0, up, down)[moves] / move[moves]
    return np.clip(move * room.min() if len(room) else move, down, up)
