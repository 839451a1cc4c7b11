"""Offer a refiner's choices to the population methods: one solve for each particle, as in Kim et al."""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.model_refiner import ModelRefiner
from pyomo_hpso.swarm.operators import dual_pull
from pyomo_hpso.swarm.space import Space, Variable
from pyomo_hpso.swarm.task import Population


def _pull(point: Candidate) -> Floats:
    """The problem's own dual term. Without one: undo the violation's price, or else step downhill."""
    if point.pull is not None:
        return point.pull
    if not len(point.planes):
        return np.zeros_like(point.position)
    gain = -point.planes[0, :-1]
    return dual_pull(gain, np.abs(gain).sum() if point.feasible else point.merit - point.objective)


class RefinedChoices:
    """A method sees only the solves of its own points, never the relaxed positions."""

    batch_size = 1
    start: Floats | None = None

    def __init__(self, search: DiscreteSearch, variables: Sequence[str] = (), constraints: Sequence[str] = ()) -> None:
        """`variables` and `constraints` are names. A point that gives no excesses has its violation for each."""
        self._search, self.constraints = search, list(constraints or ["all constraints"])
        refiner = search.refiner
        named = zip(refiner.lower, refiner.upper, variables or [""] * len(refiner.lower), strict=True)
        self.space = Space([Variable(low, high, 1, name=name) for low, high, name in named])

    def evaluate(self, points: Floats) -> Population:
        refined = [self._search.refine(position, None, counted=True) for position in points]
        objective, violation, merit = np.array([(p.objective, p.violation, p.merit) for p in refined]).T
        pull = np.array([_pull(point) for point in refined])
        excess = [np.full(len(self.constraints), p.violation) if p.excess is None else p.excess for p in refined]
        return Population(points, objective, violation, np.column_stack([violation, merit]), pull, np.array(excess))

    def improved(self, point: Floats) -> Floats:
        """Each evaluation is a solve already."""
        return point


class HeldVariables:
    """A particle holds some continuous variables of a model at its values, and one solve settles the others.

    Each of the refiner's choices spans a variable's range in a single step.
    """

    batch_size = 1
    start: Floats | None = None

    def __init__(self, refiner: ModelRefiner, whole: int = 0) -> None:
        """The first `whole` variables take whole numbers only."""
        self._refiner = refiner
        self.constraints = ["all constraints"]
        self.space = Space(
            [
                Variable(*choice.bounds(0, 1), step=float(k < whole), name=choice.variable.name)
                for k, choice in enumerate(refiner.choices)
            ]
        )
        self.best: Candidate | None = None
        self._improved: dict[bytes, Candidate] = {}
        """The point that was improved last, which needs no second solve."""

    def evaluate(self, points: Floats) -> Population:
        refined = [self._improved.get(p.tobytes()) or self._refiner.refine(self._position(p), None) for p in points]
        self.best = min([*filter(None, [self.best]), *refined], key=lambda point: (point.violation, point.merit))
        objective, violation = np.array([(point.objective, point.violation) for point in refined]).T
        return Population(points, objective, violation)

    def _position(self, point: Floats) -> Floats:
        return (point - self.space.lower) / self.space.span

    def improved(self, point: Floats) -> Floats:
        """The local optimum near a point, whose whole numbers stay."""
        variables = [choice.variable for choice in self._refiner.choices]
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        is_whole, position = self.space.step > 0, self._position(point)
        found = self._refiner.from_values(np.where(is_whole, position, 0), np.where(is_whole, position, 1))
        if not found.feasible:
            return point
        point = self.space.snap(found.detail.values(variables)[None, :])[0]
        self._improved = {point.tobytes(): found}
        return point
