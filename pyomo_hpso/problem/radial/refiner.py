"""The refiner of a problem with switches, or of a radial network."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.budget import Budget
from pyomo_hpso.problem.answers.reading import read_answer
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.radial.descent import Descent
from pyomo_hpso.problem.radial.positions import Positions, choice_places
from pyomo_hpso.solvers.search.choices import Siting
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner

_BLIND_PRICE = 1e3  # of slack, as a multiple of the objective, where no duals can set it
_BLIND_TRIES = 8


class SwitchingRefiner(ModelRefiner):
    """The model counts the open branches. That none cuts off a bus is tested here, before any solve."""

    positions: Positions | None = None
    """Once it is guided."""
    unit_sitings: Sequence[Siting] = ()
    """Those whose units a plan holds."""

    def know(self, problem: Problem) -> None:
        self._problem = problem
        self.doubts_bound = bool(problem.devices.switch_slots)
        self.places = choice_places(self.model, self.choices)
        self._guiding: Candidate | None = None
        """The solve that says what the devices outside a plan do."""
        self._descent: Descent | None = None

    def guide(self, budget: Budget, with_sites: bool) -> None:
        """On a radial network, let sweeps propose the positions. The sites that they choose need no other search."""
        self.positions = positions = Positions(self._problem, self.places, with_sites)
        planned = positions.sites([*positions.units, *filter(None, [positions.banks])])
        if not planned and not self._problem.devices.switch_slots:
            self.positions = None
            return
        self.unit_sitings = [siting for siting in self.sitings if siting.sites[0] in positions.sites(positions.units)]
        self.sitings = [siting for siting in self.sitings if siting.sites[0] not in planned]
        self.exchange = lambda position, rng: self._exchange(position, rng, budget.check_time)

    def finds_a_start(self, search: DiscreteSearch) -> bool:
        """That Ipopt found no state with fractions of switches does not rule out a radial network, so try some."""
        if self.exchange is None or not self._problem.devices.switch_slots or self.failure is None:
            return False
        self.allow_slack(_BLIND_PRICE * max(abs(np.nan_to_num(self.failure.objective, posinf=0, neginf=0)), 1))
        root = self.relax(self.lower, self.upper, None)
        rng = np.random.default_rng(0)
        for _ in range(_BLIND_TRIES if root.detail is not None else 0):
            position = self.exchange(self.roundings(rng.uniform(self.lower, self.upper))[0], rng)
            if search.refine(position, root).feasible:
                search.root = root
                return True
            search.best = None  # a diagnosis says more than a plan that breaks the limits
        return False

    def _closed(self, position: Floats) -> Mask:
        """A user may have fixed some switches in the model."""
        slots, settings = self._problem.devices.switch_slots, self.model.point[1].settings
        places = self.places[0, slots]
        values = [settings[slot].value if at < 0 else position[at] for slot, at in zip(slots, places, strict=True)]
        return self._problem.wiring.closed(np.array(values))

    def _is_allowed(self, position: Floats) -> bool:
        if self.positions is not None:
            return np.array_equal(position, self.positions.position(self.positions.plan(position), position))
        return not self._problem.wiring.unfed(self._closed(position)).any()

    def relax(self, lower: Floats, upper: Floats, near: Candidate | None) -> Candidate:
        is_whole = bool((lower == upper).all())
        if is_whole and not self._is_allowed(lower):
            return Candidate.failed(lower)
        point = super().relax(lower, upper, near)
        known = self._guiding
        is_better = is_whole and (known is None or known.merit > point.merit)
        if point.detail is not None and (known is None or is_better):
            self._guiding = point if is_whole else replace(point, merit=np.inf)
            self._descent = None
        return point

    def roundings(self, position: Floats) -> list[Floats]:
        (rounded,) = super().roundings(position)
        if self.positions is not None:
            return [self.positions.position(self.positions.plan(position), rounded)]
        places, switches = self.places[0, self._problem.devices.switch_slots], self._problem.devices.switches
        if switches is not None and (places >= 0).all():
            wiring = self._problem.wiring
            needed = wiring.spanning(position[places])[wiring.switches]
            wanted = (position[places] < 0.5) | switches.radial
            opened = [k for k in np.argsort(position[places], kind="stable") if wanted[k] and not needed[k]]
            rounded[places] = 1
            rounded[places[opened[: switches.most_open]]] = 0
        return [rounded]

    def _exchange(self, position: Floats, rng: np.random.Generator, check_time: Callable[[], None]) -> Floats:
        positions = self.positions
        assert positions is not None and self._guiding is not None
        if self._descent is None:
            feeder = positions.feeder(read_answer(self._problem, self.model, self._guiding.detail))
            self._descent = Descent(feeder, positions.units, positions.banks)
        start = positions.plan(position * rng.uniform(1, 1.1, len(position)))  # the noise breaks ties
        return positions.position(self._descent.improved(start, rng, check_time), position)
