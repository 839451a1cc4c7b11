"""What `task.refine` does on a fleet."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pyomo_hpso.arrays import Floats
from pyomo_hpso.swarm.task import Improve


def improver(repair: Callable[[Floats], Floats], make_refiner: Callable[[], Any]) -> Improve:
    """Repair a point, and find the local optimum in its basins. The refiner is made on first use."""
    refiner = cache(make_refiner)

    def improved(point: Floats) -> Floats:
        found = refiner().refine_near(repair(point[None, :])[0])
        return refiner().output(found).ravel() if found.feasible else point

    return improved
