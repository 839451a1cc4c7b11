"""What of a problem has a meaning in DC."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.collection import is_tap
from pyomo_hpso.devices.siting import unwrapped
from pyomo_hpso.errors import InputError
from pyomo_hpso.presentation.text import listed

_REACTIVE = {"q_mvar", "shunt_mvar"}


def in_dc(network: Network) -> Network:
    for row in np.flatnonzero(network.topology.branch_on & (network.branches.x == 0)).tolist():
        raise InputError(
            f"{network.name}: branch {network.branch_label(row)} has no reactance, and --dc divides by it. "
            "Give it a small one, such as 1e-4 pu."
        )
    return replace(network, is_dc=True)


def devices_in_dc(devices: Devices, network: Network) -> tuple[Devices, list[str]]:
    """Those that move real power, and what to tell the user of the others."""
    if devices.switches is not None and devices.switches.radial:
        raise InputError("A radial network is chosen for its losses and voltages, and --dc has neither. Use AC.")
    kept, idle, partly = [], [], []
    for member, (device, label) in enumerate(zip(devices.members, devices.labels(network), strict=True)):
        kinds = {kind for kind, by_row in devices.changes_by(member, network, devices.start).amounts.items() if by_row}
        if is_tap(unwrapped(device)) or (kinds and kinds <= _REACTIVE):
            idle.append(label)
            continue
        kept.append(device)
        if kinds & _REACTIVE:
            partly.append(label)
    caveats = []
    if idle:
        caveats.append(
            f"DC has no voltages and no reactive power, so these devices are left out: {listed(idle)}. "
            "Any taps stay at the case's ratios."
        )
    if partly:
        caveats.append(f"DC counts only the real power of these devices: {listed(partly)}.")
    return replace(devices, members=tuple(kept)), caveats
