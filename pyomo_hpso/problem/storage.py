"""Over several periods, the storage of a pandapower grid becomes batteries."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.data.elements import STORAGE_IN_ONE_PERIOD, Storage, list_elements
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.battery import Battery
from pyomo_hpso.presentation.text import listed, number


def _sized(network: Network) -> list[Storage]:
    return [storage for storage in network.elements.storages if storage.is_sized]


def batteries_of(network: Network) -> list[Battery]:
    return [Battery(network.bus_numbers[storage.bus], storage.mw, storage.mwh) for storage in _sized(network)]


def with_idle_storage(network: Network) -> Network:
    """The batteries give the P in place of the storage, which keeps its Q."""
    replaced = {storage.element for storage in _sized(network)}
    if not replaced:
        return network
    static = [
        replace(injection, mva=1j * injection.mva.imag) if injection.element in replaced else injection
        for injection in network.elements.static
    ]
    idle = replace(network, elements=replace(network.elements, static=tuple(static)))
    rows = [row for row, element in enumerate(network.elements.generators) if element in replaced]
    keeps_p = ~np.isin(np.arange(len(network.generators)), rows)
    outputs = {name: np.where(keeps_p, getattr(network.generators, name), 0.0) for name in ("pg", "pmin", "pmax")}
    no_longer_fed_in = (network.static_generation - idle.static_generation).real
    return idle.with_generators(**outputs).with_buses(pd=network.buses.pd + no_longer_fed_in)


def without_storage_note(network: Network) -> Network:
    if not network.elements.storages:
        return network
    return replace(network, notes=tuple(note for note in network.notes if STORAGE_IN_ONE_PERIOD not in note))


def storage_caveats(network: Network) -> list[str]:
    caveats = []
    if sized := _sized(network):
        sizes = [f"{storage.element} ({number(storage.mw)} MW, {number(storage.mwh)} MWh)" for storage in sized]
        caveats.append(
            f"Storage is dispatched as batteries, whatever its p_mw, soc_percent, controllable and cost: "
            f"{listed(sizes)}. Each is half full at the start and the end, and {100 * Battery.efficiency:g} % "
            "efficient each way."
        )
    if unsized := [storage.element for storage in network.elements.storages if not storage.is_sized]:
        caveats.append(
            f"The energy in {list_elements(unsized)} is not modelled, so it never runs full or empty. "
            "To make a battery of it, give it max_e_mwh, and sn_mva or limits on P."
        )
    return caveats
