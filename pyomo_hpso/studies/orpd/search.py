"""Optimal reactive power dispatch: least losses over generator voltages, taps and switched shunts."""

from dataclasses import replace

import numpy as np

from pyomo_hpso.core.methods import EXACT, HYBRID
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.tap import Tap
from pyomo_hpso.devices.zones import Zones
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.device_file import DeviceSource, as_settings, devices_for
from pyomo_hpso.formats.loading import load_network
from pyomo_hpso.objectives import find_objective
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.problem.answers.network_tables import exceeded_table, solved_network, state_of
from pyomo_hpso.problem.problem import Problem, objective_settings, own_device_settings
from pyomo_hpso.problem.solve import solve_problem
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.studies.orpd import ORPD, OrpdOptions
from pyomo_hpso.studies.orpd.audit import reactive_problem
from pyomo_hpso.swarm.methods import Parameters

_DEFAULT_STEP = 0.01
_PAPER = Parameters(particles=10, iterations=300, stall=50, ep_scale=0.005)
_DEFAULT_RATIOS = 0.9, 1.1


def _tap_changers_of(network: Network) -> Devices:
    """Those of a pandapower grid."""
    taps = []
    for changer in network.elements.tap_changers:
        if network.topology.branch_on[changer.branch]:
            minimum, maximum = sorted((changer.ratio_at(changer.lowest), changer.ratio_at(changer.highest)))
            taps.append(Tap.on_row(network, changer.branch, minimum, maximum, abs(changer.step)))
    return Devices(tuple(taps), notes=network.elements.unmoved)


def devices_to_set(network: Network, source: DeviceSource | None) -> Devices:
    """Those that were asked for, or that the case comes with, or else every transformer's tap.

    A pandapower grid says which transformers have one, and how far it goes.
    """
    if (chosen := devices_for(network, source)) is None:
        if network.from_pandapower:
            return _tap_changers_of(network)
        rows = np.flatnonzero(network.topology.branch_on & (network.branches.ratio != 0)).tolist()
        taps = tuple(Tap.on_row(network, row, *_DEFAULT_RATIOS, _DEFAULT_STEP) for row in rows)
        return Devices(taps)
    if chosen.zones and source is not None:
        raise InputError("orpd holds each generator's P, so zones have no meaning. Remove them, or use opf.")
    if chosen.changes(network, chosen.start).amounts["p_mw"]:
        raise InputError("orpd holds all real power, and a device here gives some. Remove that device, or use opf.")
    return replace(chosen, members=tuple(device for device in chosen.members if not isinstance(device, Zones)))


def pose(options: OrpdOptions) -> Problem:
    network = load_network(options.case, options.dc_lines)
    named = (network.usual_objective or None) if options.objective is None else options.objective
    objective = find_objective(named or "losses", network)
    chosen = devices_to_set(network, options.devices)
    if options.tap_step is not None:
        step = max(options.tap_step, 1e-9)
        members = (replace(device, step=step) if isinstance(device, Tap) else device for device in chosen.members)
        chosen = replace(chosen, members=tuple(members))
    settings = {"devices": as_settings(chosen), "continuous": options.continuous or chosen.continuous}
    chosen = replace(chosen, continuous=options.continuous or chosen.continuous)
    problem = reactive_problem(network, chosen, objective, options.vmin, options.vmax)
    problem.settings = objective_settings(named) | settings | own_device_settings(chosen, network)
    return problem


def solve(options: OrpdOptions) -> Result:
    from pyomo_hpso.physics.power_flow import solve_power_flow  # imports SciPy

    run = Run(ORPD, options)
    problem = pose(options)
    network = problem.case
    chosen = problem.devices
    run.begin(network, HYBRID if problem.has_choices else EXACT, **problem.settings)
    run.warnings += chosen.notes
    if chosen.taps and options.devices is None and not network.device_file and not network.from_pandapower:
        low, high = _DEFAULT_RATIOS
        run.caveats.append(
            f"The case gives no tap changers, so each transformer's ratio is taken to go from {low} to {high}. "
            "--devices gives the real ones."
        )

    before = solve_power_flow(network)
    losses = {"losses_before_mw": before and branch_losses(network, before)}
    result = solve_problem(run, Models(problem), _PAPER, lambda answer: dict(losses))
    if result.has("generators"):
        at = network.topology.gen_bus
        voltages = {"vm_before_pu": network.voltage_setpoints[at], "vm_pu": result.column("buses", "vm_pu")[at]}
        result.tables["generators"] |= {name: values.tolist() for name, values in voltages.items()}
        result.tables["exceeded"] = exceeded_table(solved_network(network, result), state_of(result))
    return result
