"""Slack: what is bought at a price to keep a constraint that would otherwise have no solution."""

from collections.abc import Iterable

import pyomo.environ as pyo


def new_slack() -> pyo.VarList:
    return pyo.VarList(bounds=(0, None), initialize=0)


def add_slack(constraints: Iterable[pyo.Constraint], slack: pyo.VarList) -> list[pyo.Var]:
    """Let each side of each constraint give way by a new variable of `slack`, and return those.

    In a bus's balance, that is power from nowhere. The dual keeps its meaning.
    """
    known = len(slack)
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression()
        raised = 0 if low is None else slack.add()
        lowered = 0 if high is None else slack.add()
        body = body + raised - lowered
        constraint.set_value(body == low if constraint.equality else (low, body, high))
    return [slack[k] for k in range(known + 1, len(slack) + 1)]
