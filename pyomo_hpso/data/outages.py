"""The outages that an answer must survive, from the names that a user gives them."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_hpso.data.naming import BranchName, branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.errors import InputError

NamedOutages = str | Sequence[BranchName] | None
_MOST_NAMED = 12


def _row_in_service(network: Network, named: BranchName, option: str) -> int:
    row = branch_row(network, named, option)
    if not network.topology.branch_on[row]:
        text = "-".join(map(str, named)) if isinstance(named, tuple | list) else named
        raise InputError(f"{option} {text}: that branch is already out of service. Leave it out.")
    return row


def _find_all(network: Network, named: NamedOutages, option: str) -> list[int]:
    names = [named] if isinstance(named, str) or not isinstance(named, Iterable | None) else named
    split = [
        part
        for name in (() if names is None else names)
        for part in (name.split(",") if isinstance(name, str) else [name])
    ]
    return [_row_in_service(network, name, option) for name in split]


def outage_named(network: Network, label: str) -> Outage:
    return INTACT if label == INTACT.label else Outage.of_branch(network, _row_in_service(network, label, "--outage"))


class Outages:
    """`studied` has each outage that leaves the network in one piece."""

    def __init__(self, network: Network, named: NamedOutages, n_1: bool = False, skip: NamedOutages = None) -> None:
        rows, skipped = _find_all(network, named, "--outage"), _find_all(network, skip, "--skip-outage")
        if skipped and not n_1:
            raise InputError("--skip-outage takes branches out of the list of --n-1. Add --n-1, or leave it out.")
        if both := set(rows) & set(skipped):
            raise InputError(f"{network.branch_label(min(both))} is given to --outage and --skip-outage. Keep one.")
        self.named, self.skipped = ([network.branch_label(row) for row in part] for part in (rows, skipped))

        every = np.flatnonzero(network.topology.branch_on).tolist() if n_1 else []
        rows = [row for row in dict.fromkeys(rows + every) if row not in skipped]
        bridges = network.topology.bridges() if rows else set()
        self.studied = [Outage.of_branch(network, row) for row in rows if row not in bridges]
        self.set_aside = [network.branch_label(row) for row in rows if row in bridges]

        self.notes = []
        if self.set_aside:
            more = ", and more in set_aside" if len(self.set_aside) > _MOST_NAMED else ""
            shown = ", ".join(self.set_aside[:_MOST_NAMED])
            self.notes.append(f"Outages that would split the network are set aside: {shown}{more}.")
        if self.skipped:
            self.notes.append(f"The answer does not cover the skipped outages: {', '.join(self.skipped)}.")
