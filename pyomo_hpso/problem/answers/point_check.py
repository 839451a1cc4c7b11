"""The check of an answer at one of its points."""

from pyomo_hpso.physics.check import Check, check_state
from pyomo_hpso.problem.answers.answer import Answer


def check_point(answer: Answer, k: int) -> Check:
    """Its network, and the links that lead to it."""
    problem, point, check = answer.problem, answer.solved[k], Check()
    check_state(check, point.network, point.limits, answer.states[k])
    for link in problem.links_into[k]:
        check.add(link.excess(answer.states[problem.place[link.before]], answer.states[k]))
    return check
