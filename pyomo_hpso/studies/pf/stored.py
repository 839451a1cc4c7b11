"""Compare a power flow with the solution that its file stores, and say why they differ."""

import numpy as np

from pyomo_hpso.data.dc_lines import dc_buses_set_aside
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State, bus_surplus

_AGREEMENT = 1e-3  # per unit: files print five digits or fewer, of a solution to 0.1 MW or so


def stored_difference(network: Network, state: State | None) -> list[str]:
    """A warning, unless the voltages agree in size and angle."""
    buses, generators, topology = network.buses, network.generators, network.topology
    stored = State(buses.vm, np.radians(buses.va), generators.pg * topology.gen_on, generators.qg * topology.gen_on)
    if state is None:
        warning = "The stored voltages were not reproduced."
    else:
        apart = np.abs(state.voltage - stored.voltage) * topology.bus_on
        if apart.max() <= _AGREEMENT:
            return []
        gaps = state.vm - stored.vm, np.degrees(np.angle(np.exp(1j * (state.va - stored.va))))
        size, angle = (np.abs(gap[topology.bus_on]).max() for gap in gaps)
        warning = f"The voltages differ from the stored ones by up to {size:.2g} pu and {angle:.3g} degrees."
    return [" ".join([f"{network.name}: {warning}", *_reasons(network, stored)])]


def _reasons(network: Network, stored: State) -> list[str]:
    topology, reasons = network.topology, []
    if np.ptp(stored.va[topology.bus_on]) == 0:
        return ["The stored angles are all equal, so the file holds a flat start and no solution."]
    let_go = topology.regulated & (np.abs(network.voltage_setpoints - stored.vm) > _AGREEMENT / 10)
    if let_go.any():
        reasons.append(
            f"The stored voltage is off its set point at {network.list_buses(np.flatnonzero(let_go))}; "
            "if reactive limits are the cause, --q-limits applies them."
        )
    surplus = bus_surplus(network, stored)
    # The reference's P and a regulated bus's Q are results, so their stored values play no part.
    missed = np.hypot(surplus.real * ~topology.reference, surplus.imag * ~topology.regulated) * topology.bus_on
    if missed.max() > _AGREEMENT * network.base_mva or not reasons:
        cause = "the file was not solved with this data, or something that is not modelled is at work there"
        if dc_buses_set_aside(network)[missed.argmax()]:
            cause = "a DC line that was set aside ends there"
        reasons.append(
            f"At the stored voltages, power is out of balance by up to {missed.max():.3g} MVA, at bus "
            f"{network.bus_numbers[missed.argmax()]}: {cause}."
        )
    return reasons
