"""The hybrid for a problem with sites to choose.

A relaxation spreads a little of each device over every site, so rounding it says little. Instead, one device at a time
is taken out, and the duals of that solve say where it should go back in. A swarm of layouts starts such descents from
elsewhere. The other choices stay continuous meanwhile, and the usual hybrid settles them for the best layouts.
"""

from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.search.choices import Siting
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.hybrid import SWARM, Effort, Operators, hybrid
from pyomo_hpso.solvers.search.part import Part

Layout = frozenset[int]
"""The sites that have a device, as places among the choices."""

_ALWAYS_TRIED = 2  # of the sites that the estimate ranks first
_MOST_PROMISING = 4  # further ones, for as long as it promises a better layout
_MOVED = 2  # devices that a particle sends elsewhere; a descent would take a single one straight back
_SETTLED_LAYOUTS = 4
_KEPT_SOLUTIONS = 300
_BEATEN = 1e-6  # of a bound, which is more than round-off
_LARGE_MODEL = 2000  # variables


def sited_hybrid(search: DiscreteSearch, rng: np.random.Generator, effort: Effort, moves: Operators = SWARM) -> None:
    """Leave the best point in `search`."""
    if not search.refiner.sitings:
        return hybrid(search, rng, effort, moves)
    if not search.refiner.exchange:
        layouts = Layouts(search, rng)
        layouts.swarm(effort, moves)
        for layout in layouts.ranked()[:_SETTLED_LAYOUTS]:
            if layouts.solved(layout).merit < search.cutoff:
                _settle(search, layout, rng, effort, moves, layouts.solved(layout))
        return None
    # The other choices have no useful relaxation either, so the two searches take turns.
    _settle(search, frozenset(), rng, effort, moves)
    before = np.inf
    while search.best is not None and search.best.merit < before and not search.is_over:
        before = search.refiner.cutoff(search.best.merit)
        layouts = Layouts(search, rng, held=search.best.position)
        layouts.swarm(effort, moves)
        _settle(search, layouts.ranked()[0], rng, effort, moves)
    return None


def box(search: DiscreteSearch, layout: Layout, held: Floats | None = None) -> tuple[Floats, Floats]:
    """The positions that a layout leaves open. The choices that belong to no site are free, or as in `held`."""
    refiner = search.refiner
    lower, upper = (refiner.lower.copy(), refiner.upper.copy()) if held is None else (held.copy(), held.copy())
    for siting in refiner.sitings:
        for site in siting.sites:
            own = list(siting.resting[site])
            lower[site] = upper[site] = site in layout
            if site in layout:
                lower[own], upper[own] = refiner.lower[own], refiner.upper[own]
            else:
                lower[own] = upper[own] = list(siting.resting[site].values())
    return lower, upper


def _settle(
    search: DiscreteSearch,
    layout: Layout,
    rng: np.random.Generator,
    effort: Effort,
    moves: Operators,
    root: Candidate | None = None,
) -> None:
    """Make the other choices for one layout."""
    part = Part(search, *box(search, layout))
    if len(part.lower):
        own = DiscreteSearch(part, search.budget, recorded=False)
        if root is not None and root.feasible:
            own.root, own.bound = part.of_part(root), root.objective
        hybrid(own, rng, replace(effort, evaluations=effort.evaluations / _SETTLED_LAYOUTS), moves)


