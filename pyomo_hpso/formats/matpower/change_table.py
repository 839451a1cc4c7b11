"""Read MATPOWER's change tables (`contab`), as far as they take elements out of service."""

from collections.abc import Sequence

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.files import PathLike, read_text
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.matpower.builtins import INDEX_FUNCTIONS
from pyomo_hpso.formats.matpower.interpreter import Interpreter
from pyomo_hpso.formats.matpower.syntax import CaseFileError, parse
from pyomo_hpso.formats.matpower.values import Work

COLUMNS = 7
"""Label, probability, table, row, column, kind of change, and value."""

_CT = INDEX_FUNCTIONS["idx_ct"]
_TAKES_OUT = {
    (_CT["CT_TBRCH"], INDEX_FUNCTIONS["idx_brch"]["BR_STATUS"], _CT["CT_REP"], 0): "branch",
    (_CT["CT_TGEN"], INDEX_FUNCTIONS["idx_gen"]["GEN_STATUS"], _CT["CT_REP"], 0): "gen",
    (_CT["CT_TBUS"], INDEX_FUNCTIONS["idx_bus"]["BUS_TYPE"], _CT["CT_REP"], INDEX_FUNCTIONS["idx_bus"]["NONE"]): "bus",
}


def read_change_table(path: PathLike) -> tuple[Floats, list[str]]:
    """The table, and where each of its rows stands."""
    interpreter = Interpreter(str(path), Work(), lambda name: None)
    try:
        outputs, statements = parse(read_text(path))
        interpreter.run(statements)
    except CaseFileError as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None
    name = next((name for name in (*outputs, "chgtab", "contab") if name in interpreter.variables), "")
    table = interpreter.variables.get(name)
    if not isinstance(table, np.ndarray) or table.shape[1] != COLUMNS:
        raise InputError(f"{path}: not a MATPOWER change table. It must return a matrix of {COLUMNS} columns.")
    lines = interpreter.row_lines.get((name,), [])
    if len(lines) == len(table):
        return table, [f"{path}, line {line}" for line in lines]
    return table, [f"{path}, row {row + 1}" for row in range(len(table))]


def changed_elements(table: Floats, places: Sequence[str], network: Network) -> list[tuple[list[int], list[int]]]:
    """For each label, the rows of its branches and of its generators. A bus goes out with all that is connected."""
    topology = network.topology
    machines = len(network.generators) - 2 * len(network.dc_lines)
    sizes = {"branch": len(network.branches), "gen": machines, "bus": len(network.buses)}
    groups: dict[float, tuple[list[int], list[int]]] = {}
    for where, (label, _, which, number, column, change, value) in zip(places, table.tolist(), strict=True):
        kind = _TAKES_OUT.get((which, column, change, value))
        if kind is None:
            raise InputError(
                f"{where}: this change is not an outage. Keep only the rows that replace BR_STATUS or GEN_STATUS "
                "by 0, or BUS_TYPE by NONE."
            )
        if not 1 <= number <= sizes[kind] or number % 1:
            raise InputError(
                f"{where}: {network.name} has no row {number:g} of mpc.{kind}, only 1 to {sizes[kind]}. "
                "Check that the table was made for this case."
            )
        row = int(number) - 1
        branches, generators = groups.setdefault(label, ([], []))
        if kind == "bus":
            branches += np.flatnonzero((topology.from_bus == row) | (topology.to_bus == row)).tolist()
        else:
            (branches if kind == "branch" else generators).append(row)
    return list(groups.values())
