"""The cheapest plan that the tangents allow, with a setting for each point: a mixed-integer linear program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.data.point import Point
from pyomo_hpso.solvers.search.small_program import SmallProgram
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.capacitors.scheduled.tangents import Tangent

_NODES = 300
_TIE = 1e-5  # of the cheapest price, so that no free bank is bought for nothing
_INTACT_WEIGHT = 1000.0  # outages that would sooner be given up than one intact network
_SCALE = 1e3  # lifts a row's numbers well above the solver's tolerance


@dataclass(frozen=True, eq=False)
class Proposal:
    plan: Floats
    settings: dict[Point, Floats]
    given_up: list[Point]


class Proposer:
    """It states one program. Unless `whole`, banks may be bought in fractions."""

    def __init__(self, offer: Offer, lower: Floats, upper: Floats, whole: bool = True, priced: bool = True) -> None:
        self._offer, self._upper, self._whole, self._program = offer, upper, whole, SmallProgram()
        self._unit = offer.costs.cheapest
        weight = 1 / self._unit if priced else 0.0
        self._new = self._program.add_variables(len(offer), lower, upper, weight * offer.prices + _TIE, whole)
        self._paid = self._add_sites(weight)
        self._on: dict[Point, tuple[Indices, Floats]] = {}
        self._given_up: dict[Point, int] = {}

    def _add_sites(self, weight: float) -> Indices:
        offer, program, sites = self._offer, self._program, self._offer.site.max() + 1
        paid = program.add_variables(sites, 0, np.inf, weight, whole=False)
        for k in np.flatnonzero((offer.site_costs > 0) & (self._upper > 0) & ~offer.is_size).tolist():
            (is_bought,) = program.add_variables(1, 0, 1, whole=self._whole)
            program.add_row([self._new[k], is_bought], [1, -self._upper[k]], high=0)
            program.add_row([paid[offer.site[k]], is_bought], [1, -offer.site_costs[k]], low=0)
        for site in range(sites if offer.is_size.any() else 0):
            sizes = offer.is_size & (offer.site == site)
            program.add_row(self._new[sizes], np.ones(sizes.sum()), high=1)
            program.add_row(np.r_[paid[site], self._new[sizes]], np.r_[1, -offer.site_costs[sizes]], low=0)
        if offer.most_sites is not None:
            is_used = program.add_variables(sites, 0, 1, whole=self._whole)
            program.add_row(is_used, np.ones(sites), high=offer.most_sites)
            for k in range(len(offer)):
                program.add_row([self._new[k], is_used[offer.site[k]]], [1, -self._upper[k]], high=0)
        return paid

    def cost_below(self, cutoff: float) -> None:
        weights = np.r_[self._offer.prices, np.ones(len(self._paid))]
        self._program.add_row(np.r_[self._new, self._paid], weights / self._unit, high=cutoff / self._unit)

    def exclude(self, plan: Floats) -> None:
        """Ask for more banks of some kind, or fewer fixed ones. Fewer switched ones allow no new setting."""
        program, differs = self._program, list[int]()
        for k in np.flatnonzero(plan < self._upper).tolist():
            (has_more,) = program.add_variables(1, 0, 1, whole=self._whole)
            program.add_row([self._new[k], has_more], [1, -(plan[k] + 1)], low=0)
            differs.append(has_more)
        for k in np.flatnonzero((plan > 0) & ~self._offer.is_switched).tolist():
            (has_fewer,) = program.add_variables(1, 0, 1, whole=self._whole)
            program.add_row([self._new[k], has_fewer], [1, self._upper[k] - plan[k] + 1], high=self._upper[k])
            differs.append(has_fewer)
        program.add_row(differs, np.ones(len(differs)), low=1)

    def meet(self, tangents: Mapping[Point, Sequence[Tangent]], optimism: float, may_give_up: bool = False) -> None:
        for point, own in tangents.items():
            if not own:
                continue
            columns, base = self._on[point] = self._setting(np.array([tangent.slopes for tangent in own]))
            if may_give_up:
                weight = 1.0 if point.outage else _INTACT_WEIGHT
                self._given_up[point] = self._program.add_variables(1, 0, 1, weight)[0]
            for tangent in own:
                used = (columns >= 0) & (tangent.slopes != 0)
                needed = tangent.needed(optimism) - float(tangent.slopes @ base)
                slopes = tangent.slopes[used]
                where, weights = columns[used], slopes
                if may_give_up:
                    worst = np.minimum(slopes, 0) @ (self._upper + self._offer.installed)[used]
                    where, weights = np.r_[where, self._given_up[point]], np.r_[weights, max(needed - worst, 0)]
                self._program.add_row(where, _SCALE * weights, low=_SCALE * needed)

    def _setting(self, slopes: Floats) -> tuple[Indices, Floats]:
        """Each kind has as many on as its column, plus a constant. Only one that both helps and harms needs its own."""
        offer, program = self._offer, self._program
        helps, harms = (slopes > 0).any(axis=0), (slopes < 0).any(axis=0)
        all_on = ~offer.is_switched | (helps & ~harms)
        columns = np.where(all_on, self._new, -1)
        for k in np.flatnonzero(offer.is_switched & helps & harms):
            (columns[k],) = program.add_variables(1, 0, self._upper[k] + offer.installed[k], whole=self._whole)
            program.add_row([columns[k], self._new[k]], [1, -1], high=offer.installed[k])
        return columns, offer.installed * all_on

    def solve(self, seconds: float | None) -> Proposal | None:
        if (x := self._program.solve(_NODES, seconds)) is None:
            return None
        x = np.round(x) + 0.0 if self._whole else x
        settings = {point: base + np.where(columns >= 0, x[columns], 0) for point, (columns, base) in self._on.items()}
        return Proposal(x[self._new], settings, [point for point, column in self._given_up.items() if x[column]])
