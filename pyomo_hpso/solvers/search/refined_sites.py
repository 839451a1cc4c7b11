"""Offer a refiner's choices to the population methods, with a site for each device."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.search.choices import Siting
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.solvers.search.refined import RefinedChoices
from pyomo_hpso.solvers.search.siting import box
from pyomo_hpso.swarm.space import Space, Variable
from pyomo_hpso.swarm.task import Population


def site_variable(device: str, sites: int) -> Variable:
    """Site k is the k-th place to pick from. A device stays out at site 0, or at one that an earlier device has."""
    return Variable(0, sites, 1, name=f"{device}: site")


class RefinedSites:
    """The choices that belong to no site come first. Then each device has its site, and its settings in whole steps."""

    batch_size = 1
    start: Floats | None = None

    def __init__(self, search: DiscreteSearch, names: Sequence[str] = ()) -> None:
        refiner = search.refiner
        self._by_site = RefinedChoices(search, names)
        self.constraints = self._by_site.constraints
        self._empty, highest = box(search, frozenset())
        self._others = np.flatnonzero(self._empty < highest).tolist()
        variables = [
            Variable(refiner.lower[k], refiner.upper[k], 1, name=names[k] if names else "") for k in self._others
        ]
        self._devices: list[tuple[Siting, int]] = []
        """Each with the column of its site."""
        for siting in refiner.sitings:
            steps = np.array([list(siting.resting[site]) for site in siting.sites], dtype=int)
            ranges = list(zip(refiner.lower[steps].min(axis=0), refiner.upper[steps].max(axis=0), strict=True))
            for _ in range(min(siting.count, len(siting.sites))):
                self._devices.append((siting, len(variables)))
                device = f"device {len(self._devices)}"
                variables.append(site_variable(device, len(siting.sites)))
                variables += [Variable(*ends, 1, name=f"{device}: step {k}") for k, ends in enumerate(ranges, 1)]
        self.space = Space(variables)

    def _placed(self, point: Floats) -> Iterator[tuple[int, list[int], slice]]:
        """For each device that is placed: its site, the choices of its settings, and their columns."""
        taken = set()
        for siting, column in self._devices:
            number = round(point[column])
            if number and (site := siting.sites[number - 1]) not in taken:
                taken.add(site)
                yield site, list(siting.resting[site]), slice(column + 1, column + 1 + len(siting.resting[site]))

    def improved(self, point: Floats) -> Floats:
        """Each evaluation is a solve already."""
        return point

    def evaluate(self, points: Floats) -> Population:
        positions = np.tile(self._empty, (len(points), 1))
        positions[:, self._others] = points[:, : len(self._others)]
        for position, point in zip(positions, points, strict=True):
            for site, choices, columns in self._placed(point):
                position[site] = 1
                position[choices] = point[columns]
        refined = self._by_site.evaluate(positions)

        pulls = np.zeros_like(points)  # the duals pull at settings, and not at the number of a site
        pulls[:, : len(self._others)] = refined.pull[:, self._others]
        for pull, by_site, point in zip(pulls, refined.pull, points, strict=True):
            for _, choices, columns in self._placed(point):
                pull[columns] = by_site[choices]
        return replace(refined, position=points, pull=pulls)
