"""The tables of a wheeling study: what each buyer takes and pays, and what a transaction overloads."""

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Table
from pyomo_hpso.formats.line_file import LineCosts
from pyomo_hpso.physics.check import TOLERANCE, limited_flow
from pyomo_hpso.physics.flows import State, branch_flows
from pyomo_hpso.problem.answers.network_tables import binding_limits
from pyomo_hpso.studies.wheeling.buyers import Market, Purchase
from pyomo_hpso.studies.wheeling.charges import CHARGES, cancelling_lines, charges


def buyer_table(market: Market, found: list[Purchase], exact: list[Purchase] | None = None) -> Table:
    """`exact` is given beside a swarm's purchases; the limits and duals are then its own."""
    amounts = np.array([purchase.amount for purchase in found])
    limits, duals = zip(*(_limiting(market, purchase) for purchase in exact or found), strict=True)
    table: Table = {
        "bus": [market.network.bus_numbers[purchase.buyer] for purchase in found],
        "max_mw": amounts,
        "feasible": [purchase.state is not None for purchase in found],
        "limit": limits,
        "dual": duals,
    }
    if exact:
        table["exact_mw"] = np.array([purchase.amount for purchase in exact])
        table["gap_mw"] = table["exact_mw"] - amounts
    return table


def _limiting(market: Market, purchase: Purchase) -> tuple[str | None, float | None]:
    """What stops the buyer, and the MW gained for each unit by which that limit is raised."""
    if purchase.state is None or purchase.duals is None:
        return None, None
    if purchase.amount > market.capacity - 1e-4:
        return "seller's capacity", 1.0
    binding = binding_limits(market.network, market.limits, purchase.state, purchase.duals)
    # Voltages at their limits help a little everywhere; a full line is what ends the transaction.
    first = next((entry for entry in binding if entry["limit"] == "rating"), binding[0] if binding else None)
    return ("voltage collapse", None) if first is None else (f"{first['element']} {first['limit']}", first["dual"])


def charge_columns(market: Market, found: list[Purchase], lines: LineCosts, prices: Floats) -> tuple[Table, list[str]]:
    """The four charges and the marginal rate of each purchase, with any warning about them."""
    network = market.network
    columns: Table = {name: np.full(len(found), np.nan) for name in CHARGES}
    columns["marginal_rate"] = prices[[purchase.buyer for purchase in found]] - prices[market.seller]
    solved = {row: purchase.state for row, purchase in enumerate(found) if purchase.state is not None}
    if not solved:
        return columns, []
    base_flow = branch_flows(network, market.base)[0].real
    along = np.where(base_flow < -1e-4, -1, 1)
    flows = np.array([along * (branch_flows(network, state)[0].real - base_flow) for state in solved.values()])
    amounts = np.array([found[row].amount for row in solved])
    if not amounts.any():
        return columns, ["No power is wheeled, so there is nothing to charge for."]
    flows[amounts == 0] = 0  # free voltages shift some flow even then
    for name, values in charges(flows, amounts, lines.length, lines.cost).items():
        columns[name][list(solved)] = values

    cancelling = np.flatnonzero(cancelling_lines(flows) & (lines.cost > 0)).tolist()
    named = ", ".join(map(network.branch_label, cancelling[:6])) + (" and more lines" if len(cancelling) > 6 else "")
    warning = (
        f"The transactions' flows nearly cancel on {named}, so the base method divides by almost nothing "
        "and its charges mean little. Prefer the module or zero-counterflow charge."
    )
    return columns, [warning] if cancelling else []


def overload_table(market: Market, state: State) -> Table:
    network, limits = market.network, market.limits
    flow = limited_flow(network, limits, state, branch_flows(network, state))
    rows = np.flatnonzero(flow - limits.rating > TOLERANCE * network.base_mva).tolist()
    return {
        "branch": [network.branch_label(row) for row in rows],
        "rating": limits.rating[rows],
        "flow": flow[rows],
        "excess": flow[rows] - limits.rating[rows],
        "unit": [limits.flow_unit] * len(rows),
    }
