"""Ipopt may end with collapsed voltages or a loop flow. It then starts again on the upper branch of the PV curve."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.physics.loaded_flow import LoadedFlow
from pyomo_hpso.physics.upper_branch import furthest
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.build import blocks_of
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.problem.solving.starting import Start, flat_state, restarted
from pyomo_hpso.solvers.ipopt.compiled import Solution
from pyomo_hpso.solvers.ipopt.nlp import Nlp


def on_upper_branch(models: Models, nlp: Nlp, solution: Solution) -> Solution:
    """The solution itself if it is there, or if no start leads there."""
    if not solution.solved or (answer := models.read(solution)).is_on_upper_branch:
        return solution
    again = restarted(nlp, _starts(answer), lambda other: other.solved and models.read(other).is_on_upper_branch)
    return again or solution


def _starts(answer: Answer) -> Iterator[list[Start]]:
    """The states that the continuation finds; then flat voltages."""
    assert answer.solution is not None
    blocks, points = blocks_of(answer.solution.compiled.model), answer.problem.points
    starts = []
    for k, (block, point, upper) in enumerate(zip(blocks, points, answer.upper_states(), strict=True)):
        factor = answer.factor(k)
        if upper is None and point.growth is not None:
            setpoints = np.clip(point.intact.voltage_setpoints, point.limits.vmin, point.limits.vmax)
            direction = point.growth.direction(point.intact)
            if reach := furthest(
                LoadedFlow(answer.before_growth(k), direction, point.limits, setpoints, switches_to_pq=True)
            ):
                upper, factor = reach.state, reach.factor
        if upper is not None:
            starts.append(Start(block, point.network, upper, factor))
    if len(starts) == len(points):
        yield starts
    yield [
        Start(block, at.network, flat_state(at.network, at.limits)) for block, at in zip(blocks, points, strict=True)
    ]
