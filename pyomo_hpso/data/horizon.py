"""A fleet's dispatch over consecutive hours. A schedule is an array of MW with a row for each hour."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.fleet_objective import FleetObjective


class Horizon:
    def __init__(self, objective: FleetObjective, demands: Floats) -> None:
        self.fleet = objective.fleet
        self.demands = demands
        self.objective = FleetObjective(self.fleet.after_first_hour, objective.weights)
        """Over the units' whole ranges."""
        self.objectives = [objective, *[self.objective] * (len(demands) - 1)]
        """That of each hour. In the first, the units ramp from p0."""
        self.low, self.high = np.array([own.fleet.reach for own in self.objectives]).transpose(1, 0, 2)
        self.spans = self.high[-1] - self.low[-1]
        self.ramps = np.minimum(self.fleet.ramps, self.spans + 1)
        """As the fleet's, but finite."""

    def __len__(self) -> int:
        return len(self.demands)

    def value(self, schedule: Floats) -> float:
        return float(self.objective(schedule).sum())

    def trespass(self, row: int, outputs: Floats) -> Floats:
        """The MW by which a unit's outputs are beyond its limits or inside a zone. They have a row for each hour."""
        depth = np.maximum(self.low[:, row, None] - outputs, outputs - self.high[:, row, None]).clip(0)
        for low, high in self.fleet.units[row].zones:
            depth = np.maximum(depth, np.minimum(outputs - low, high - outputs))
        return depth
