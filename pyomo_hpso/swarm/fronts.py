"""Several objectives at once: dominance, an archive of the best trade-offs, and a swarm that fills it."""

from itertools import count

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.swarm import operators
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.space import Space
from pyomo_hpso.swarm.task import Landscape, Population, Task

_LEADERS = 100
_INERTIA = 0.1, 0.5
_ACCELERATION = 1.5, 2.0
_MUTATED_SHARE = 1 / 3  # of the particles, each in about one variable
_MUTATION_SIZE = 0.1  # the standard deviation, as a share of the variable's range


def non_dominated(population: Population) -> Population:
    """The feasible points that no other equals or beats in every objective."""
    import moocore

    feasible = population[population.violation == 0]
    return feasible[moocore.is_nondominated(feasible.objectives)] if len(feasible) else feasible


def dominates(one: Population, other: Population) -> Mask:
    """Row by row. The smaller violation wins; of two feasible points, one that is nowhere worse."""
    is_no_worse = (one.objectives <= other.objectives).all(axis=1)
    return np.where((one.violation == 0) & (other.violation == 0), is_no_worse, one.violation < other.violation)


def crowding_distance(objectives: Floats) -> Floats:
    """How far apart each point's neighbours are, summed over the objectives. It is infinite at the ends."""
    distance = np.zeros(len(objectives))
    for values in objectives.T:
        order = np.argsort(values)
        distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1)
        distance[order[[0, -1]]] = np.inf
    return distance


class Archive:
    """A landscape that remembers the non-dominated points among all that it has evaluated."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self.space = landscape.space
        self.batch_size = landscape.batch_size
        self.start = landscape.start
        self.front: Population | None = None
        """None until a point is feasible."""

    @property
    def constraints(self) -> list[str]:
        return self._landscape.constraints

    def evaluate(self, points: Floats) -> Population:
        evaluated = self._landscape.evaluate(points)
        if (evaluated.violation == 0).any():
            self.front = non_dominated(evaluated if self.front is None else Population.joined([self.front, evaluated]))
        return evaluated


def _leaders_among(candidates: Population) -> Population:
    """The least crowded of the non-dominated; until something is feasible, the point that is nearest to it."""
    leaders = non_dominated(candidates)
    while len(leaders) > _LEADERS:
        leaders = leaders[np.arange(len(leaders)) != crowding_distance(leaders.objectives).argmin()]
    return leaders if len(leaders) else candidates.fittest()


def _mutated(points: Floats, space: Space, rng: np.random.Generator) -> Floats:
    is_mutated = (rng.random((len(points), 1)) < _MUTATED_SHARE) & (rng.random(points.shape) < 1 / space.size)
    return points + is_mutated * rng.normal(0, _MUTATION_SIZE, points.shape) * space.span


def mopso(task: Task, parameters: Parameters) -> None:
    """A multi-objective particle swarm. Each particle follows the less crowded of two leaders, drawn at random."""
    rng = task.rng
    size = parameters.particles
    swarm = task.evaluate(task.sample(size))
    own_best = swarm[np.arange(size)]
    leaders = _leaders_among(swarm)
    velocity = np.zeros_like(swarm.position)
    for _ in range(parameters.iterations) if parameters.iterations else count():
        room = crowding_distance(leaders.objectives) if len(leaders) > 1 else np.zeros(1)
        first, second = rng.integers(len(leaders), size=(2, size))
        followed = leaders.position[np.where(room[first] >= room[second], first, second)]
        inertia = rng.uniform(*_INERTIA, (size, 1))
        c1_r1, c2_r2 = rng.uniform(*_ACCELERATION, (2, size, 1)) * rng.random((2, size, 1))
        velocity = operators.velocity(velocity, swarm.position, own_best.position, followed, inertia, c1_r1, c2_r2)
        swarm = task.evaluate(_mutated(swarm.position + velocity, task.space, rng))
        is_kept = dominates(own_best, swarm)
        own_best = Population.joined([swarm, own_best])[np.arange(size) + size * is_kept]
        leaders = _leaders_among(Population.joined([leaders, swarm]))
