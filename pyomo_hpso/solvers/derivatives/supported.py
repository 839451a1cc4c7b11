"""Refuse by name the models that Ipopt cannot be given."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.kernel.block import IBlock

from pyomo_hpso.solvers.derivatives.terms import UnsupportedModel

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def require_block(model: Any) -> None:
    if isinstance(model, IBlock):
        raise UnsupportedModel("This is a pyomo.kernel model, which is not supported. State it with pyomo.environ.")
    if not isinstance(model, BlockData):
        raise UnsupportedModel(f"Give the solver a ConcreteModel or one Block, not this {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise UnsupportedModel(f"'{model.name}' is abstract. Solve what its create_instance() returns.")


def require_ordinary_components(model: pyo.Block) -> None:
    """Disjunctions, arcs, derivatives and the like mean nothing to Ipopt until a transformation has restated them."""
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if isinstance(component, MatrixConstraint):  # Pyomo itself cannot list its rows
            raise UnsupportedModel(f"'{component.name}' is a MatrixConstraint. State its rows as a Constraint.")
        states_something = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
        if kind == "DerivativeVar" or (states_something and any(part.active for part in component.values())):
            raise UnsupportedModel(f"'{component.name}' is a {kind}. Transform it into ordinary constraints.")


def require_continuous(variables: Iterable[pyo.Var]) -> None:
    for variable in variables:
        if not variable.fixed and not variable.is_continuous():
            raise UnsupportedModel(f"'{variable.name}' is an integer. Fix or relax it, or use SolverFactory('hpso').")
