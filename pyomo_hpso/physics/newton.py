"""Newton's method on the polar power balance equations, with a sparse Jacobian."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_hpso.arrays import Complexes, Floats, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import branch_admittances

MISMATCH_TOLERANCE = 1e-9
_ROUND_OFF_TOLERANCE = 1e-7  # the floor on networks with nearly zero impedances


class PowerFlowEquations:
    """The unknowns are the angles of all but `slack` buses and the voltages of all but `regulated` ones."""

    def __init__(self, network: Network, slack: Mask, regulated: Mask) -> None:
        topology, size = network.topology, len(network.buses)
        self.network = network
        self.free_angle = np.flatnonzero(topology.bus_on & ~slack)
        self.free_voltage = np.flatnonzero(topology.bus_on & ~regulated)
        self.unknowns = len(self.free_angle) + len(self.free_voltage)

        # The bus admittance matrix is kept as unsummed entries: four for each branch, then the shunts.
        f, t, every = topology.from_bus, topology.to_bus, np.arange(size)
        self._rows, self._columns = np.r_[f, f, t, t, every], np.r_[f, t, f, t, every]
        angle, voltage = np.full(size, -1), np.full(size, -1)
        angle[self.free_angle] = np.arange(len(self.free_angle))
        voltage[self.free_voltage] = np.arange(len(self.free_angle), self.unknowns)
        rows = np.concatenate([part[self._rows] for part in (angle, angle, voltage, voltage)])
        columns = np.concatenate([part[self._columns] for part in (angle, voltage, angle, voltage)])
        self._kept = (rows >= 0) & (columns >= 0)
        self._jacobian_at = rows[self._kept], columns[self._kept]

    def admittance_entries(self, tap: Floats | None = None, bs: Floats | None = None) -> Complexes:
        buses = self.network.buses
        shunt = (buses.gs + 1j * (buses.bs if bs is None else bs)) / self.network.base_mva
        return np.concatenate([*branch_admittances(self.network, tap), shunt])

    def admittance_matrix(self, entries: Complexes) -> sparse.csr_array:
        size = len(self.network.buses)
        return sparse.csr_array((entries, (self._rows, self._columns)), shape=(size, size))

    def residual(self, mismatch: Complexes) -> Floats:
        return np.concatenate([mismatch.real[self.free_angle], mismatch.imag[self.free_voltage]])

    def jacobian(self, entries: Complexes, voltage: Complexes, injection: Complexes) -> sparse.csc_array:
        term = voltage[self._rows] * np.conj(entries * voltage[self._columns])
        own = np.zeros_like(term)
        own[-len(voltage) :] = injection
        by_angle, by_voltage = 1j * (own - term), (own + term) / np.abs(voltage)[self._columns]
        values = np.concatenate([by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag])
        return sparse.csc_array((values[self._kept], self._jacobian_at), shape=(self.unknowns, self.unknowns))

    def step(self, vm: Floats, va: Floats, change: Floats) -> None:
        va[self.free_angle] -= change[: len(self.free_angle)]
        vm[self.free_voltage] -= change[len(self.free_angle) :]

    def solve(
        self, entries: Complexes, scheduled: Complexes, vm: Floats, va: Floats, iterations: int = 25
    ) -> tuple[Floats, Floats, Complexes] | None:
        """Voltages, angles and the injections they give, all per unit; None if the iteration diverges."""
        admittance, vm, va = self.admittance_matrix(entries), vm.copy(), va.copy()
        previous = np.inf
        for _ in range(iterations + 1):
            voltage = vm * np.exp(1j * va)
            injection = voltage * np.conj(admittance @ voltage)
            residual = self.residual(injection - scheduled)
            error = np.abs(residual).max(initial=0)
            if error < MISMATCH_TOLERANCE or previous / 2 < error < _ROUND_OFF_TOLERANCE:
                return vm, va, injection
            try:
                self.step(vm, va, splu(self.jacobian(entries, voltage, injection)).solve(residual))
            except RuntimeError:  # a singular Jacobian
                return None
            if not (vm.min() > 0 and vm.max() < 10):
                return None
            previous = error
        return None
