"""Discrete choices, counted in whole positions: the steps of a grid, or the segments between zones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.derivatives.terms import UnsupportedModel

_OFF_BOTTOM = 0.49  # positions, at the ends of a piece


@dataclass(frozen=True)
class Grid:
    """Position k sets the variable to origin + k step."""

    variable: pyo.Var
    first: float
    last: float
    origin: float = 0.0
    step: float = 1.0

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        return self.origin + low * self.step, self.origin + high * self.step

    def confine(self, low: float, high: float) -> None:
        self.variable.bounds = self.bounds(low, high)

    def position(self, value: float) -> float:
        return (value - self.origin) / self.step

    def stride(self, position: float, upward: bool) -> float:
        """How far the variable must move to reach the next position."""
        return self.step


@dataclass(frozen=True, eq=False, kw_only=True)
class Site(Grid):
    """Position 1 places a device here. At 0 its settings are fixed at rest, where their duals price the site."""

    group: int
    """The sites of a group compete for `count` devices."""
    count: int
    settings: tuple[pyo.Var, ...]
    ranges: Floats
    rest: Floats
    is_stepped: tuple[bool, ...]
    """A setting in whole steps is a choice of its own, which confines it."""
    has_limits: bool
    """Something besides their ranges limits the settings."""
    neighbours: tuple[int, ...]
    """Places among the sites of its group."""

    def confine(self, low: float, high: float) -> None:
        super().confine(low, high)
        ranges = self.ranges if high > 0 else np.clip(self.rest[:, None], self.ranges[:, :1], self.ranges[:, 1:])
        for variable, bounds, is_stepped in zip(self.settings, ranges.tolist(), self.is_stepped, strict=True):
            if not is_stepped:
                variable.bounds = bounds[0], bounds[-1]

    def stride(self, position: float, upward: bool) -> float:
        return 0.0  # its own dual says nothing of a whole device


@dataclass(frozen=True, eq=False)
class Siting:
    """A group of sites. Choices are given by their places in a position."""

    count: int
    sites: list[int]
    neighbours: dict[int, list[int]]
    resting: dict[int, dict[int, float]]
    """For each site, the choices of its device, with their positions while it is empty."""


def sitings_among(choices: Sequence["Choice"]) -> list[Siting]:
    places = {id(choice.variable): place for place, choice in enumerate(choices)}
    groups: dict[int, dict[int, Site]] = {}
    for place, choice in enumerate(choices):
        if isinstance(choice, Site):
            groups.setdefault(choice.group, {})[place] = choice

    def resting(site: Site) -> dict[int, float]:
        own = {places[id(v)]: rest for v, rest in zip(site.settings, site.rest, strict=True) if id(v) in places}
        return {place: round(choices[place].position(rest)) for place, rest in own.items()}

    sitings = []
    for group in groups.values():
        sites = list(group)
        neighbours = {place: [sites[k] for k in site.neighbours] for place, site in group.items()}
        sitings.append(
            Siting(group[sites[0]].count, sites, neighbours, {k: resting(site) for k, site in group.items()})
        )
    return sitings


@dataclass(frozen=True)
class Segments:
    """Position k keeps the variable in the k-th interval. Between two intervals it is fractional."""

    variable: pyo.Var
    intervals: tuple[tuple[float, float], ...]
    first: float = 0.0

    @property
    def last(self) -> float:
        return len(self.intervals) - 1

    def bounds(self, low: float, high: float) -> tuple[float, float]:
        return self.intervals[int(low)][0], self.intervals[int(high)][1]

    def confine(self, low: float, high: float) -> None:
        self.variable.bounds = self.bounds(low, high)

    def position(self, value: float) -> float:
        return float(np.interp(value, np.ravel(self.intervals), np.arange(2 * len(self.intervals)) // 2))

    def stride(self, position: float, upward: bool) -> float:
        below = round(position) - (not upward)
        return self.intervals[below + 1][0] - self.intervals[below][1] if 0 <= below < self.last else 0.0


@dataclass(frozen=True)
class Pieces(Segments):
    """Intervals that may touch, on each of which the model is smooth. Only the `bottoms` count as whole positions."""

    bottoms: tuple[float, ...] = ()
    switches: tuple[tuple[float, float, pyo.Param], ...] = ()
    """Params that are 1 while the variable is confined between two values, and otherwise 0."""

    def confine(self, low: float, high: float) -> None:
        self.variable.bounds = least, most = self.bounds(low, high)
        for start, end, switch in self.switches:
            switch.set_value(float(start <= least and most <= end))

    def position(self, value: float) -> float:
        values = [
            v for (start, end), bottom in zip(self.intervals, self.bottoms, strict=True) for v in (start, bottom, end)
        ]
        positions = [k + side for k in range(len(self.intervals)) for side in (-_OFF_BOTTOM, 0, _OFF_BOTTOM)]
        return float(np.interp(value, values, positions))


Choice = Grid | Segments


def integer_grid(variable: pyo.Var) -> Grid:
    """The choice of an integer variable, which becomes continuous."""
    if not variable.is_integer():
        raise UnsupportedModel(f"'{variable.name}' has a domain that is neither real nor integer. Restate it.")
    low, high = variable.bounds
    variable.domain = pyo.Reals
    variable.bounds = low, high
    return Grid(variable, -math.inf if low is None else math.ceil(low), math.inf if high is None else math.floor(high))
