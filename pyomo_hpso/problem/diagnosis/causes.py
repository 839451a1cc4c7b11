"""Read a least infeasible state as an engineer would: the plain cause first, then the limits in order of weight."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.elastic import ANGLE_PRICE, BALANCE_PRICE, FLOW_PRICE, GENERATOR_PRICE, VOLTAGE_PRICE
from pyomo_hpso.physics.flows import State
from pyomo_hpso.presentation.text import listed, number

Found = dict[str, Any]
"""A violation, as a result holds it."""

_NOISE = 1e-4  # per unit: what an interior-point method leaves on a limit that it only touches
_NOISE_SHARE = 0.01  # of the largest violation
_MATERIAL_SHARE = 0.1  # of a violation, which a shunt must be able to explain
_NAMED_SHUNTS = 3
_WANTS_MORE_Q = ("voltage below its minimum", "Q above its maximum", "Q above its capability curve")
_WANTS_LESS_Q = ("voltage above its maximum", "Q below its minimum", "Q below its capability curve")


def _per_unit(found: Found, base_mva: float) -> float:
    return float(found["amount"] / {"pu": 1, "": 1, "degrees": np.degrees(1)}.get(found["unit"], base_mva))


def weight_of(found: Found, base_mva: float) -> float:
    """What the elastic model paid for it."""
    prices = {"balance": BALANCE_PRICE, "voltage": VOLTAGE_PRICE, "angle": ANGLE_PRICE, "flow": FLOW_PRICE}
    price = next((price for word, price in prices.items() if word in found["kind"]), GENERATOR_PRICE)
    return price * _per_unit(found, base_mva)


def ranked(violations: list[Found], base_mva: float) -> list[Found]:
    """The weightiest first, without the solver's noise."""
    noise = min(_NOISE, _NOISE_SHARE * max(_per_unit(found, base_mva) for found in violations))
    real = [found for found in violations if _per_unit(found, base_mva) >= noise]
    return sorted(real, key=lambda found: -weight_of(found, base_mva))


def by_plant(violations: list[Found], base_mva: float) -> list[Found]:
    """With the generators of one bus as one, since how they share an excess is arbitrary."""
    groups = defaultdict(list)
    for found in violations:
        groups[re.sub(r"^generator \d+", "generators", found["element"]), found["kind"]].append(found)
    merged = [
        group[0] | {"element": f"{len(group)} {plant}", "amount": sum(found["amount"] for found in group)}
        if len(group) > 1
        else group[0]
        for (plant, _), group in groups.items()
    ]
    return ranked(merged, base_mva)


def on_island(network: Network, island: int) -> str:
    """Where that is, if the network has several."""
    topology = network.topology
    if (topology.island[topology.bus_on] == island).all():
        return ""
    return f" on the island of {network.list_buses(np.flatnonzero(topology.island == island))}"


def real_power_causes(network: Network, limits: Limits, state: State | None = None) -> Iterator[str]:
    """Generation that cannot match the load and the losses.

    Losses can take up a small surplus, so these are causes only where a solve has failed, and its state bears them out.
    """
    topology, buses, slack = network.topology, network.buses, _NOISE * network.base_mva
    for island in np.unique(topology.island[topology.bus_on]):
        members = topology.island == island
        own = topology.gen_on & members[topology.gen_bus]
        load, where = buses.pd[members].sum(), on_island(network, island)
        least, most = limits.pmin[own].sum(), limits.pmax[own].sum()
        given = np.nan if state is None else state.pg[own].sum()
        if least > load + buses.gs[members].sum() and not given > least + slack:
            yield (
                f"Minimum generation of {number(least, 4)} MW exceeds the load of {number(load, 4)} MW{where}. "
                "Take units out of service, or lower their Pmin."
            )
        elif given > most + slack:
            yield (
                f"There is too little generating capacity{where}: the load of {number(load)} MW and losses of "
                f"{number(given - load, 3)} MW exceed the {number(most)} MW that the generators can give."
            )


def reactive_surplus(network: Network, worst: Found) -> Iterator[str]:
    """At light load, lines and cables give more reactive power than is used."""
    on, buses = network.topology.bus_on, network.buses
    charging = network.base_mva * network.branches.b[network.topology.branch_on].sum()
    used = buses.qd[on].sum() - buses.bs[on].sum()
    if worst["kind"] in _WANTS_LESS_Q and charging > 2 * max(used, 0):  # the branches' own reactance uses much too
        yield (
            f"There is too much reactive power: line charging gives {number(charging, 3)} MVAr, and loads and shunts "
            f"take {number(used, 3)}. Add reactors, or open lightly loaded lines."
        )


def shunt_causes(network: Network, violations: list[Found]) -> dict[int, str]:
    """The case's shunts that push the wrong way at or beside a violation, by the first such violation's place."""
    topology, shunts = network.topology, network.buses.bs
    causes: dict[int, str] = {}
    ends = np.column_stack([topology.from_bus, topology.to_bus])
    admittance = topology.branch_on / np.maximum(np.hypot(network.branches.r, network.branches.x), 1e-9)
    blamed: set[int] = set()
    for place, found in enumerate(violations):
        harmful_sign = -1 if found["kind"] in _WANTS_MORE_Q else 1 if found["kind"] in _WANTS_LESS_Q else 0
        if not harmful_sign or len(causes) == _NAMED_SHUNTS:
            continue
        row = network.bus_numbers.index(int(found["element"].split()[-1]))
        touching = (ends == row).any(axis=1)
        nearby = np.union1d(ends[touching & topology.branch_on], [row])
        worst = int(nearby[np.argmax(harmful_sign * shunts[nearby] * np.where(nearby == row, 2, 1))])
        # With its neighbours' voltages held, this many MVAr would close the gap. It is an upper estimate.
        wanted = found["amount"] * (network.base_mva * admittance[touching].sum() if found["unit"] == "pu" else 1)
        harm = harmful_sign * shunts[worst]
        if worst in blamed or harm <= 0 or (worst != row and harm < _MATERIAL_SHARE * wanted):
            continue
        blamed.add(worst)
        opened = np.flatnonzero((ends == worst).any(axis=1) & ~topology.branch_on).tolist()
        beside = f", with branch {listed(map(network.branch_label, opened))} out" if len(opened) else ""
        device, effect = ("reactor", "lowers") if harmful_sign < 0 else ("capacitor", "raises")
        causes[place] = (
            f"The {number(harm)} MVAr {device} at bus {network.bus_numbers[worst]} is on{beside}, and {effect} the "
            f"voltage {'there' if worst == row else f'at bus {network.bus_numbers[row]}'}. Try it switched off."
        )
    return causes
