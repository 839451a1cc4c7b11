"""The loadability of one network under its outages: what `loadability` and `capacitors` share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.data.devices import Devices, with_settings
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formulations.loadability import build_loadability
from pyomo_hpso.physics.check import Check, check_state
from pyomo_hpso.physics.flows import State
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.nlp import Nlp
from pyomo_hpso.studies.duals import Duals, read_duals, read_state
from pyomo_hpso.studies.network_tables import audit_network, network_tables
from pyomo_hpso.studies.result import Result, Table
from pyomo_hpso.studies.starting import with_start

Outages = str | Sequence[str | tuple[int, int]] | None
Outage = int | None
"""The row of the open branch, or None for the intact network."""

INTACT = "intact"


@dataclass(frozen=True)
class Rules:
    """Which limits hold as the load grows."""

    vmin: float | None = None
    vmax: float | None = None
    hold_voltages: bool = False
    no_q_limits: bool = False
    slack_limits: bool = False
    line_limits: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Rules":
        return cls(*(settings[rule.name] for rule in fields(cls)))

    def limits(self, network: Network) -> Limits:
        generators, topology = network.generators, network.topology
        if not (topology.bus_on & ((network.buses.pd != 0) | (network.buses.qd != 0))).any():
            raise InputError(f"{network.name} has no load, so it has no load factor. Give its buses some load.")
        limits = Limits.of(network).without_angle_limits().with_voltage_band(self.vmin, self.vmax)
        limits = limits.with_p(~(topology.reference[topology.gen_bus] & self.slack_limits), -np.inf, np.inf)
        # A dispatchable load's Q follows its P, so its limits would cap the load factor itself.
        limits = limits.with_q((self.no_q_limits & ~generators.is_load) | ~np.isnan(limits.q_per_p), -np.inf, np.inf)
        if self.hold_voltages:
            limits = limits.holding_voltages(network, network.voltage_setpoints, generators.qg)
        return limits if self.line_limits else limits.without_ratings()


def outage_label(network: Network, outage: Outage) -> str:
    return INTACT if outage is None else network.branch_label(outage)


def describe_outage(label: str) -> str:
    return "the intact network" if label == INTACT else f"the outage of {label}"


def find_outage(network: Network, named: str | tuple[int, int]) -> int:
    text = "-".join(map(str, named)) if isinstance(named, tuple | list) else str(named)
    parts = re.fullmatch(r"\s*(\d{1,18})\s*[-–]\s*(\d{1,18})\s*(?::\s*(\d{1,9}))?\s*", text)
    if not parts:
        raise InputError(f"--outage {text}: not a branch. Name its two buses, as in 15-16 or 42-49:2.")
    circuit = int(parts[3]) if parts[3] else None
    remedy = f"Write {text}:1 for the first."
    row = network.find_branch((int(parts[1]), int(parts[2])), circuit, f"--outage {text}", remedy)
    if not network.topology.branch_on[row]:
        raise InputError(f"--outage {text}: that branch is already out of service. Leave it out.")
    return row


class Scenarios:
    """The intact network, then each outage that leaves it in one piece."""

    def __init__(self, network: Network, named: Outages, n_1: bool) -> None:
        rows = [find_outage(network, name) for name in (named.split(",") if isinstance(named, str) else named or ())]
        self.named = [network.branch_label(row) for row in rows]
        rows = list(dict.fromkeys(rows + (np.flatnonzero(network.topology.branch_on).tolist() if n_1 else [])))
        bridges = network.topology.bridges() if rows else set()
        self.outages: list[Outage] = [None, *(row for row in rows if row not in bridges)]
        self.set_aside = [network.branch_label(row) for row in rows if row in bridges]
        shown = ", ".join(self.set_aside[:12]) + (", and more in set_aside" if len(self.set_aside) > 12 else "")
        self.notes = [f"Outages that would split the network are set aside: {shown}."] if self.set_aside else []


def without(network: Network, outage: Outage) -> Network:
    status = network.branches.status * (np.arange(len(network.branches)) != outage)
    return network if outage is None else network.with_branches(status=status)


def scenario_named(network: Network, label: str) -> Network:
    return without(network, None if label == INTACT else find_outage(network, label))


def at_factor(network: Network, limits: Limits, alpha: float) -> tuple[Network, Limits]:
    """The network with its loads scaled, and limits that hold each generator to its scaled schedule."""
    scheduled, pg = ~network.topology.reference[network.topology.gen_bus], alpha * network.generators.pg
    return network.with_buses(pd=alpha * network.buses.pd, qd=alpha * network.buses.qd), limits.with_p(
        scheduled, pg, pg
    )


@dataclass(frozen=True, eq=False)
class Margin:
    """The most that one scenario carries, with the state there."""

    outage: Outage
    alpha: float
    """NaN if there is no solution."""
    state: State | None = None
    duals: Duals | None = None
    failure: str = ""


class MarginSolver:
    """One compiled model for every outage and every set of banks."""

    def __init__(
        self, network: Network, limits: Limits, devices: Devices, switchable: bool, solver: str, budget: Budget
    ) -> None:
        self.network, self.limits, self.devices = network, limits, devices
        with PauseGC():
            self.model = build_loadability(with_start(network, limits), limits, devices, switchable)
            self.nlp = Nlp(self.model, solver, budget)
        self._banks = list(self.model.banks.values())

    def solve(self, outage: Outage, counts: Sequence[float], start: Solution | None) -> Solution:
        for bank, count in zip(self._banks, counts, strict=True):
            bank.fix(count)
        if outage is None:
            return self.nlp.solve(start)
        self.model.closed[outage + 1] = 0
        try:
            return self.nlp.solve(start)
        finally:
            self.model.closed[outage + 1] = 1

    def gains(self, solution: Solution) -> Floats:
        """What one more bank at each candidate adds to the load factor, by the duals."""
        return np.add(*solution.bound_duals(self._banks))

    def checked(self, outage: Outage, counts: Floats, solution: Solution) -> Margin:
        """A solution counts only if its state passes the independent check."""
        if not solution.solved:
            return Margin(outage, np.nan, failure=f"Ipopt: {solution.message}")
        state, check = read_state(self.network, self.model, solution), Check()
        scenario = without(with_settings(self.network, self.devices, [], counts), outage)
        check_state(check, *at_factor(scenario, self.limits, solution.objective), state)
        if not check.passed:
            return Margin(outage, np.nan, failure=f"Ipopt's answer fails the check at {check.violations[0]}")
        return Margin(outage, solution.objective, state, read_duals(self.network, self.model, solution))


def worst_of(margins: Sequence[Margin]) -> Margin:
    """One with no solution, if there is any."""
    return min(margins, key=lambda margin: np.nan_to_num(margin.alpha, nan=-1))


def margin_tables(network: Network, limits: Limits, margins: Sequence[Margin], shown: Margin) -> dict[str, Table]:
    """The state of one scenario, and the load factor of each."""
    assert shown.state is not None
    tables = network_tables(*at_factor(without(network, shown.outage), limits, shown.alpha), shown.state, shown.duals)
    return tables | outage_table(network, margins)


def outage_table(network: Network, margins: Sequence[Margin]) -> dict[str, Table]:
    labels = [outage_label(network, margin.outage) for margin in margins]
    return {"outages": {"outage": labels, "loadability": [margin.alpha for margin in margins]}}


def audit_margin(check: Check, network: Network, result: Result) -> float:
    """Test the worst state, which is the one that the tables hold, and return its load factor."""
    label, alpha = result.details["worst_outage"], result.details["loadability"]
    alpha = result.details["shown_at"] if alpha is None else alpha
    audit_network(
        check, result, *at_factor(scenario_named(network, label), Rules.of(result.settings).limits(network), alpha)
    )
    listed = result.column("outages", "loadability")
    if result.details["loadability"] is not None:
        check.add_one("above that of a listed outage", "loadability", alpha - listed.min())
    return float(alpha)
