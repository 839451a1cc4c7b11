"""From the name that a user gives a branch to its row."""

import re

from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError

BranchName = str | tuple[int, int]
"""Its two buses, as '15-16' or (15, 16); '42-49:2' is the second of parallel circuits."""

_BRANCH = re.compile(r"\s*(\d{1,18})\s*[-–]\s*(\d{1,18})\s*(?::\s*(\d{1,9}))?\s*")


def branch_row(network: Network, named: BranchName, role: str) -> int:
    """`role` says where the user named it."""
    text = "-".join(map(str, named)) if isinstance(named, tuple | list) else str(named)
    parts = _BRANCH.fullmatch(text)
    if not parts:
        raise InputError(f"{role} {text}: not a branch. Name its two buses, as in 15-16 or 42-49:2.")
    circuit = int(parts[3]) if parts[3] else None
    return network.find_branch(
        (int(parts[1]), int(parts[2])), circuit, f"{role} {text}", f"Write {text}:1 for the first."
    )
