"""The sites of a problem's model, as a search knows them."""

from collections import defaultdict
from collections.abc import Iterator
from types import UnionType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.siting import PLACED, Candidate, Count, Gate
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.search.choices import Choice, Grid, Site


def with_sites(choices: list[Choice], model: pyo.ConcreteModel, problem: Problem) -> list[Choice]:
    """The same choices, with each that places a device as a Site."""
    grids = ComponentMap((choice.variable, choice) for choice in choices if isinstance(choice, Grid))
    sites = ComponentMap((site.variable, site) for site in _sites(model, problem, grids))
    return [sites.get(choice.variable, choice) for choice in choices]


def limits_of_sites(problem: Problem, kind: type | UnionType = object) -> set[int]:
    """Their numbers in the model's `device_limits`."""
    devices = problem.devices
    limits = devices.limits(problem.points, [devices.start] * len(problem.points)) if devices.sitings else ()
    return {
        number
        for number, found in enumerate(limits, 1)
        if isinstance(devices.members[found.member], Candidate) and isinstance(found.limit, kind)
    }


def _sites(model: pyo.ConcreteModel, problem: Problem, grids: Any) -> Iterator[Site]:
    devices, blocks = problem.devices, blocks_of(model)
    if not devices.sitings:
        return
    shared = devices.shared(problem.points)
    starts = [devices.start] * len(blocks)
    limited = {
        found.member for found in devices.limits(problem.points, starts) if not isinstance(found.limit, Gate | Count)
    }
    for group, (siting, candidates) in enumerate(devices.sitings.items()):
        placed = {member: blocks[0].settings[devices.slots_of[member][PLACED]] for member in candidates}
        # A user may have settled some sites in the model.
        free = [
            k for k, variable in placed.items() if variable in grids and grids[variable].first < grids[variable].last
        ]
        taken = sum(placed[k].value if placed[k].fixed else placed[k].lb for k in placed if k not in free)
        neighbours = _neighbours(problem.case, [candidates[member] for member in free])
        for member, near in zip(free, neighbours, strict=True):
            places = [place for name, place in devices.slots_of[member].items() if name != PLACED]
            own = [(k, place) for k in range(len(blocks)) for place in places if shared[k, place] == k]
            settings = tuple(blocks[k].settings[place] for k, place in own)
            yield Site(
                placed[member],
                first=0,
                last=1,
                group=group,
                count=max(siting.count - round(taken), 0),
                settings=settings,
                ranges=np.array([variable.bounds for variable in settings], dtype=float).reshape(-1, 2),
                rest=np.array([devices.slots[place].setting.rest for _, place in own]),
                is_stepped=tuple(variable in grids for variable in settings),
                has_limits=member in limited,
                neighbours=near,
            )


def _neighbours(network: Network, candidates: list[Candidate]) -> Iterator[tuple[int, ...]]:
    """For a bus, the candidates at the far ends of its branches. For a branch, those that meet it."""
    joined, at_bus = defaultdict(set), defaultdict(set)
    for one, other in zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True):
        joined[one].add(other)
        joined[other].add(one)
    for k, candidate in enumerate(candidates):
        for bus in candidate.ends(network):
            at_bus[bus].add(k)
    for k, candidate in enumerate(candidates):
        buses = candidate.ends(network)
        if candidate.siting.is_at_buses:
            buses = joined[buses.pop()]
        yield tuple(sorted({other for bus in buses for other in at_bus[bus]} - {k}))
