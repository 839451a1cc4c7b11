"""A formulation: one way to state the network at a point."""

from abc import ABC, abstractmethod
from typing import Any

import pyomo.environ as pyo

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Changes
from pyomo_hpso.formulations import Expression


class Formulation(ABC):
    is_relaxation = False

    @abstractmethod
    def new_model(self) -> pyo.ConcreteModel: ...

    @abstractmethod
    def add_point(self, block: Any, point: Point, changes: Changes) -> None:
        """State the network, with what the devices do to it, in a block."""

    @abstractmethod
    def voltage(self, block: Any, bus: int) -> Expression:
        """What stands for a bus's voltage. It is equal at two points just when the voltage is."""

    def network_of(self, point: Point) -> Network:
        """On the MVA base of the model."""
        return point.network

    def stated(self, expression: Expression, name: str) -> Expression:
        """An expression of the model's variables, in a form that the formulation can hold. `name` says whose it is."""
        return expression
