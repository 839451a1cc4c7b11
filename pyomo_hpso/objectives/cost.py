"""The cost of generation in $/h, by the case's own curves."""

from collections.abc import Container, Iterator

import pyomo.environ as pyo

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.data.costs import Cost, Piecewise
from pyomo_hpso.data.network import Network
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.costs import total_cost, total_cost_from_below
from pyomo_hpso.physics.flows import generation_cost


def priced(block: pyo.Block, network: Network, but: Container[int] = ()) -> list[tuple[Cost, pyo.Var]]:
    """Each curve of `gencost` with its output, but for the P of the generators in these rows."""
    pairs = [(network.p_costs[k - 1], block.pg[k]) for k in block.generators if k - 1 not in but]
    return pairs + [(network.q_costs[k - 1], block.qg[k]) for k in block.generators if network.q_costs]


def _expression(block: pyo.Block, network: Network) -> Expression:
    return total_cost(block, priced(block, network), network.base_mva)


def _relaxed(block: pyo.Block, network: Network) -> Expression:
    return total_cost_from_below(block, priced(block, network), network.base_mva)


def _concave(network: Network, kind: type = object) -> Iterator[str]:
    generators = network.generators
    for curves, lows, highs in (
        (network.p_costs, generators.pmin, generators.pmax),
        (network.q_costs, generators.qmin, generators.qmax),
    ):
        for row, curve in enumerate(curves):
            if network.topology.gen_on[row] and isinstance(curve, kind) and not curve.is_convex(lows[row], highs[row]):
                yield f"the cost of {network.generator_label(row)} is not convex"


def _lacking(network: Network) -> str | None:
    if network.cost_fault:
        return network.cost_fault
    if not network.p_costs:
        return f"{network.name} has no generator costs. Add mpc.gencost, or use pf, loadability or orpd."
    if fields := sorted({"A", "N"} & network.extras.keys()):
        return (
            f"{network.name}: MATPOWER would add mpc.{fields[0]} to its OPF, and ignoring it would give another "
            "answer. Remove it, and state the same thing in Pyomo on opf_model(case)."
        )
    concave = next(_concave(network, Piecewise), None)
    return concave and f"{network.name}: {concave}. Give it slopes that never fall."


COST = Objective(
    "cost",
    "$/h",
    _expression,
    lambda solved: generation_cost(solved.network, solved.state),
    _lacking,
    lambda network: next(_concave(network), None),
    _relaxed,
    cost_weight=1.0,
)
