"""Switches on branches: for the reconfiguration of a feeder, or for transmission switching."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_hpso.data.naming import BranchName, branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.wiring import Wiring, with_closed
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Device, Limit, Setting, Values
from pyomo_hpso.errors import InputError


class _Closed(Setting):
    @property
    def start(self) -> float:
        return 1.0


def _setting_of(branch: BranchName) -> str:
    return "closed_" + re.sub(r"\D", "_", str(branch))


@dataclass(frozen=True)
class Switches(Device):
    """Branches that may open. They are set once, for all periods, and no bus may be cut off."""

    radial: bool = False
    """Every bus is fed from exactly one substation, by exactly one path."""
    most_open: int | None = None
    """How many of them may be open."""
    branches: tuple[BranchName, ...] | None = None
    """Those that may switch. Default: all that are in service; if radial, also those that are not."""

    def settings(self) -> dict[str, Setting]:
        return {_setting_of(branch): _Closed(0, 1, step=1, per="problem") for branch in self.branches or ()}

    def act(self, grid: Changes, setting: Values) -> None:
        for branch in self.branches or ():
            grid.set_closed(branch, getattr(setting, _setting_of(branch)))

    def limits(self, setting: Values) -> Iterator[Limit]:
        """That no bus is cut off is no arithmetic. The search and the check both test it on the graph."""
        if self.branches:
            opened = sum(1 - getattr(setting, _setting_of(branch)) for branch in self.branches)
            fewest = self.most_open if self.radial else None
            yield Limit("number of open branches", opened, fewest, self.most_open, is_reported=False)

    def rows(self, network: Network, where: str = "switches") -> list[int]:
        return [branch_row(network, branch, f"{where}, branch") for branch in self.branches or ()]

    def wiring(self, network: Network) -> Wiring:
        return Wiring(network, self.rows(network))

    def checked(self, network: Network, where: str) -> "Switches":
        """With its branches listed and, if it is radial, with the number that must be open."""
        if not self.radial and self.most_open is None:
            raise InputError(f"{where}: say what is wanted, with radial = true or with a count such as most_open = 1.")
        if self.most_open is not None and self.most_open < 0:
            raise InputError(f"{where}: most_open is {self.most_open}. Use 0 or more.")
        rows = self._usual_rows(network) if self.branches is None else sorted(set(self.rows(network, where)))
        wiring = Wiring(network, rows)
        for row in rows:
            name = f"{where}: branch {network.branch_label(row)}"
            if not wiring.network.topology.branch_on[row]:
                raise InputError(f"{name} ends at a bus that no generator can reach. Leave it out of branches.")
            if network.branches.r[row] == network.branches.x[row] == 0:
                raise InputError(f"{name} has no impedance, so it cannot close. Give it a small one in the case.")
        most_open = self._open_when_radial(wiring, where) if self.radial else self.most_open
        return replace(self, most_open=most_open, branches=tuple(network.branch_label(row) for row in rows))

    def _usual_rows(self, network: Network) -> list[int]:
        """A closed branch on no loop can never open, so it needs no switch."""
        if not self.radial:
            return sorted(set(np.flatnonzero(network.topology.branch_on).tolist()) - network.topology.bridges())
        usable = with_closed(network, range(len(network.branches))).topology.branch_on
        on_loops = Wiring(network, np.flatnonzero(usable)).on_loops()
        return list(np.flatnonzero(usable & (on_loops | (network.branches.status == 0))).tolist())

    def _open_when_radial(self, wiring: Wiring, where: str) -> int:
        if len(stuck := np.flatnonzero(wiring.fixed & ~wiring.spanning(np.zeros(len(wiring.switches))))):
            raise InputError(
                f"{where}: branch {wiring.network.branch_label(stuck[0])} lies on a loop, or on a path between two "
                "substations, that has no switch. So the network cannot be radial. Let one of those branches switch."
            )
        if self.most_open is not None and self.most_open < wiring.loops:
            raise InputError(f"{where}: a radial network has {wiring.loops} branches open. Leave out most_open.")
        return wiring.loops

    def remarks(self, network: Network) -> Iterator[str]:
        if not self.checked(network, "switches").branches:
            yield f"{network.name} has no branch that can switch: it has no loop, and no open tie line."
