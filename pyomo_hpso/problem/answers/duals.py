"""Read the state and the duals out of a solved network model, in engineering units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.flows import State
from pyomo_hpso.solvers.ipopt.compiled import Solution


@dataclass(frozen=True, eq=False)
class Duals:
    """Derivatives of the objective, as table columns: per MW, MVAr, MVA, per unit of voltage, or degree."""

    buses: dict[str, Floats]
    generators: dict[str, Floats]
    branches: dict[str, Floats]
    sense: float = 1.0
    """1 if the objective is minimised, -1 if it is maximised."""

    def any(self) -> bool:
        return any(column.any() for table in (self.buses, self.generators, self.branches) for column in table.values())

    def scaled(self, factor: float) -> "Duals":
        if factor == 1:
            return self
        buses, generators, branches = (
            {name: factor * column for name, column in table.items()}
            for table in (self.buses, self.generators, self.branches)
        )
        return Duals(buses, generators, branches, self.sense)

    @classmethod
    def unknown(cls, network: Network) -> "Duals":
        def blank(names: str, rows: int) -> dict[str, Floats]:
            return {f"dual_{name}": np.full(rows, np.nan) for name in names.split()}

        return cls(
            blank("p q vmin vmax", len(network.buses)),
            blank("pmin pmax qmin qmax", len(network.generators)),
            blank("rating angmin angmax", len(network.branches)),
        )


def _spread(live: Mask, values: Floats, elsewhere: float = 0.0) -> Floats:
    column = np.full(len(live), elsewhere)
    column[live] = values
    return column


def read_outputs(network: Network, block: pyo.Block, solution: Solution) -> Floats:
    """In MW."""
    return _spread(network.topology.gen_on, solution.values(block.pg.values())) * network.base_mva


def read_state(network: Network, block: pyo.Block, solution: Solution) -> State:
    on, generating, base = network.topology.bus_on, network.topology.gen_on, network.base_mva
    pg = read_outputs(network, block, solution)
    if network.is_dc:
        return State(1.0 * on, _spread(on, solution.values(block.va.values())), pg, np.zeros_like(pg))
    return State(
        _spread(on, solution.values(block.vm.values())),
        _spread(on, solution.values(block.va.values())),
        pg,
        _spread(generating, solution.values(block.qg.values())) * base,
    )


def read_duals(network: Network, block: pyo.Block, solution: Solution) -> Duals:
    topology, base = network.topology, network.base_mva

    def by_branch(constraints: Any) -> Floats:
        column = np.zeros(len(network.branches))
        column[[k - 1 for k in constraints]] = solution.duals(constraints.values())
        return column

    def of_bounds(letter: str, variables: Any, live: Mask, per: float) -> dict[str, Floats]:
        lower, upper = solution.bound_duals(variables.values())
        return {f"dual_{letter}min": _spread(live, lower) / per, f"dual_{letter}max": _spread(live, upper) / per}

    rating = np.zeros(len(network.branches))
    rating[[k - 1 for k in block.rated]] = [param() for param in block.rating.values()]
    at_from, at_to = by_branch(block.thermal_from), by_branch(block.thermal_to)
    angle = np.radians(by_branch(block.angle_limit))
    on_upper_side = solution.compiled.sense * angle < 0
    of_angles = {"dual_angmin": angle * ~on_upper_side, "dual_angmax": angle * on_upper_side}
    if block.component("va") is None:  # an outage by distribution factors, whose price the intact balance holds
        prices: Floats = np.zeros(len(network.buses))
    else:
        prices = _spread(topology.bus_on, solution.duals(block.p_balance.values()), np.nan) / base
    if network.is_dc:
        unknown = Duals.unknown(network)
        return Duals(
            unknown.buses | {"dual_p": prices},
            unknown.generators | of_bounds("p", block.pg, topology.gen_on & bool(len(block.pg)), base),
            {"dual_rating": (at_from + at_to) / base, **of_angles},
            solution.compiled.sense,
        )
    if block.flow_limit == "current":
        vm = _spread(topology.bus_on, solution.values(block.vm.values()))
        at_from, at_to = at_from * vm[topology.from_bus] ** 2, at_to * vm[topology.to_bus] ** 2
    return Duals(
        {
            "dual_p": prices,
            "dual_q": _spread(topology.bus_on, solution.duals(block.q_balance.values()), np.nan) / base,
            **of_bounds("v", block.vm, topology.bus_on, 1),
        },
        of_bounds("p", block.pg, topology.gen_on, base) | of_bounds("q", block.qg, topology.gen_on, base),
        {
            # The constraint's limit is the rating squared, times V² for a current.
            "dual_rating": 2 * rating * (at_from + at_to) / base,
            **of_angles,
        },
        solution.compiled.sense,
    )


def with_zone_edges(duals: Duals, limits: Limits, state: State, zoned: list[int]) -> Duals:
    """A zoned output is bounded by its segment, whose ends are zone edges unless they are its own limits."""
    columns = duals.generators | {"dual_zone": np.zeros(len(state.pg))}
    for name, limit in (("dual_pmin", limits.pmin), ("dual_pmax", limits.pmax)):
        at_edge = np.isin(np.arange(len(limit)), zoned) & (np.abs(state.pg - limit) > 1e-3)
        columns["dual_zone"] += columns[name] * at_edge
        columns[name] = columns[name] * ~at_edge
    return replace(duals, generators=columns)
