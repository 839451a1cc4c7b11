"""Look for a setting of the controls that a vector leaves out, with which it keeps every limit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Device, Devices
from pyomo_hpso.formats.control_file import KINDS
from pyomo_hpso.objectives.losses import LOSSES
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.audit import audit_problem
from pyomo_hpso.problem.problem import Problem, objective_settings
from pyomo_hpso.studies.toolkit import OwnProblem
from pyomo_hpso.verification.vector import VectorFlow, with_controls

Key = tuple[str, int]
"""A control's kind, and the row of its generator, bus or branch."""

_SEARCH_SECONDS = 60
_SHARES_OF_ROUNDING = 0.0, 0.9  # by which the printed controls may move: first not at all


class LeftOut:
    def __init__(self, network: Network, limits: Limits, devices: Devices, flow: VectorFlow) -> None:
        self._network = network
        self._limits = limits
        self._devices = devices
        self._flow = flow
        topology = network.topology
        outputs = np.flatnonzero(topology.gen_on & (limits.pmin < limits.pmax)).tolist()
        every = [("pg_mw", row) for row in outputs if row not in flow.slack]
        every += [("vm_pu", row) for row in np.flatnonzero(topology.regulated).tolist()]
        self.keys: list[Key] = [key for key in (*every, *flow.ranges) if key not in flow.keys]

    def settings(self, goal: Objective, stepped: bool) -> Iterator[tuple[Network, dict[Key, float]]]:
        """Ipopt's proposals, each with the case that holds it. They are the best for `goal`, if that is smooth."""
        goal = LOSSES if goal.has_pieces else goal
        members = tuple(device for device in self._devices.members if self._key_of(device) in self.keys)
        devices = replace(self._devices, members=members, continuous=not stepped)
        printed = with_controls(self._network, self._flow.keys, self._flow.x)
        for share in _SHARES_OF_ROUNDING if self._flow.rounding.any() else (0.0,):
            problem = Problem.of([Point(printed, self._held(share))], devices, goal)
            problem.settings = objective_settings(goal.name)
            own = OwnProblem(problem)
            result = own.study(own, seed=0, time_limit=_SEARCH_SECONDS)
            if result.feasible:
                answer = audit_problem(Check(), problem, result)
                (solved,), (state,) = answer.solved, answer.states
                added = solved.intact.buses.bs - printed.buses.bs
                by_kind = dict(zip(KINDS, (state.pg, state.vm, solved.intact.branches.ratio, added), strict=True))
                values = np.array([by_kind[kind][row] for kind, row in self.keys])
                case = with_controls(self._network, self.keys, values).with_buses(vm=state.vm, va=state.va)
                yield case, dict(zip(self.keys, values.tolist(), strict=True))

    def _key_of(self, device: Device) -> Key:
        network, devices = self._network, self._devices
        keys = {id(tap): ("taps", tap.row(network)) for tap in devices.taps}
        keys |= {id(zones): ("pg_mw", zones.row) for zones in devices.zones}
        banks = zip(devices.banks, devices.bank_rows(network), strict=True)
        return (keys | {id(bank): ("shunt_mvar", row) for bank, row in banks})[id(device)]

    def _held(self, share: float) -> Limits:
        """The limits, with each printed output and voltage held to within a share of its rounding."""
        limits = self._limits
        ranges = {"pg_mw": (limits.pmin.copy(), limits.pmax.copy()), "vm_pu": (limits.vmin.copy(), limits.vmax.copy())}
        for (kind, row), value, rounding in zip(self._flow.keys, self._flow.x, self._flow.rounding, strict=True):
            if kind in ranges:
                low, high = ranges[kind]
                low[row], high[row] = np.clip([value - share * rounding, value + share * rounding], low[row], high[row])
        (pmin, pmax), (vmin, vmax) = ranges.values()
        return replace(limits, pmin=pmin, pmax=pmax, vmin=vmin, vmax=vmax)

    def place(self, key: Key) -> str:
        """As a result's table `controls` names it."""
        kind, row = key
        if kind == "pg_mw":
            return self._network.generator_key(row)
        return self._network.branch_label(row) if kind == "taps" else str(self._network.bus_numbers[row])
