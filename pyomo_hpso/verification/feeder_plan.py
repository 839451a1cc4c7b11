"""Recompute a paper's open switches and unit sizes, by a plain power flow."""

from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result, as_table
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.economics import KILO
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import half_a_digit
from pyomo_hpso.data.wiring import Wiring
from pyomo_hpso.devices import Changes
from pyomo_hpso.formats.feeder_claim import ClaimedPlan
from pyomo_hpso.physics.check import Check, Excess, branch_label, bus_label, check_state
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.problem.answers.network_tables import network_tables
from pyomo_hpso.studies.feeder import FEEDER
from pyomo_hpso.studies.feeder.posing import Feeder
from pyomo_hpso.studies.feeder.tables import Before, lowest_voltage, switching_table, voltage_table
from pyomo_hpso.verification.vector import with_flat_voltages

_VERDICTS = {True: "agrees", False: "differs"}
_TWINS = {"case33bw": "case33mg", "case33mg": "case33bw"}


def verify_feeder_plan(run: Run, check: Check, network: Network, plan: ClaimedPlan) -> Result:
    """The status is a placeholder, for `verify` to set."""
    feeder = Feeder(network, {name: run.settings.get(name) for name in ("vmin", "vmax")})
    before, limits = Before(feeder), feeder.as_it_stands.points[0].limits
    planned = _with_plan(network, plan)
    opened = (np.flatnonzero(planned.branches.status == 0) + 1).tolist()
    details: dict[str, Any] = {"verified_study": FEEDER.name, "opened": opened, "losses_before_mw": before.objective}
    if plan.opened is not None and not _feeds_every_bus(check, network, planned):
        return run.finish("infeasible", message="The switches cut off some buses.", **details)
    if (state := solve_power_flow(with_flat_voltages(planned))) is None:
        check.add_one("without a solution", "the power flow", 1)
        return run.finish("infeasible", message="The power flow of this plan has no solution.", **details)

    check_state(check, planned, limits, state)
    losses = branch_losses(planned, state)
    true = {"loss_kw": KILO * losses, "loss_mw": losses, "vmin_pu": lowest_voltage(state)}
    claims = []
    for name, printed in plan.claims.items():
        agrees = abs(float(printed) - true[name]) <= half_a_digit(printed)
        claims.append({"name": name, "printed": float(printed), "ours": true[name], "verdict": _VERDICTS[agrees]})
        if not agrees:
            run.warnings.append(f"The claimed {name} is {printed}, but this plan gives {true[name]:.7g}.")
    if network.name in _TWINS and any(claim["verdict"] != "agrees" for claim in claims):
        run.warnings.append(f"Two 33-bus feeders circulate, and the paper may mean {_TWINS[network.name]}.")

    tables = network_tables(planned, limits, state) | {
        "voltages": voltage_table(before, state),
        "switching": switching_table(network, planned),
        "devices": as_table(_device_rows(network, plan)),
        "claims": as_table(claims),
    }
    message = f"With this plan, the losses are {KILO * losses:.4f} kW."
    return run.finish("infeasible", None, losses, message=message, tables=tables, **details)


def _with_plan(network: Network, plan: ClaimedPlan) -> Network:
    changes = Changes(network)
    for row, mva in plan.units:
        changes.inject(network.bus_numbers[row], mva.real, mva.imag)
    for row, mvar in plan.banks.items():
        changes.add_shunt(network.bus_numbers[row], mvar)
    planned = changes.applied(network)
    if plan.opened is None:
        return planned
    return planned.with_branches(status=1.0 * ~np.isin(np.arange(len(network.branches)), plan.opened))


def _feeds_every_bus(check: Check, network: Network, planned: Network) -> bool:
    """It also tests that no loop is left."""
    closed = planned.branches.status != 0
    wiring = Wiring(network, range(len(closed)))
    on_loop = closed & wiring.network.topology.branch_on & ~wiring.spanning(1.0 * closed)
    check.add(Excess("closing a loop", branch_label(network), 1.0 * on_loop, ""))
    unfed = wiring.unfed(closed & wiring.network.topology.branch_on)
    check.add(Excess("cut off by the switches", bus_label(network), 1.0 * unfed, ""))
    return not unfed.any()


def _device_rows(network: Network, plan: ClaimedPlan) -> list[dict[str, Any]]:
    listed: list[tuple[str, int, float | None, float]] = [("unit", row, mva.real, mva.imag) for row, mva in plan.units]
    listed += [("capacitor", row, None, mvar) for row, mvar in plan.banks.items()]
    buses = network.bus_numbers
    return [
        {"kind": kind, "device": f"{kind} at bus {buses[row]}", "bus": buses[row], "p_mw": mw, "q_mvar": mvar}
        for kind, row, mw, mvar in listed
    ]
