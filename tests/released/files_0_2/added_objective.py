from pyomo_hpso.core.objective import Objective
from pyomo_hpso.objectives import OBJECTIVES

OBJECTIVES["reactive"] = Objective(
    "reactive",
    "MVAr^2",
    expression=lambda block, network: sum((network.base_mva * q) ** 2 for q in block.qg.values()),
    value=lambda solved: (solved.state.qg**2).sum(axis=-1),
)
