"""The state after an outage. In DC it follows from the outputs, so neither a model nor a result need hold it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.physics.after_outage import balanced
from pyomo_hpso.physics.dc_power_flow import DcPowerFlow
from pyomo_hpso.physics.flows import State
from pyomo_hpso.problem.answers.answer import Answer

_ROUND_OFF = 1e-7  # per unit


class OutageStates:
    """At the devices' settings of an answer."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self._intact: DcPowerFlow | None = None

    def flow_at(self, k: int) -> DcPowerFlow:
        """Outages of branches alone share the factors of the intact network."""
        point = self._answer.solved[k]
        if self._intact is None or self._intact.network is not point.intact:
            self._intact = DcPowerFlow(point.intact)
        if point.outage.generators or point.outage.buses:
            return DcPowerFlow(point.network)
        return self._intact.without(point.outage.branches) or DcPowerFlow(point.network)

    def state(self, k: int, pg: Floats, flow: DcPowerFlow | None = None) -> State:
        """With these outputs, but that the reference makes up any difference."""
        flow = flow or self.flow_at(k)
        network, before = flow.network, self._answer.states[k]
        if (pg[~network.topology.gen_on] != 0).any():
            pg = pg * network.topology.gen_on
        va = flow.angles(pg, network.buses.pd)
        shared = balanced(network, self._answer.solved[k].limits, pg, flow.needed(va, network.buses.pd))
        is_same = np.abs(shared - pg).max() < _ROUND_OFF * network.base_mva
        vm = before.vm if (before.vm == network.topology.bus_on).all() else 1.0 * network.topology.bus_on
        return State(vm, va, pg if is_same else shared, before.qg)


def with_outage_states(answer: Answer, outputs: Mapping[int, Floats]) -> Answer:
    """`outputs` are by point. The answer's states there are any from before the outage."""
    after = OutageStates(answer)
    states = [after.state(k, outputs[k]) if k in outputs else state for k, state in enumerate(answer.states)]
    return replace(answer, states=states)
