"""Write a network as a MATPOWER case file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_hpso.data.dc_lines import without_terminals
from pyomo_hpso.data.files import PathLike, write_atomically
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.tables import BranchEnds

_IDENTIFIER = re.compile(r"[A-Za-z]\w*", re.ASCII)


def write_m(network: Network, path: PathLike, comments: Sequence[str] = ()) -> list[str]:
    """Write the case with every digit; return what the user should know about the file."""
    notes = []
    has_dc_lines, network = bool(network.dc_lines), without_terminals(network)
    extras = {name: value for name, value in network.extras.items() if not (has_dc_lines and name == "userfcn")}
    if not _IDENTIFIER.fullmatch(Path(path).stem):
        notes.append(f"{path}: MATPOWER opens only names of letters, digits and '_' that start with a letter.")
    if network.branch_ends is not None:
        network = _with_shunts_at_buses(network, network.branch_ends)
        notes.append(
            f"{path}: iron losses became bus shunts, and a rating is the same at both ends. "
            "The voltages stay, but losses and loadings differ a little."
        )
    if 0 in network.bus_numbers:
        comments = [*comments, renumbered := "Every bus number is raised by 1, since MATPOWER has no bus 0."]
        notes.append(f"{path}: {renumbered}")
        network = (
            network.with_buses(number=network.buses.number + 1)
            .with_generators(bus=network.generators.bus + 1)
            .with_branches(from_bus=network.branches.from_bus + 1, to_bus=network.branches.to_bus + 1)
        )
        if has_dc_lines:
            extras["dcline"] = extras["dcline"] + (np.arange(extras["dcline"].shape[1]) < 2)
    name = re.sub(r"\W", "_", Path(path).stem, flags=re.ASCII)
    lines = [f"function mpc = {name if _IDENTIFIER.fullmatch(name) else 'case_' + name}"]
    lines += [f"% {_one_line(comment)}".rstrip() for comment in comments]
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(network.base_mva)};"]
    for field, table in (("bus", network.buses), ("gen", network.generators), ("branch", network.branches)):
        lines += ["", "%\t" + "\t".join(table.columns), _assignment(f"mpc.{field}", table.matrix) or ""]
    costs = {} if network.gencost is None else {"gencost": network.gencost}
    kind = {} if network.flow_limit == "mva" else {"flow_limit": network.flow_limit}
    if kind:
        letter = "I" if network.flow_limit == "current" else "P"
        notes.append(f"{path}: MATPOWER reads its ratings as MVA unless the option opf.flow_lim is '{letter}'.")
    reference = {"unlimited_reference": 1} if network.unlimited_reference else {}
    for field, value in _flattened("mpc", {**costs, **kind, **reference, **extras}):
        assignment = _assignment(field, value)
        if assignment and all(_IDENTIFIER.fullmatch(part) for part in field.split(".")):
            lines += ["", assignment]
        else:
            notes.append(f"{path} lacks {field}, which a case file cannot hold.")
    lines += ["", "mpc = toggle_dcline(mpc, 'on');"] if has_dc_lines else []
    write_atomically(path, "\n".join(lines) + "\n")
    return notes


def _with_shunts_at_buses(network: Network, ends: BranchEnds) -> Network:
    """MATPOWER's branch has no shunt but its charging."""
    topology, added = network.topology, np.zeros(len(network.buses), dtype=complex)
    at_from, at_to = ends.shunts * topology.branch_on
    np.add.at(added, topology.from_bus, at_from / network.branches.tap**2)
    np.add.at(added, topology.to_bus, at_to)
    return network.with_buses(gs=network.buses.gs + added.real, bs=network.buses.bs + added.imag)


def _flattened(owner: str, struct: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(f"{owner}.{key}", value)
        else:
            yield f"{owner}.{key}", value


def _assignment(field: str, value: Any) -> str | None:
    if isinstance(value, str):
        return f"{field} = {_entry(value)};"
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        rows, brackets = value, "{}"
    elif isinstance(value, np.ndarray | int | float) and np.ndim(value) <= 2:
        rows, brackets = np.atleast_2d(value).tolist(), "[]"
    else:
        return None
    if not all(isinstance(entry, str | int | float) for row in rows for entry in row):
        return None
    body = "".join("\t" + "\t".join(map(_entry, row)) + ";\n" for row in rows if row)
    return f"{field} = {brackets[0]}\n{body}{brackets[1]};"


def _entry(value: str | float) -> str:
    return "'" + _one_line(value).replace("'", "''") + "'" if isinstance(value, str) else _number(value)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    """MATLAB will execute this file, so no text may break out of its comment or string."""
    return "".join(character if character.isprintable() else " " for character in text)
