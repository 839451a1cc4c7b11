"""The limits that a study enforces. The models impose them; the check tests them."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.network import FlowLimit, Network
from pyomo_hpso.data.tables import NO_RANGE
from pyomo_hpso.errors import InputError, require_number


@dataclass(frozen=True, eq=False)
class Limits:
    """One entry for each table row, in MW, MVAr, per unit and degrees; infinite where there is no limit."""

    vmin: Floats
    vmax: Floats
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    q_per_p: Floats
    """The fixed Q over P of dispatchable loads; NaN for other generators."""
    q_ceiling: Floats
    q_floor: Floats
    """The sloped sides of capability curves, as rows of intercepts and slopes: Q = intercept + slope P."""
    rating: Floats
    angmin: Floats
    angmax: Floats
    flow_limit: FlowLimit = "mva"
    auxiliary_buses: tuple[int, ...] = ()
    """The rows of those that keep their limits, whatever band a study is given."""

    @property
    def flow_unit(self) -> str:
        return "MVA at 1 pu" if self.flow_limit == "current" else self.flow_limit.upper()

    @property
    def can_regulate(self) -> Mask:
        """The generators with a range of Q. One with a fixed Q or power factor cannot hold a voltage."""
        return (self.qmin + NO_RANGE < self.qmax) & np.isnan(self.q_per_p)

    def holds_voltage(self, network: Network) -> Mask:
        """The buses that have such a generator in service."""
        topology = network.topology
        return np.bincount(topology.gen_bus, topology.gen_on & self.can_regulate, len(network.buses)) > 0

    @classmethod
    def of(cls, network: Network) -> "Limits":
        """Every limit in the case."""
        buses, gens = network.buses, network.generators
        curved = gens.has_capability_curve

        def side(q1: Floats, q2: Floats, absent: float) -> Floats:
            slope = np.divide(q2 - q1, gens.pc2 - gens.pc1, out=np.zeros(len(gens)), where=curved)
            return np.array([np.where(curved, q1 - slope * gens.pc1, absent), slope])

        return cls(
            *(buses.vmin, buses.vmax, gens.pmin, gens.pmax, gens.qmin, gens.qmax, gens.q_per_p),
            side(gens.qc1max, gens.qc2max, np.inf),
            side(gens.qc1min, gens.qc2min, -np.inf),
            network.branches.rating,
            *network.branches.angle_limits,
            network.flow_limit,
            network.elements.auxiliary_buses,
        )

    def with_voltage_band(self, vmin: float | None, vmax: float | None) -> "Limits":
        """The same band at every bus, on the sides that are given."""
        low = self.vmin if vmin is None else np.full_like(self.vmin, require_number("vmin", vmin, allow_zero=True))
        high = self.vmax if vmax is None else np.full_like(self.vmax, require_number("vmax", vmax))
        if rows := list(self.auxiliary_buses):
            low, high = low.copy(), high.copy()
            low[rows] = np.minimum(self.vmin, np.where(self.vmin < self.vmax, low, np.inf))[rows]
            high[rows] = self.vmax[rows]
        crossed = np.flatnonzero((low > high) & (self.vmin <= self.vmax))
        if len(crossed):
            band = f"{low[crossed[0]]:g} to {high[crossed[0]]:g} pu"
            raise InputError(f"--vmin and --vmax leave an empty voltage band ({band}). Put --vmin below --vmax.")
        return replace(self, vmin=low, vmax=high)

    def with_voltages(self, held: Mask, vm: Floats) -> "Limits":
        return replace(self, vmin=np.where(held, vm, self.vmin), vmax=np.where(held, vm, self.vmax))

    def with_p(self, which: Mask, low: Floats | float, high: Floats | float) -> "Limits":
        return replace(self, pmin=np.where(which, low, self.pmin), pmax=np.where(which, high, self.pmax))

    def with_q(self, which: Mask, low: Floats | float, high: Floats | float) -> "Limits":
        """Replace some generators' reactive limits, capability curves included."""
        return replace(
            self,
            qmin=np.where(which, low, self.qmin),
            qmax=np.where(which, high, self.qmax),
            q_ceiling=np.where(which, [[np.inf], [0.0]], self.q_ceiling),
            q_floor=np.where(which, [[-np.inf], [0.0]], self.q_floor),
        )

    def holding_voltages(self, network: Network, vm: Floats, qg: Floats) -> "Limits":
        """As in a power flow: PV and reference buses hold `vm`, static generators and those on PQ buses hold `qg`."""
        regulated = network.topology.regulated
        fixed_q = (~regulated[network.topology.gen_bus] | network.is_static) & np.isnan(self.q_per_p)
        return self.with_voltages(regulated, vm).with_q(fixed_q, qg, qg)

    def with_flow_limit(self, flow_limit: FlowLimit | None) -> "Limits":
        return replace(self, flow_limit=flow_limit or self.flow_limit)

    def for_dc(self) -> "Limits":
        """Every voltage is 1 pu, no generator gives Q, and a rating limits real power."""
        flat = self.with_voltages(np.ones(len(self.vmin), dtype=bool), np.ones(len(self.vmin)))
        real = flat.with_q(np.ones(len(self.qmin), dtype=bool), 0.0, 0.0)
        flow_limit: FlowLimit = "current" if self.flow_limit == "current" else "mw"
        return replace(real, q_per_p=np.full_like(self.q_per_p, np.nan), flow_limit=flow_limit)

    def without_ratings(self) -> "Limits":
        return replace(self, rating=np.full_like(self.rating, np.inf))

    def without_angle_limits(self) -> "Limits":
        return replace(self, angmin=np.full_like(self.angmin, -np.inf), angmax=np.full_like(self.angmax, np.inf))
