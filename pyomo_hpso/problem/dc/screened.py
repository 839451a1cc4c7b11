"""In DC an outage enters the model one limit at a time, through distribution factors."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyomo_hpso.core.run import Run
from pyomo_hpso.data.point import Point
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.dc.outage_states import OutageStates
from pyomo_hpso.problem.dc.outage_test import DcOutageTest, overloads_of
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.security.screened import Screened
from pyomo_hpso.problem.solving.models import Models


class DcScreened(Screened):
    _test: DcOutageTest

    def __init__(self, run: Run, whole: Models) -> None:
        super().__init__(run, whole)
        self._test = DcOutageTest()
        self._watched: dict[int, set[int]] = defaultdict(set)
        """By outage, the rows of the branches whose limits the model holds."""
        self._has_factors = not whole.is_changed and _keeps_its_factors(self.problem)
        self._sets_devices_anew = any(slot.setting.per == "point" for slot in self.problem.devices.slots)

    @property
    def models(self) -> Models:
        return self.models_with(self.screening.active)

    def _is_by_factors(self, k: int) -> bool:
        return self._has_factors and not self.problem.points[k].outage.buses

    def _keeps_injections(self, point: Point) -> bool:
        """Without losses, even the reference has nothing to make up."""
        reach = np.hstack([link.reach for link in self.problem.links_into[self.problem.place[point]]])
        return not (point.outage.generators or self._sets_devices_anew or reach[np.isfinite(reach)].any())

    def models_with(self, outages: Iterable[int], periods: Iterable[int] | None = None) -> Models:
        models = super().models_with(outages, periods)
        if not self._has_factors or len(models.problem.points) == len(models.problem.periods):
            return models
        places = [self.problem.place[point] for point in models.problem.points]
        points = [
            replace(point, watched=tuple(sorted(self._watched[k])))
            if point.outage and self._is_by_factors(k)
            else point
            for k, point in zip(places, models.problem.points, strict=True)
        ]
        part = self.problem.with_points(points)
        unmoved = {point for point in points if point.watched is not None and self._keeps_injections(point)}
        part.links = tuple(link for link in part.links if link.after not in unmoved)
        return models.of(part)

    def admit(self) -> bool:
        """For each branch that the last dispatch overloads, watch it in the outage that is worst for it."""
        wanted = set(self.screening.every)
        by_factors = [k for k in self.missed if k in wanted and self._is_by_factors(k)]
        worst: dict[tuple[int, int], tuple[float, int]] = {}
        for k in by_factors:
            for row, excess in self._test.overloads[k].items():
                limit = self.problem.points[k].period, row
                if row not in self._watched[k] and (limit not in worst or excess > worst[limit][0]):
                    worst[limit] = excess, k
        for (_, row), (_, k) in worst.items():
            # Redispatch could shift an overload from one branch to the next, round after round.
            self._watched[k] |= (
                {row} if self._keeps_injections(self.problem.points[k]) else set(self._test.overloads[k])
            )

        chosen = [*(k for _, k in worst.values()), *(k for k in by_factors if not self._test.overloads[k])]
        is_wider = self.screening.admit({k: self.missed[k].miss for k in chosen}, len(chosen))
        in_full = {k: tested.miss for k, tested in self.missed.items() if k in wanted and not self._is_by_factors(k)}
        return self.screening.admit(in_full) or is_wider or bool(worst)

    def with_missing_limits(self, part: Answer) -> Models | None:
        states, is_wider = OutageStates(part), False
        places = [self.problem.place[point] for point in part.problem.points]
        for k, (place, point) in enumerate(zip(places, part.problem.points, strict=True)):
            if point.watched is not None:
                missing = overloads_of(states.flow_at(k), point.limits, part.states[k]).keys() - point.watched
                self._watched[place] |= missing
                is_wider |= bool(missing)
        periods = len(part.problem.periods)
        return self.models_with(places[periods:], places[:periods]) if is_wider else None


def _keeps_its_factors(problem: Problem) -> bool:
    """No setting changes the distribution factors, and each island has one bus whose angle is given."""
    devices, network = problem.devices, problem.points[0].intact
    if np.bincount(network.topology.island, network.topology.angle_datum).max() > 1:
        return False
    for member, places in enumerate(devices.slots_of):
        amounts = devices.changes_by(member, network, devices.start).amounts
        is_set_anew = any(devices.slots[place].setting.per == "point" for place in places.values())
        if amounts["ratio"] or amounts["reactance_pu"] or amounts["closed"] or (amounts["shift_deg"] and is_set_anew):
            return False
    return True
