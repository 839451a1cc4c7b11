"""The MW lost in the branches."""

from functools import partial

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.objective import Objective, lacking_in_dc
from pyomo_hpso.formulations.network import total_losses
from pyomo_hpso.physics.flows import SolvedFlow


def _value(solved: SolvedFlow) -> Floats:
    return (solved.flows[0] + solved.flows[1]).real.sum(axis=-1)


LOSSES = Objective(
    "losses", "MW", total_losses, _value, partial(lacking_in_dc, "the losses"), lambda network: None, loss_weight=1.0
)
