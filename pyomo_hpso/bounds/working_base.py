"""Relaxations are stated on an MVA base that suits the load, so that no proof depends on the case's own."""

import math
from dataclasses import replace

import numpy as np

from pyomo_hpso.data.curves import extras_on_base
from pyomo_hpso.data.network import Network

_USUAL_MVA = 100.0


def working_base(network: Network) -> float:
    """100 MVA, or the nearest power of ten that lies between the mean load and the total, each rounded outward."""
    generators = network.generators
    sizes = np.r_[np.hypot(network.buses.pd, network.buses.qd), np.maximum(-generators.pg, 0)]
    loads = sizes[sizes > 0]
    if not len(loads):
        return _USUAL_MVA
    least = 10.0 ** math.floor(math.log10(loads.mean()))
    most = 10.0 ** math.ceil(math.log10(loads.sum()))
    return min(max(_USUAL_MVA, least), most)


def on_base(network: Network, base: float) -> Network:
    """The same circuit, in per unit of another base."""
    if base == network.base_mva:
        return network
    branches = network.branches
    ratio = base / network.base_mva
    rescaled = network.with_branches(r=branches.r * ratio, x=branches.x * ratio, b=branches.b / ratio)
    return replace(rescaled, base_mva=base, extras=extras_on_base(network, base))


def on_working_base(network: Network) -> Network:
    return on_base(network, working_base(network))
