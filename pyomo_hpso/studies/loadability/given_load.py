"""A checked state at a given loading factor: by a power flow where that keeps the limits, or else by Ipopt."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.physics.continuation import Continuation
from pyomo_hpso.physics.flows import State, looks_ordinary
from pyomo_hpso.physics.upper_branch import flow_through, state_at
from pyomo_hpso.studies.loadability.margin_model import AGREEMENT, Margin, MarginModel

_EASING = 0.06  # per unit of voltage, for the whole of the load
_SETPOINT_PULL = 1e-3  # enough to choose among the states at one load, too little to change that load


def at_given_load(model: MarginModel, factor: float, beyond: Margin | None) -> Margin:
    """For what `model` has posed. `beyond` is a state at more load."""
    is_nose = model.loading.rules.nose
    if beyond is None or beyond.state is None or is_nose:
        state = state_at(model.loading.flow(model.posed), factor)
    elif model.outage and (eased := _with_lower_voltages(model, factor, beyond.alpha, beyond.state)):
        return Margin(model.outage, factor, eased)
    else:
        state = _with_same_voltages(model, factor, beyond.alpha, beyond.state)
    failure = "the power flow has no solution" if state is None else model.violation(factor, state)
    if not failure:
        return Margin(model.outage, factor, state)

    start = state or (beyond.state if beyond else None)
    if start is None or is_nose:
        return model.failed(failure)
    least = _least_above(model, factor, start)
    if least.state is not None and not model.violation(factor, least.state):
        return Margin(model.outage, factor, least.state)
    return replace(least, failure=failure)


def _with_same_voltages(model: MarginModel, factor: float, larger: float, state: State) -> State | None:
    """The generators keep the voltages that they have in `state`, at the `larger` factor, while they can."""
    loading = model.loading
    switches_to_pq = not loading.rules.hold_voltages
    flow = flow_through(model.posed, loading.direction, loading.limits, state, larger, switches_to_pq)
    if looks_ordinary(model.posed, state) and (point := Continuation(flow).back_from(state, factor)):
        return flow.state(point.x)
    return state_at(flow, factor)


def _with_lower_voltages(model: MarginModel, factor: float, larger: float, state: State) -> State | None:
    """Generators hold their highest voltages at the most load, which well below it puts other buses too high.

    So lower them all a little. Among hundreds of outages, this power flow spares most a solve by Ipopt.
    """
    loading = model.loading
    if loading.rules.hold_voltages or not looks_ordinary(model.posed, state):
        return None
    drop = _EASING * (1 - factor / larger)
    lowered = replace(state, vm=np.maximum(state.vm - drop, loading.limits.vmin))
    flow = flow_through(model.posed, loading.direction, loading.limits, lowered, larger, switches_to_pq=True)
    if not (point := Continuation(flow).back_from(lowered, factor)):
        return None
    eased = flow.state(point.x)
    return None if model.violation(factor, eased) else eased


def _least_above(model: MarginModel, factor: float, start: State) -> Margin:
    """The least loading factor that has a state, from `factor` up."""
    model.model.rise = -1
    model.model.pull = _SETPOINT_PULL
    try:
        with model.factor_between(factor, None):
            least = _lowest_found(model, factor, start)
    finally:
        model.model.rise = 1
        model.model.pull = 0
    if least.solution is not None:
        model.solved_at[factor] = least.solution
    return least if least.gains is None else replace(least, gains=-least.gains)


def _lowest_found(model: MarginModel, factor: float, start: State) -> Margin:
    if (like := model.solved_at.get(factor)) is not None:
        warm = model.read(model.nlp.solve(like, persist=False))
        if warm.alpha <= factor * (1 + AGREEMENT):
            return warm
    for least in model.margins_from(factor, start):
        if least.state is not None:
            break
    return least
