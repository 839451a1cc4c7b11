"""What a state of a network takes for granted: set points that it moves, and limits that it exceeds."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.arrays import Mask
from pyomo_hpso.core.result import Result
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Excess, limit_excesses
from pyomo_hpso.physics.flows import State, branch_flows
from pyomo_hpso.presentation.text import counted, number
from pyomo_hpso.problem.answers.network_tables import solved_network, state_of
from pyomo_hpso.problem.answers.tables import by_period
from pyomo_hpso.problem.dc.ac_flow import ac_flow_in_words
from pyomo_hpso.studies.network.security import shed_in_words

_NOTICEABLE = 1e-4  # per unit


def substations(network: Network) -> Mask:
    """The reference buses that stand for a larger grid: those of a radial island, or of one with no PV bus."""
    topology, size = network.topology, len(network.buses)
    low, high = np.sort([topology.from_bus, topology.to_bus], axis=0)[:, topology.branch_on]
    joined_pairs = np.unique(low * size + high)
    corridors = np.bincount(topology.island[joined_pairs // size], minlength=size)
    is_radial = corridors < np.bincount(topology.island, minlength=size)
    has_pv_bus = np.bincount(topology.island, topology.regulated & ~topology.reference, size) > 0
    return topology.reference & (is_radial | ~has_pv_bus)[topology.island]


def buses_off_their_set_points(network: Network, state: State) -> Mask:
    """Those whose voltages no regulator would give at the case's set points."""
    topology, generators, size = network.topology, network.generators, len(network.buses)
    rise = state.vm - network.voltage_setpoints
    spare = np.where(rise[topology.gen_bus] < 0, generators.qmax - state.qg, state.qg - generators.qmin)
    spare_at_bus = np.bincount(topology.gen_bus[topology.gen_on], spare[topology.gen_on], size)
    is_at_q_limit = (np.abs(spare_at_bus) < _NOTICEABLE * network.base_mva) & ~topology.reference
    return topology.regulated & ~is_at_q_limit & (np.abs(rise) > _NOTICEABLE)


def moved_set_points(network: Network, state: State, among: Mask | None = None) -> str:
    """A clause on those voltages; empty if there are none."""
    moved = buses_off_their_set_points(network, state)
    return _voltage_changes(network, state, moved if among is None else moved & among)


def _voltage_changes(network: Network, state: State, moved: Mask) -> str:
    if not moved.any():
        return ""
    set_points = network.voltage_setpoints
    feeding = moved & substations(network)
    row = int(np.argmax(np.abs(state.vm - set_points) * (feeding if feeding.any() else moved)))
    place = f"{'the substation at ' * bool(feeding[row])}bus {network.bus_numbers[row]}"
    change = f"{place} is at {number(state.vm[row])} pu, not at its set point of {number(set_points[row])}"
    others = int(moved.sum()) - 1
    return change + (f", and {counted(others, 'more bus is', 'more buses are')} off theirs" if others else "")


def exceeded_limits(network: Network, state: State, limits: Limits | None = None) -> dict[str, str]:
    """For each kind of the case's limits that the state exceeds, a clause that names the worst element."""
    limits = limits or Limits.of(network)
    excesses = limit_excesses(network, limits, state, branch_flows(network, state))
    return {
        excess.kind: _worst_of(excess, state)
        for excess in excesses
        if (excess.amount > _NOTICEABLE * excess.base).any()
    }


def _worst_of(excess: Excess, state: State) -> str:
    row, count = int(np.nanargmax(excess.amount)), int((excess.amount > _NOTICEABLE * excess.base).sum())
    element, amount = excess.label(row), excess.amount[row]
    size = f"by {number(amount, 3)} {excess.unit}"
    if excess.unit == "pu":
        limit = state.vm[row] + (amount if "below" in excess.kind else -amount)
        size = f"{state.vm[row]:.4f} pu against {number(limit, 4)}"
    if count == 1:
        return f"{excess.kind} at {element} ({size})"
    nouns = {"bus": "buses", "branch": "branches"}.get(element.split()[0], "generators")
    return f"{excess.kind} at {count} {nouns} (most at {element}, {size})"


def unenforced(where: str, exceeded: dict[str, str]) -> Iterator[str]:
    """`where` opens the sentence, as in "At today's load"."""
    if exceeded:
        yield f"{where}, limits that were not enforced are exceeded: {'; '.join(exceeded.values())}."


def hidden_by_substation(network: Network, states: list[State]) -> Iterator[str]:
    """An answer that moves a substation's voltage can make a feeder look sound that is out of limits as it stands."""
    feeding = substations(network)
    if feeding.any() and any(moved_set_points(network, state, feeding) for state in states):
        from pyomo_hpso.physics.power_flow import solve_power_flow  # imports SciPy

        exceeded = exceeded_limits(network, today) if (today := solve_power_flow(network)) else {}
        if voltages := [text for kind, text in exceeded.items() if kind.startswith("voltage")]:
            yield f"At the case's own set points, today's load is beyond the limits: {'; '.join(voltages)}."


def exceeded_in(network: Network, result: Result) -> dict[str, str]:
    """In the state that the result's tables hold."""
    limits = Limits.of(network).with_flow_limit(result.settings.get("flow_limit"))
    return exceeded_limits(solved_network(network, result), state_of(result), limits)


def of_power_flow(network: Network, result: Result) -> Iterator[str]:
    topology, state = network.topology, state_of(result)
    let_go = topology.regulated & (np.abs(state.vm - network.voltage_setpoints) > _NOTICEABLE)
    if change := _voltage_changes(network, state, let_go):
        yield f"Generators have reached reactive limits: {change}."
    yield from unenforced("In this power flow", exceeded_in(network, result))


def of_optimal_flow(network: Network, result: Result) -> Iterator[str]:
    """Choosing the generators' voltages is the point of these studies, but a substation's is seldom free."""
    yield from shed_in_words(result)
    if result.settings.get("dc"):
        yield from ac_flow_in_words(result)
        return
    periods = by_period(result)
    for period, part in periods.items():
        where = f"In period {period}" if len(periods) > 1 else "At this answer"
        exceeded = exceeded_in(network, part)
        if result.settings.get("periods"):  # they may replace the case's limits on P, and those hold
            exceeded = {kind: text for kind, text in exceeded.items() if not kind.startswith(("P below", "P above"))}
        caveats = list(unenforced(where, exceeded))
        if moved := moved_set_points(network, state_of(part), substations(network)):
            caveats.insert(0, f"The answer moves a voltage: {moved}. Equal voltage limits at that bus would hold it.")
        if caveats:  # the first such period speaks for all
            yield from caveats
            return


def of_transaction(network: Network, result: Result) -> Iterator[str]:
    if moved := moved_set_points(network, state_of(result)):
        chosen = "The least-cost base case chooses" if result.settings["hold_voltages"] else "Each transaction chooses"
        yield f"{chosen} the generators' voltages: {moved}."
    yield from unenforced("With the transaction", exceeded_in(network, result))
