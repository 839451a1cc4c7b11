"""PV curves that lead up to a loadability limit, before and after placing banks."""

from dataclasses import asdict, dataclass

import numpy as np

from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.studies.loadability import loadability
from pyomo_hpso.studies.margin import Rules, scenario_named
from pyomo_hpso.studies.network_tables import solved_network
from pyomo_hpso.studies.result import Result

_POINTS = 16


@dataclass(frozen=True)
class Curve:
    label: str
    bus: int
    alpha: list[float]
    vm: list[float]


def pv_curves(network: Network, result: Result) -> list[Curve]:
    """The voltage of the weakest load bus in the worst outage, with generator voltages as at the limit."""
    limits = [("at the limit" if result.study == "loadability" else "with the banks", network, result)]
    if result.study == "capacitors":
        scenario = scenario_named(network, result.details["worst_outage"])
        before = loadability(scenario, **asdict(Rules.of(result.settings)))
        limits = [("without banks", scenario, before), *limits] if before.feasible else limits
    candidates = network.topology.bus_on & ~network.topology.regulated
    row = int(np.argmin(limits[0][2].column("buses", "vm_pu") + 10 * ~candidates))
    return [
        _curve(label, solved_network(case, limit), limit.details["loadability"], row) for label, case, limit in limits
    ]


def _curve(label: str, at_limit: Network, limit: float, row: int) -> Curve:
    curve = Curve(label, at_limit.bus_numbers[row], [], [])
    vm, va = np.ones_like(at_limit.buses.vm), 0.6 * at_limit.buses.va
    # Climbing from a light load stays on the upper branch; the points crowd where the curve bends.
    for share in 1 - 0.4 * np.linspace(1, 0, _POINTS)[:-1] ** 2:
        scaled = at_limit.with_buses(pd=share * at_limit.buses.pd, qd=share * at_limit.buses.qd, vm=vm, va=va)
        if state := solve_power_flow(scaled.with_generators(pg=share * at_limit.generators.pg)):
            vm, va = state.vm, np.degrees(state.va)
            curve.alpha.append(share * limit)
            curve.vm.append(state.vm[row])
    curve.alpha.append(limit)
    curve.vm.append(at_limit.buses.vm[row])
    return curve
