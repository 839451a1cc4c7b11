"""How a solved power flow answers to reactive power. These are its duals: each takes one solve with the Jacobian."""

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats, Indices
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.admittance import admittance_entries, entry_places, injection_slopes
from pyomo_hpso.physics.flows import State, branch_admittances
from pyomo_hpso.physics.newton import PowerFlowEquations
from pyomo_hpso.physics.power_flow import sides_in


class Sensitivities:
    """Each is for one more MVAr of shunt at every bus. It is zero where a generator holds the voltage."""

    def __init__(self, network: Network, state: State) -> None:
        topology = network.topology
        self._network = network
        holding = topology.regulated & (sides_in(network, state) == 0)
        self._equations = equations = PowerFlowEquations(network, topology.reference, holding)
        self._entries = admittance_entries(network)
        self._voltage = np.where(topology.bus_on, state.vm, 1.0) * np.exp(1j * state.va)
        self._injection = equations.injection(self._entries, self._voltage)
        self._factors = equations.factorised(self._entries, self._voltage, self._injection)
        self._per_mvar = state.vm**2 / network.base_mva
        self._angles = len(equations.free_angle)

    def _solved(self, right: Floats, transposed: bool = False) -> Floats:
        if self._factors is None or not right.size:
            return np.zeros_like(right)
        return self._factors.solve(right, "T" if transposed else "N")

    def _of(self, by_angle: Floats, by_voltage: Floats) -> Floats:
        """Of some quantities, given a row of each one's derivatives by the buses' angles, and by their voltages."""
        equations = self._equations
        gradients = np.hstack([by_angle[:, equations.free_angle], by_voltage[:, equations.free_voltage]])
        duals = np.zeros_like(by_voltage)
        duals[:, equations.free_voltage] = self._solved(gradients.T, transposed=True).T[:, self._angles :]
        return duals * self._per_mvar

    def of_voltages(self, rows: Indices) -> Floats:
        """In per unit, with a row for each of these buses."""
        chosen = (rows[:, None] == np.arange(len(self._voltage))).astype(float)
        return self._of(0 * chosen, chosen)

    def of_factor(self, growth: Complexes, row: int | None = None) -> Floats:
        """Of the loading factor that leaves the voltage of a row as it is. `growth` is the injection that one adds.

        Without a row, it is the voltage that falls fastest. Near the nose, that gives the shift of the nose itself.
        """
        fall = np.zeros(len(growth))
        fall[self._equations.free_voltage] = self._solved(self._equations.residual(growth))[self._angles :]
        row = int(np.argmax(np.abs(fall))) if row is None else row
        return -self.of_voltages(np.array([row]))[0] / fall[row] if fall[row] else 0 * fall

    def of_losses(self) -> Floats:
        """In MW."""
        (rows, columns), size = entry_places(self._network), len(self._voltage)
        slopes = injection_slopes(rows, columns, self._entries, self._voltage, self._injection).reshape(4, -1)
        by_angle, by_voltage = (np.bincount(columns, part, size).astype(float)[None] for part in slopes[:2])
        return self._of(by_angle, by_voltage)[0] * self._network.base_mva

    def loss_curvature(self, rows: Indices) -> Floats:
        """The losses' second derivatives among these buses, in MW, as far as they come from r|ΔI|² in the branches."""
        network, equations, voltage = self._network, self._equations, self._voltage
        fed = (equations.free_voltage[:, None] == rows) * self._per_mvar[rows]
        change = self._solved(np.vstack([np.zeros((self._angles, len(rows))), fed]))
        moved = np.zeros((len(voltage), len(rows)), dtype=complex)
        moved[equations.free_angle] = 1j * change[: self._angles]
        moved[equations.free_voltage] += change[self._angles :] / np.abs(voltage[equations.free_voltage, None])
        moved *= voltage[:, None]
        y_ff, y_ft, _, _ = branch_admittances(network)
        current = y_ff[:, None] * moved[network.topology.from_bus] + y_ft[:, None] * moved[network.topology.to_bus]
        return 2 * network.base_mva * (current.conj().T * np.abs(network.branches.r) @ current).real
