"""What devices do to a network, as plain network data."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.naming import BranchName, branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError

Value = Any
"""A number in the check, an array with a number for each particle of a swarm, or a Pyomo expression in the model."""


class Target(NamedTuple):
    table: str
    column: str
    sign: int
    """With which a change is added to the column; 0 if it replaces the value there."""


TARGETS = {
    "p_mw": Target("buses", "pd", -1),
    "q_mvar": Target("buses", "qd", -1),
    "shunt_mvar": Target("buses", "bs", 1),
    "ratio": Target("branches", "ratio", 0),
    "shift_deg": Target("branches", "shift", 1),
    "reactance_pu": Target("branches", "x", 1),
    "closed": Target("branches", "status", 0),
}
"""Each kind of change, and the column of the case that it is written back to."""


class Changes:
    """The changes at one point. Buses are given by their numbers, and branches by names such as '4-12' or '42-49:2'."""

    def __init__(self, network: Network, branch_rows: dict[Any, int] | None = None) -> None:
        """`branch_rows` remembers the names that were looked up."""
        self.network = network
        """As the case gives it."""
        self.amounts: dict[str, dict[int, Value]] = {kind: {} for kind in TARGETS}
        """By kind, then by row."""
        self.role = "a device"
        """Who is acting, for error messages."""
        self.made_by: dict[tuple[str, int], str] = {}
        """The last role that made each change, by kind and row."""
        self._branch_rows = {} if branch_rows is None else branch_rows

    def inject(self, bus: int, mw: Value = None, mvar: Value = None) -> None:
        """Feed power into a bus, whatever its voltage. A negative amount is a load."""
        row = self.network.live_bus(bus, self.role)
        if mw is not None:
            self.add("p_mw", row, mw)
        if mvar is not None:
            self.add("q_mvar", row, mvar)

    def add_shunt(self, bus: int, mvar: Value) -> None:
        """A susceptance that gives this many MVAr at 1 pu. A reactor's is negative."""
        self.add("shunt_mvar", self.network.live_bus(bus, self.role), mvar)

    def set_ratio(self, branch: BranchName, ratio: Value) -> None:
        """The turns ratio at the end that the case lists first."""
        self.add("ratio", self.row_of(branch), ratio)

    def add_shift(self, branch: BranchName, degrees: Value) -> None:
        """A phase shift at the end that the case lists first. A positive one holds back the flow from that end."""
        self.add("shift_deg", self.row_of(branch), degrees)

    def add_reactance(self, branch: BranchName, pu: Value) -> None:
        """In series with the branch. A capacitor's is negative."""
        self.add("reactance_pu", self.row_of(branch), pu)

    def set_closed(self, branch: BranchName, closed: Value) -> None:
        """1 closes the branch and 0 opens it, whatever its status in the case."""
        self.add("closed", self._any_row(branch), closed)

    def row_of(self, branch: BranchName) -> int:
        """Of a branch that is in service."""
        row = self._any_row(branch)
        if not self.network.topology.branch_on[row]:
            label = self.network.branch_label(row)
            raise InputError(f"{self.role}: branch {label} is out of service. Choose one that is in service.")
        return row

    def _any_row(self, branch: BranchName) -> int:
        name = tuple(branch) if isinstance(branch, list) else branch
        if name not in self._branch_rows:
            self._branch_rows[name] = branch_row(self.network, name, f"{self.role}, branch")
        return self._branch_rows[name]

    def add(self, kind: str, row: int, amount: Value) -> None:
        known = self.amounts[kind]
        self.made_by[kind, row] = self.role
        if row not in known:
            known[row] = amount
        elif TARGETS[kind].sign:
            known[row] = known[row] + amount
        else:
            label = self.network.branch_label(row)
            known_device = "tap" if kind == "ratio" else "switch"
            raise InputError(f"{self.role}: branch {label} already has a {known_device}. Remove one of the two.")

    def blank(self) -> "Changes":
        """With no changes yet, for the same network and role."""
        blank = Changes(self.network, self._branch_rows)
        blank.role = self.role
        return blank

    def unchanged(self, kind: str, row: int) -> float:
        """The amount that leaves the case as it is."""
        if TARGETS[kind].sign:
            return 0.0
        return float(self.network.branches.tap[row] if kind == "ratio" else self.network.branches.status[row] != 0)

    def place(self, kind: str, row: int) -> str:
        """The number of a bus, or the name of a branch."""
        is_at_bus = TARGETS[kind].table == "buses"
        return str(self.network.bus_numbers[row]) if is_at_bus else self.network.branch_label(row)

    def described(self, kind: str, row: int) -> str:
        element = "bus" if TARGETS[kind].table == "buses" else "branch"
        return f"the {kind} that {self.made_by[kind, row]} sets at {element} {self.place(kind, row)}"

    def written_into(self, column: Floats, kind: str) -> Floats:
        """Change a column of the case in place. It may have a row for each particle."""
        sign = TARGETS[kind].sign
        for row, amount in self.amounts[kind].items():
            column[..., row] = column[..., row] + sign * amount if sign else amount
        return column

    def applied(self, network: Network) -> Network:
        """The network with the changes written into it, which they must be numbers for."""
        columns: dict[str, dict[str, Floats]] = {"buses": {}, "branches": {}}
        for kind, (table, name, _) in TARGETS.items():
            if self.amounts[kind]:
                columns[table][name] = self.written_into(getattr(getattr(network, table), name).copy(), kind)
        if "status" in columns["branches"]:  # a device cannot close what an outage has opened
            columns["branches"]["status"] = np.round(columns["branches"]["status"]) * (network.branches.status != 0)
        if columns["buses"]:
            network = network.with_buses(**columns["buses"])
        return network.with_branches(**columns["branches"]) if columns["branches"] else network
