"""Newton's method on the polar power balance equations, with a sparse Jacobian."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pyomo_hpso.arrays import Complexes, Floats, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.admittance import (
    MISMATCH_TOLERANCE,
    ROUND_OFF_TOLERANCE,
    admittance_entries,
    entry_places,
    injection_slopes,
)

_NEARBY_JACOBIANS = 8
_FAST_ENOUGH = 0.15  # a Jacobian is kept while each step leaves less than this share of the mismatch


class PowerFlowEquations:
    """The unknowns are the angles of all but `slack` buses and the voltages of all but `regulated` ones."""

    def __init__(self, network: Network, slack: Mask, regulated: Mask) -> None:
        topology, size = network.topology, len(network.buses)
        self.network = network
        self.free_angle = np.flatnonzero(topology.bus_on & ~slack)
        self.free_voltage = np.flatnonzero(topology.bus_on & ~regulated)
        self.unknowns = len(self.free_angle) + len(self.free_voltage)

        self._rows, self._columns = entry_places(network)
        angle, voltage = np.full(size, -1), np.full(size, -1)
        angle[self.free_angle] = np.arange(len(self.free_angle))
        voltage[self.free_voltage] = np.arange(len(self.free_angle), self.unknowns)
        rows = np.concatenate([part[self._rows] for part in (angle, angle, voltage, voltage)])
        columns = np.concatenate([part[self._columns] for part in (angle, voltage, angle, voltage)])
        self._kept = (rows >= 0) & (columns >= 0)
        self._jacobian_at = rows[self._kept], columns[self._kept]

    def admittance_entries(self, tap: Floats | None = None, bs: Floats | None = None) -> Complexes:
        return admittance_entries(self.network, tap, bs)

    def admittance_matrix(self, entries: Complexes) -> sparse.csr_array:
        size = len(self.network.buses)
        return sparse.csr_array((entries, (self._rows, self._columns)), shape=(size, size))

    def residual(self, mismatch: Complexes) -> Floats:
        return np.concatenate([mismatch.real[self.free_angle], mismatch.imag[self.free_voltage]])

    def jacobian(self, entries: Complexes, voltage: Complexes, injection: Complexes) -> sparse.csc_array:
        values = injection_slopes(self._rows, self._columns, entries, voltage, injection)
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
            if error < MISMATCH_TOLERANCE or previous / 2 < error < ROUND_OFF_TOLERANCE:
                return vm, va, injection
            try:
                self.step(vm, va, splu(self.jacobian(entries, voltage, injection)).solve(residual))
            except RuntimeError:  # a singular Jacobian
                return None
            if not (vm.min() > 0 and vm.max() < 10):
                return None
            previous = error
        return None

    def factorised(self, entries: Complexes, voltage: Complexes, injection: Complexes) -> SuperLU | None:
        """The Jacobian's LU factors, with the options that suit a network. None if it is singular."""
        jacobian = self.jacobian(entries, voltage, injection)
        try:
            return splu(jacobian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        except RuntimeError:
            return None

    def injection(self, entries: Complexes, voltage: Complexes) -> Complexes:
        currents = entries * voltage[self._columns]
        return voltage * (np.bincount(self._rows, currents.real) - 1j * np.bincount(self._rows, currents.imag))

    def solve_nearby(
        self, entries: Complexes, scheduled: Complexes, vm: Floats, va: Floats
    ) -> tuple[Floats, Floats, Complexes] | None:
        """As `solve`, from a start near the solution. It reuses each Jacobian, and stops once the mismatch grows."""
        vm, va = vm.copy(), va.copy()
        factors, jacobians, previous = None, 0, np.inf
        while True:
            voltage = vm * np.exp(1j * va)
            injection = self.injection(entries, voltage)
            residual = self.residual(injection - scheduled)
            error = np.abs(residual).max(initial=0)
            if error < MISMATCH_TOLERANCE or previous / 2 < error < ROUND_OFF_TOLERANCE:
                return vm, va, injection
            if factors is None or not error < _FAST_ENOUGH * previous:
                if jacobians == _NEARBY_JACOBIANS or (jacobians > 2 and error > previous):
                    return None
                jacobians += 1
                if (factors := self.factorised(entries, voltage, injection)) is None:
                    return None
            self.step(vm, va, factors.solve(residual))
            if not (vm.min() > 0 and vm.max() < 10):
                return None
            previous = error
