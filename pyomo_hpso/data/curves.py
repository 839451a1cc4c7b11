"""The further curves that a case may give its generators, as the fields `valve`, `fuels` and `emission`."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.costs import Emission, MultiFuel, Polynomial, ValvePoint
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError

_COLUMNS = {
    "valve": "d and e of |d sin(e (Pmin - P))|",
    "fuels": "the generator's row, from MW, to MW, c0, c1 and c2",
    "emission": "alpha, beta, gamma, omega and mu, for P in per unit",
}
_MOST_BASINS = 200
_remembered = lru_cache(maxsize=4)  # a swarm asks for the same network's curves at every evaluation


def _table(network: Network, field: str, width: int, rows: int | None) -> Floats:
    form = f"{'one row for each generator' if rows else 'one row for each fuel'}, with {_COLUMNS[field]}"
    if field not in network.extras:
        raise InputError(f"{network.name} has no mpc.{field}. Add it to the case: {form}.")
    try:
        table = np.array(network.extras[field], dtype=float, ndmin=2)
    except (TypeError, ValueError):
        table = np.zeros((0, 0))
    if table.shape != (rows or len(table), width) or not np.isfinite(table).all():
        raise InputError(f"{network.name}: mpc.{field} is not a table of {width} numbers a row. Give it {form}.")
    return table


def _own_generators(network: Network) -> int:
    return int((~network.is_terminal).sum())


def _require_range(network: Network, row: int, field: str) -> None:
    if not np.isfinite([network.generators.pmin[row], network.generators.pmax[row]]).all():
        raise InputError(
            f"{network.name}: mpc.{field} needs a finite Pmin and Pmax for {network.generator_label(row)}."
        )


@_remembered
def valve_curves(network: Network) -> dict[int, ValvePoint]:
    """By row, for the generators in service that have a ripple."""
    curves, generators = {}, network.generators
    for row, (height, frequency) in enumerate(np.abs(_table(network, "valve", 2, _own_generators(network))).tolist()):
        if height and frequency and network.topology.gen_on[row]:
            _require_range(network, row, "valve")
            name, smooth = network.generator_label(row), network.p_costs[row]
            if not isinstance(smooth, Polynomial):
                raise InputError(f"{network.name}: {name} has a valve term and a piecewise cost. Give it a polynomial.")
            if frequency * (generators.pmax[row] - generators.pmin[row]) > np.pi * _MOST_BASINS:
                raise InputError(
                    f"{network.name}: mpc.valve gives {name} over {_MOST_BASINS} valves. Give e in rad/MW."
                )
            curves[row] = ValvePoint(smooth, height, frequency, float(generators.pmin[row]))
    return curves


@_remembered
def fuel_curves(network: Network) -> dict[int, MultiFuel]:
    """By row, for the generators in service that are listed. The others keep the cost of `gencost`."""
    table, curves = _table(network, "fuels", 6, None), {}
    for number in np.unique(table[:, 0]).tolist():
        if number not in range(1, _own_generators(network) + 1):
            raise InputError(f"{network.name}: mpc.fuels names generator {number:g}. Use its row in mpc.gen, from 1.")
        row, fuels = int(number) - 1, sorted(table[table[:, 0] == number, 1:].tolist())
        if any(low >= high for low, high, *_ in fuels) or any(one[1] != other[0] for one, other in pairwise(fuels)):
            raise InputError(
                f"{network.name}: in mpc.fuels, the ranges of {network.generator_label(row)} are empty, overlap or "
                "leave a gap. Let each start where the one before ends."
            )
        if network.topology.gen_on[row]:
            _require_range(network, row, "fuels")
            low, high = network.generators.pmin[row], network.generators.pmax[row]
            if fuels[0][0] > low or fuels[-1][1] < high:
                raise InputError(
                    f"{network.name}: mpc.fuels covers {fuels[0][0]:g} to {fuels[-1][1]:g} MW of "
                    f"{network.generator_label(row)}, whose limits are {low:g} and {high:g}. Make the two agree."
                )
            parabolas = tuple(Polynomial((c2, c1, c0)) for *_, c0, c1, c2 in fuels)
            curves[row] = MultiFuel(tuple(fuel[0] for fuel in fuels[1:]), parabolas)
    return curves


@_remembered
def emission_curves(network: Network) -> dict[int, Emission]:
    """By row, for the generators in service, as curves of MW."""
    base, table = network.base_mva, _table(network, "emission", 5, _own_generators(network))
    return {
        row: Emission(Polynomial((gamma / base**2, beta / base, alpha)), omega, mu / base)
        for row, (alpha, beta, gamma, omega, mu) in enumerate(table.tolist())
        if network.topology.gen_on[row]
    }


def extras_on_base(network: Network, base: float) -> Mapping[str, Any]:
    """The case's further fields for another MVA base. Only `emission` is in per unit."""
    try:
        table = _table(network, "emission", 5, _own_generators(network))
    except InputError:
        return network.extras
    ratio = base / network.base_mva
    return {**network.extras, "emission": table * [1, ratio, ratio**2, 1, ratio]}