class Layouts:
    """The layouts that were solved, and the moves between them."""

    def __init__(self, search: DiscreteSearch, rng: np.random.Generator, held: Floats | None = None) -> None:
        self._search, self._refiner, self._rng, self._held = search, search.refiner, rng, held
        self._siting_of = {site: siting for siting in self._refiner.sitings for site in siting.sites}
        self._solved: dict[Layout, Candidate] = {}
        self._with_solution: list[Layout] = []
        self._gains: dict[tuple[Layout, Siting], dict[int, float]] = {}

    def ranked(self) -> list[Layout]:
        return sorted(self._solved, key=self._rank)

    def _rank(self, layout: Layout) -> tuple[bool, float]:
        point = self.solved(layout)
        return not point.feasible, point.merit

    def _is_better(self, layout: Layout, other: Layout) -> bool:
        """Within round-off, fewer devices are better."""
        if not np.isfinite(self.solved(other).merit):
            return bool(np.isfinite(self.solved(layout).merit))
        is_infeasible, merit = self._rank(other)
        round_off = merit - self._refiner.cutoff(merit)
        return self._rank(layout) < (is_infeasible, merit + round_off * (0.5 if len(layout) < len(other) else -1))

    def solved(self, layout: Layout, near: Layout | None = None) -> Candidate:
        if layout not in self._solved:
            lower, upper = box(self._search, layout, self._held)
            start = self._search.relax_all() if near is None else self._solved[near]
            is_whole = (lower == upper).all()
            point = self._search.refine(lower, start) if is_whole else self._search.relax(lower, upper, start)
            self._solved[layout] = point
            self._doubt_bound(point)
            self._with_solution.append(layout)
            if len(self._with_solution) > _KEPT_SOLUTIONS:  # so that a long run holds its memory flat
                oldest = self._with_solution.pop(0)
                self._solved[oldest] = replace(self._solved[oldest], detail=None)
        return self._solved[layout]

    def _doubt_bound(self, point: Candidate) -> None:
        """Ipopt may end the relaxation in the wrong valley, as with a compensator on every branch."""
        bound = self._search.bound
        if bound is not None and point.feasible and point.objective < bound - _BEATEN * (1 + abs(bound)):
            self._search.bound = None

    def _estimated(self, layout: Layout, siting: Siting, like: Layout) -> dict[int, float]:
        """The gain of one more device at each empty site, the greatest first. It is tried as it is set in `like`."""
        if (layout, siting) not in self._gains:
            empty = [site for site in siting.sites if site not in layout]
            example = self.solved(like)
            if example.detail is None or like.isdisjoint(siting.sites):
                example = self._search.relax_all()
            lower, upper = box(self._search, layout, self._held)
            gains = self._refiner.site_gains(self.solved(layout, like), lower, upper, empty, example)
            self._gains[layout, siting] = {empty[k]: gains[k] for k in np.argsort(-gains, kind="stable")}
        return self._gains[layout, siting]

    def _with_one_more(self, rest: Layout, siting: Siting, best: Layout) -> Layout:
        """The best of `best` and of `rest` with a device at one of the promising sites."""
        gains = self._estimated(rest, siting, best)
        extra = 0
        for rank, (site, gain) in enumerate(gains.items()):
            if rank >= _ALWAYS_TRIED:
                if extra == _MOST_PROMISING or self.solved(rest).merit - gain >= self.solved(best).merit:
                    break
                extra += rest | {site} not in self._solved
            best = self._better_of(best, rest | {site})
        return best

    def _better_of(self, known: Layout, other: Layout) -> Layout:
        self.solved(other, near=known)
        return other if self._is_better(other, known) else known

    def _moved(self, layout: Layout, site: int) -> Layout:
        """With the device at this site in a better place, or taken away, if that gains."""
        siting, rest = self._siting_of[site], layout - {site}
        best = self._with_one_more(rest, siting, self._better_of(layout, rest))
        if best == layout:  # the estimate is poor where a limit starts or stops to bind
            for neighbour in siting.neighbours[site]:
                best = self._better_of(best, rest | {neighbour})
        return best

    def descend(self, layout: Layout) -> Layout:
        """Add or move one device at a time, until that gains nothing."""
        self.solved(layout)
        met = set()
        while layout not in met and not self._search.is_over:
            met.add(layout)
            for siting in self._refiner.sitings:
                for _ in range(siting.count - len(layout.intersection(siting.sites))):
                    layout = self._with_one_more(layout, siting, layout)
            for site in self._rng.permutation(sorted(layout)).tolist():
                layout = self._moved(layout, site)
        point = self.solved(layout)
        if point.merit < self._search.cutoff:  # so that a time limit finds an answer
            self._search.refine(self._refiner.roundings(point.position)[0], point)
        return layout

    def _flown(self, own: Layout, best: Layout) -> Layout:
        """A particle's next start: sites from its own best layout and from the swarm's, and a few anywhere."""
        layout: list[int] = []
        for siting in self._refiner.sitings:
            known = sorted((own | best).intersection(siting.sites))
            layout += self._rng.permutation(known)[: siting.count].tolist()
        for k in self._rng.permutation(len(layout))[:_MOVED]:
            layout[k] = int(self._rng.choice(self._siting_of[layout[k]].sites))
        return frozenset(layout)

    def _anywhere(self) -> Layout:
        sitings = self._refiner.sitings
        return frozenset(site for each in sitings for site in self._rng.permutation(each.sites)[: each.count].tolist())

    def swarm(self, effort: Effort, moves: Operators = SWARM) -> None:
        search, budget = self._search, self._search.budget
        last = budget.evaluations + effort.evaluations * min(1, _LARGE_MODEL / self._refiner.size)
        best = self.descend(frozenset())
        particles: list[Layout] = []
        stalled = 0
        for move in range(effort.particles * effort.iterations):
            if stalled == effort.stall or budget.evaluations > last or search.is_over:
                break
            budget.check_time()
            budget.swarm_moves += moves.velocity is not None
            number = move % effort.particles
            if number == len(particles):
                particles.append(self.descend(self._anywhere()))
            elif moves.velocity is None:
                particles[number] = self.descend(self._anywhere())
            else:
                landed = self.descend(self._flown(particles[number], best))
                particles[number] = self._better_of(particles[number], landed)
            stalled = 0 if self._is_better(particles[number], best) else stalled + 1
            best = self._better_of(best, particles[number])
