"""A sited device for population methods: a site and the settings for each of `count` devices."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.collection import DeviceLimit
from pyomo_hpso.devices.device import unit_of
from pyomo_hpso.devices.siting import PLACED, Candidate, Count, Gate, Sited
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.solvers.search.refined_sites import site_variable
from pyomo_hpso.swarm.space import Variable


class SiteEncoding:
    def __init__(self, problem: Problem, siting: Sited, new_column: Callable[[Variable, int | None], int]) -> None:
        """`new_column` adds a variable that belongs to a point, or to none, and returns its place."""
        devices = problem.devices
        members = list(devices.sitings[siting])
        slots = [devices.slots_of[member] for member in members]
        names = [name for name in slots[0] if name != PLACED and not devices.slots[slots[0][name]].setting.derived]
        self._placed = np.array([own[PLACED] for own in slots])
        self._slots = np.array([[own[name] for name in names] for own in slots], dtype=int)
        """By site, then by setting."""
        self._low = np.array([[devices.slots[place].setting.low for place in own] for own in self._slots])
        self._high = np.array([[devices.slots[place].setting.high for place in own] for own in self._slots])

        kind, shared = devices.members[members[0]].kind, devices.shared(problem.points)
        self._columns: list[tuple[int, Indices]] = []
        """For each device: the variable of its site; and those of its settings, by point."""
        for number in range(1, min(siting.count, len(members)) + 1):
            device = f"{kind.replace('_', ' ')} {number}"
            site = new_column(site_variable(device, len(members)), None)
            columns = np.zeros((len(problem.points), len(names)), dtype=int)
            for k, own in np.ndindex(*columns.shape):
                _, name, setting = devices.slots[self._slots[0, own]]
                if (first := shared[k, self._slots[0, own]]) != k:
                    columns[k, own] = columns[first, own]
                    continue
                label = f"{device}: {name}" + (f" ({unit_of(name)})" if unit_of(name) else "")
                variable = Variable(self._low[:, own].min(), self._high[:, own].max(), setting.step, name=label)
                columns[k, own] = new_column(variable, None if setting.per == "problem" else k)
            self._columns.append((site, columns))

    def _placements(self, points: Floats) -> Iterator[tuple[Indices, Indices, Indices]]:
        """For each device: the particles that place it, at which sites, and the variables of its settings."""
        is_taken = np.zeros((len(points), len(self._placed) + 1), dtype=bool)
        is_taken[:, 0] = True
        for column, columns in self._columns:
            sites = np.round(points[:, column]).astype(int)
            particles = np.flatnonzero(~is_taken[np.arange(len(points)), sites])
            is_taken[particles, sites[particles]] = True
            yield particles, sites[particles] - 1, columns

    def decode(self, points: Floats, settings: Floats) -> None:
        """Into `settings`, which is by point, slot and particle."""
        for particles, sites, columns in self._placements(points):
            settings[:, self._placed[sites], particles] = 1
            for own, column in enumerate(columns.T):
                values = np.clip(points[particles][:, column].T, self._low[sites, own], self._high[sites, own])
                settings[:, self._slots[sites, own], particles] = values

    def encode(self, points: Floats, settings: Floats) -> None:
        """Write what the devices have repaired back into `points`."""
        for particles, sites, columns in self._placements(points):
            for own, column in enumerate(columns.T):
                points[np.ix_(particles, column)] = settings[:, self._slots[sites, own], particles].T


def of_placed_devices(devices: Devices, limits: Iterable[DeviceLimit]) -> Iterator[DeviceLimit]:
    """Each limit of a sited device once, as its excess at the worst site. The encoding keeps the others by itself."""
    worst: dict[tuple[Sited, int | None, str], DeviceLimit] = {}
    for found in limits:
        device, limit = devices.members[found.member], found.limit
        if not isinstance(device, Candidate):
            yield found
        elif not isinstance(limit, Gate | Count):
            low, high = -np.inf if limit.low is None else limit.low, np.inf if limit.high is None else limit.high
            excess = np.maximum(low - limit.value, limit.value - high)
            key = device.siting, found.point, limit.name
            excess = np.maximum(excess, worst[key].limit.value) if key in worst else excess
            worst[key] = found._replace(limit=replace(limit, value=excess, low=None, high=0))
    yield from worst.values()
