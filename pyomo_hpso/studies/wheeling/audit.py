"""Test a transaction against the base case that its result holds."""

import numpy as np

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.flows import State, generation_cost
from pyomo_hpso.problem.answers.network_tables import audit_figure, audit_network
from pyomo_hpso.studies.wheeling.buyers import Market, transaction_limits


def audit(check: Check, network: Network, result: Result) -> None:
    settings, amount = result.settings, result.details["amount_mw"]
    held = (result.column("generators", name) for name in ("pg_base_mw", "qg_base_mvar"))
    base = State(result.column("buses", "vm_base_pu"), np.zeros(0), *held)
    seller, buyer = (network.live_bus(bus, "the result") for bus in (settings["seller"], result.details["buyer"]))
    market = Market(network, transaction_limits(network, settings, base), base, seller, settings["capacity"])
    audit_network(check, result, market.during(buyer, amount), market.limits)
    check.add_one(
        "beyond the seller's capacity", "transaction", max(amount - market.capacity, -amount), "MW", network.base_mva
    )
    audit_figure(check, "objective", result.objective, amount, "MW")
    audit_figure(check, "base_cost", result.details["base_cost"], float(generation_cost(network, base)), "$/h")
    if result.has("buyers"):
        audit_figure(check, "largest max_mw", float(np.nanmax(result.column("buyers", "max_mw"))), amount, "MW")
