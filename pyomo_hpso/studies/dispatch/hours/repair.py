"""Offer a schedule to the population methods. A point lists the units of hour 1, then those of hour 2, and so on."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.horizon import Horizon
from pyomo_hpso.physics.dispatch import surplus
from pyomo_hpso.studies.dispatch.repair import DispatchProblem, imbalance, paper_penalty
from pyomo_hpso.swarm.space import Space, Variable
from pyomo_hpso.swarm.task import Population


class ScheduleProblem:
    """Hour by hour, a point is brought within the ramps and then balanced. Only the balance can stay broken."""

    batch_size = 500
    start: Floats | None = None

    def __init__(self, horizon: Horizon, penalty: bool = False, with_pull: bool = False) -> None:
        self._horizon = horizon
        self._penalty = penalty
        self._with_pull = with_pull
        each = zip(horizon.objectives, horizon.demands.tolist(), strict=True)
        self._hours = [DispatchProblem(own.fleet, demand, objective=own) for own, demand in each]
        self.space = Space(
            [
                Variable.zoned(unit.segments, f"{own.fleet.unit_label(row)}, period {period}: P (MW)")
                for period, own in enumerate(horizon.objectives, 1)
                for row, unit in enumerate(own.fleet.units)
            ]
        )
        self.constraints = [
            f"period {period}, {name}" for period, hour in enumerate(self._hours, 1) for name in hour.constraints
        ]
        self._first_costs: tuple[float, float] | None = None

    def evaluate(self, points: Floats) -> Population:
        horizon = self._horizon
        output = self._repaired(points.reshape(len(points), len(horizon), -1))
        cost = horizon.objective(output).sum(axis=(1, 2))
        mismatch = surplus(horizon.fleet, output, horizon.demands)
        excess = imbalance(mismatch.ravel()).reshape(len(points), -1)
        population = Population(output.reshape(points.shape), cost, excess.clip(0).sum(axis=1), excess=excess)
        if self._penalty:
            self._first_costs = self._first_costs or (cost.min(), cost.max())
            fitness = paper_penalty(cost, np.linalg.norm(mismatch, axis=1), *self._first_costs)
            population.rank = np.column_stack([np.zeros(len(cost)), fitness])
        if self._with_pull:
            population.pull = np.hstack([hour.pull(output[:, t], mismatch[:, t]) for t, hour in enumerate(self._hours)])
        return population

    def _repaired(self, wanted: Floats) -> Floats:
        output = wanted.copy()
        if not self._penalty:
            output[:, 0] = self._hours[0].repair(wanted[:, 0])
        for t in range(1, len(self._hours)):
            output[:, t] = self._following(self._hours[t], output[:, t - 1], wanted[:, t])
        return output

    def _following(self, hour: DispatchProblem, before: Floats, wanted: Floats) -> Floats:
        space = hour.space
        most_fall, most_rise = self._horizon.ramps

        def balanced(output: Floats, low: Floats, high: Floats) -> Floats:
            output = np.clip(output, low, high)
            return output if self._penalty else hour.balanced(output, low, high)

        low, high = space.clip(before - most_fall), space.clip(before + most_rise)
        output = balanced(wanted, low, high)
        if not space.last_segment.any():
            return output
        # Leave a zone by its nearer edge. If the ramps do not reach that, they reach the edge that the unit came from.
        segment = space.nearest_segment(output)
        start, end = space.segment_bounds(segment)
        start, end = space.segment_bounds(segment + (end < low - 1e-9) - (start > high + 1e-9))
        return balanced(output, np.maximum(start, low), np.minimum(end, high))
