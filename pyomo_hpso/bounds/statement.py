"""A relaxation as it is stated: a linear Pyomo model, and what else ties its variables together."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import pyomo.environ as pyo

from pyomo_hpso.formulations import Expression
from pyomo_hpso.solvers.search.choices import Choice


class Pair(NamedTuple):
    """wr + j wi = V1 V2*, whose angle lies from `least` to `most` radians."""

    w1: pyo.Var
    w2: pyo.Var
    wr: pyo.Var
    wi: pyo.Var
    least: float = -math.inf
    most: float = math.inf


class Product(NamedTuple):
    """value = factor × w"""

    value: pyo.Var
    factor: pyo.Var
    w: pyo.Var


class Transformer(NamedTuple):
    """An ideal one: the voltage behind it is that before it over the ratio. `between` is the product of the two."""

    ratio: pyo.Var
    before: pyo.Var
    behind: pyo.Var
    between: pyo.Var


@dataclass(eq=False)
class Statement:
    """A Pyomo model that is linear but for squares in its objective, and what else ties its variables together."""

    model: pyo.ConcreteModel
    semidefinite: bool
    cones: list[tuple[Expression, ...]] = field(default_factory=list)
    """In each, the first expression is no less than the length of the vector of the others."""
    pairs: list[Pair] = field(default_factory=list)
    """Those that a branch or a transformer joins."""
    cliques: list[tuple[list[pyo.Var], list[Pair]]] = field(default_factory=list)
    """Blocks of W that are positive semidefinite: the diagonal, and the entries above it row by row."""
    products: list[Product] = field(default_factory=list)
    transformers: list[Transformer] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
