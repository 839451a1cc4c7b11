"""The banks that a plan may choose from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.bank import Bank
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.device_file import as_settings, read_devices
from pyomo_hpso.studies.capacitors import BANK_MVAR, MAX_BANKS


def candidates(network: Network, settings: Mapping[str, Any]) -> tuple[Devices, dict[str, Any]]:
    """The banks on offer, and the settings that offer them again."""
    mvar, count, buses, devices = map(settings.get, ("bank_mvar", "max_banks", "buses", "devices"))
    if devices is not None:
        if settings.get("reactors"):
            raise InputError("--devices lists the banks itself. Give reactors a negative mvar there, not --reactors.")
        if mvar or count or buses is not None:
            raise InputError("--devices lists the banks itself. Leave out --bank-mvar, --max-banks and --buses.")
        listed = read_devices(devices, network)
        if not listed.banks or len(listed.banks) < len(listed.members):
            raise InputError("capacitors plans banks alone. Give a device file with [[banks]] entries and no others.")
        return listed, {"devices": as_settings(listed)}
    mvar, count = mvar or BANK_MVAR, count or MAX_BANKS
    topology = network.topology
    if buses is None:
        rows = np.flatnonzero(topology.bus_on & ~topology.regulated & (network.load.real > 0)).tolist()
    else:
        rows = network.live_buses(buses, "--buses")
        buses = [network.bus_numbers[row] for row in rows]
    if not rows:
        raise InputError(f"{network.name} has no PQ bus with load to put banks at. Name the candidates with --buses.")
    sizes = (mvar, -mvar) if settings.get("reactors") else (mvar,)
    banks = tuple(Bank(network.bus_numbers[row], size, count) for size in sizes for row in rows)
    return Devices(banks), {"bank_mvar": mvar, "max_banks": count, "buses": buses}
