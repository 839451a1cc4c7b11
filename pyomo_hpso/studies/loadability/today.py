"""Whether a network that can carry more load has a valid state at today's: light load can push voltages too high."""

from pyomo_hpso.data.point import INTACT
from pyomo_hpso.physics.upper_branch import state_at
from pyomo_hpso.studies.loadability.margin import NO_SETTINGS, Margin, MarginSolver


def fault_today(solver: MarginSolver, intact: Margin) -> str:
    """The worst violation at the case's set points, if no other voltages were found to avoid it; otherwise empty."""
    loading, network = solver.loading, solver.network
    if intact.reached <= 1:
        return ""
    state = state_at(loading.flow(network), 1.0)
    if loading.rules.nose:
        return "" if state is None else loading.voltage_beyond_limits(state)
    fault = "the power flow has no solution" if state is None else loading.worst_violation(network, 1.0, state)
    if not fault:
        return ""
    with solver.factor_between(0, 1), solver.nlp.budget.unlimited():
        for start in filter(None, (state, intact.state)):
            if solver.near(INTACT, NO_SETTINGS, 1.0, start).reached > 1 - 1e-6:
                return ""
    return fault
