"""Recompute a published placement: its losses, voltages and yearly cost, by plain power flows."""

from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result, as_table
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.economics import KILO, Economics, Level
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import half_a_digit
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.bank import ConstantBank
from pyomo_hpso.formats.placement_file import ClaimedBanks
from pyomo_hpso.physics.check import Check, check_state
from pyomo_hpso.physics.flows import State, branch_losses, looks_ordinary
from pyomo_hpso.physics.power_flow import solve_power_flow
from pyomo_hpso.problem.answers.network_tables import network_tables
from pyomo_hpso.studies.capacitors import CAPACITORS
from pyomo_hpso.studies.capacitors.money.problem import bank_kind, level_loading
from pyomo_hpso.studies.capacitors.money.tables import BEFORE
from pyomo_hpso.studies.capacitors.states import level_row
from pyomo_hpso.studies.loadability.rules import Rules
from pyomo_hpso.verification.vector import with_flat_voltages

_TODAY_ALONE = Economics((Level(1.0, 8760.0),), ())


def verify_placement(
    run: Run, check: Check, network: Network, claim: ClaimedBanks, economics: Economics | None, rules: Rules
) -> Result:
    """Every bank is on, and the generators keep their set points. The status is a placeholder, for `verify` to set."""
    priced, loading, on = economics or _TODAY_ALONE, level_loading(network, rules), np.ones(len(claim.mvar))
    devices = Devices(tuple(bank_kind(priced)(network.bus_numbers[row], mvar, 1) for row, mvar in claim.mvar.items()))

    def flow(banks: Devices, counts: Any, factor: float) -> tuple[Network, State | None]:
        scaled, _ = loading.at_factor(banks.applied(network, counts), factor)
        state = solve_power_flow(scaled)
        if state is None or not looks_ordinary(scaled, state):  # the stored voltages may lead to another solution
            state = solve_power_flow(with_flat_voltages(scaled)) or state
        return scaled, state

    rows: list[dict[str, Any]] = []
    tables = {"banks": _priced_banks(check, network, claim, economics)}
    for level in priced.levels:
        (scaled, state), (_, unbanked) = flow(devices, on, level.factor), flow(devices, 0 * on, level.factor)
        if state is None:
            check.add_one("without a solution of the power flow", str(level), 1.0)
            return run.finish("infeasible", tables=tables, verified_study=CAPACITORS.name)
        limits = loading.point(factor=level.factor).grown().limits
        check_state(own := Check(check.tolerance), scaled, limits, state)
        check.include(own, f"at {level}")
        before = level_row(network, devices, 0 * on, level.factor, unbanked) if unbanked else {}
        rows.append(
            {"factor": level.factor, "hours": level.hours} | level_row(network, devices, on, level.factor, state)
        )
        rows[-1] |= {name: before.get(column) for column, name in BEFORE.items()}
        tables["buses"] = network_tables(scaled, limits, state)["buses"]

    details: dict[str, Any] = {"total_banks": len(on), "loss_mw": rows[-1]["loss_mw"]}
    cost = None
    message = f"With the banks, the losses{' at the peak' * (len(rows) > 1)} are {KILO * details['loss_mw']:.4f} kW."
    if economics is None:
        _, injected = flow(Devices(tuple(ConstantBank(bank.bus, bank.mvar, 1) for bank in devices.banks)), on, 1.0)
        if injected is not None:
            kilowatts = KILO * branch_losses(network, injected)
            message += f" As constant Q, which much of the literature assumes, {kilowatts:.4f} kW."
        message += " Add --economics for the cost."
    elif None not in tables["banks"]["cost"]:
        losses, unbanked_losses = (
            np.array([row[c] for row in rows], dtype=float) for c in ("loss_mw", "loss_before_mw")
        )
        details |= {"bank_cost": sum(tables["banks"]["cost"]), "cost_before": economics.loss_prices @ unbanked_losses}
        cost = details["bank_cost"] + float(economics.loss_prices @ losses)
        details["savings"] = details["cost_before"] - cost
    if priced.switched:
        run.warnings.append("A placement does not say when its banks are off, so all are on at every level.")
    for name, true in (("cost", cost), ("loss_kw", KILO * details["loss_mw"])):
        stated = claim.claims.get(name)
        if stated is not None and true is not None and abs(float(stated) - true) > half_a_digit(stated):
            run.warnings.append(f"The claimed {name} is {stated}, but this placement gives {true:.4f}.")
    tables["levels"] = as_table(rows)
    return run.finish(
        "infeasible", None, cost, message=message, tables=tables, verified_study=CAPACITORS.name, **details
    )


def _priced_banks(check: Check, network: Network, claim: ClaimedBanks, economics: Economics | None) -> dict[str, Any]:
    buses, costs = [network.bus_numbers[row] for row in claim.mvar], list[float | None]()
    for bus, mvar in zip(buses, claim.mvar.values(), strict=True):
        costs.append(None)
        if economics is not None:
            off = np.abs(economics.mvars[1:] - mvar)
            check.add_one("off the catalogue's sizes", f"bank at bus {bus}", KILO * off.min(), "kVAr", KILO)
            costs[-1] = float(economics.site_costs[1 + off.argmin()]) if off.min() <= check.tolerance else None
    if economics is not None and economics.max_sites is not None:
        check.add_one("above max_sites", "the number of sites", len(buses) - economics.max_sites)
    return {"bus": buses, "count": [1] * len(buses), "mvar": [*claim.mvar.values()], "cost": costs}
