"""An objective of the network studies. `objectives/__init__.py` lists them."""

from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formulations import Expression
from pyomo_hpso.physics.flows import SolvedFlow


def _nothing_lacking(network: Network) -> str | None:
    return None


def lacking_in_dc(name: str, network: Network) -> str | None:
    """For an objective that depends on losses or voltages."""
    if not network.is_dc:
        return None
    return f"--dc has no losses and no voltages, so it cannot minimise {name}. Leave out --dc, or that objective."


def lacking_if_unreadable(read: Callable[[Network], object], network: Network) -> str | None:
    try:
        read(network)
    except InputError as error:
        return str(error)
    return None


@dataclass(frozen=True)
class Objective:
    """Something to minimise. It is stated twice: in Pyomo for Ipopt, and in NumPy for the swarms and the check."""

    name: str
    unit: str
    expression: Callable[[pyo.Block, Network], Expression]
    """For a block with the network's variables, to which it may add its own."""
    value: Callable[[SolvedFlow], Floats]
    """The same from a solved state, or a population of them, without Pyomo. The swarms and the check use this."""
    lacking: Callable[[Network], str | None] = _nothing_lacking
    """Why a network cannot have this objective, with the remedy; None if it can."""
    not_convex: Callable[[Network], str | None] = lambda network: "it is not known to be convex"
    """Why it cannot go into a convex relaxation; None if it can."""
    relaxed: Callable[[pyo.Block, Network], Expression] | None = None
    """For a block that has `w`, the squares of the voltages, in place of `vm` and `va`: a sum of linear terms and
    squares that is never above the objective. Not needed if `expression` is one."""
    has_pieces: bool = False
    """It is smooth only piece by piece, and a search must choose the pieces."""
    scale: float = 1.0
    """What Ipopt multiplies it by, so that small weights do not loosen its tolerance."""
    cost_weight: float = 0.0
    """How much one $/h counts in it. The running costs of devices are added with this weight."""
    loss_weight: float = 0.0
    """How much one MW of losses counts in it, for the loss part of a nodal price."""
