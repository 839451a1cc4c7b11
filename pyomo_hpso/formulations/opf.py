"""Optimal power flow, for least cost or least losses."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from pyomo_hpso.data.devices import Devices
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations.network import add_controls, add_network

AddObjective = Callable[[Any, Network], None]


def build_opf(network: Network, limits: Limits, devices: Devices, add_objective: AddObjective) -> Any:
    model = pyo.ConcreteModel(name="optimal power flow")
    add_controls(model, network, devices)
    add_network(model, network, limits, controls=model)
    add_objective(model, network)
    return model
