"""Read MATPOWER's .m and .mat files."""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_hpso.data.catalog import CASE_FOLDER, bundled_cases, installed_case
from pyomo_hpso.data.files import PathLike, read_bytes, read_text
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.validation import Locate, Unreadable, build_network
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.matpower.interpreter import Interpreter
from pyomo_hpso.formats.matpower.syntax import CaseFileError, parse
from pyomo_hpso.formats.matpower.values import REMEDY, Refusal, Work

MAX_LOADED_DEPTH = 5


def read_m(path: PathLike) -> Network:
    return parse_case(read_text(path), str(path))


def parse_case(text: str, path: str) -> Network:
    return build_network(Path(path).stem, *_Cases().interpreted(text, path))


def read_mat(path: PathLike) -> Network:
    return build_network(Path(path).stem, _mat_fields(path), lambda field, row: str(path))


def files_loaded_by(path: PathLike) -> list[str]:
    """The cases that a .m file loads, as far as it can be read."""
    cases = _Cases()
    with suppress(InputError):
        cases.interpreted(read_text(path), str(path))
    return list(cases.read)


class _Cases:
    """A case file, and those that it loads. They share one limit on work."""

    def __init__(self) -> None:
        self._work = Work()
        self._being_read: list[str] = []
        self.read: dict[str, dict[str, Any]] = {}

    def interpreted(self, text: str, path: str) -> tuple[dict[str, Any], Locate]:
        interpreter = Interpreter(path, self._work, lambda name: self._other(name, Path(path).parent))
        self._being_read.append(os.path.realpath(path))
        try:
            outputs, statements = parse(text)
            interpreter.run(statements)
        except CaseFileError as error:
            raise InputError(f"{path}, line {error.line}: {error}.") from None
        finally:
            self._being_read.pop()

        if len(outputs) == 1:
            fields, owner = interpreter.variables.get(outputs[0]), outputs
        else:  # version 1 returns its matrices one by one
            fields = {name: value for name, value in interpreter.variables.items() if name in outputs}
            fields["version"], owner = "1", []
        if not isinstance(fields, dict):
            raise InputError(f"{path}: not a MATPOWER case. It must set mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch.")

        def locate(field: str, row: int | None) -> str:
            lines = interpreter.row_lines.get((*owner, field))
            if not lines:
                return path
            return f"{path}, line {lines[row if row is not None and row < len(lines) else 0]}"

        return fields, locate

    def _other(self, name: str, folder: Path) -> dict[str, Any] | None:
        try:
            if (path := _case_file(name, folder)) is None:
                return None
            if (key := os.path.realpath(path)) in self._being_read:
                raise Refusal(f"it loads {path.name}, which is itself being read. Rename one, or break the circle")
            if len(self._being_read) > MAX_LOADED_DEPTH:
                raise Refusal(f"cases load each other more than {MAX_LOADED_DEPTH} deep. {REMEDY}")
            if key not in self.read:
                is_mat = path.suffix == ".mat"
                fields = _mat_fields(path) if is_mat else self.interpreted(read_text(path), str(path))[0]
                self.read[key] = _as_version_2(fields)
        except InputError as error:
            raise Refusal(f"the case that it loads has a fault: {str(error).rstrip('.')}") from None
        return self.read[key]


def _case_file(name: str, folder: Path) -> Path | None:
    """A file beside the one that names it, as in MATLAB's current folder; or else a case known by that name."""
    for file in [name] if name.endswith((".m", ".mat")) else [f"{name}.mat", f"{name}.m"]:
        if os.path.isfile(path := folder / file.replace("\\", "/")):
            return path
    name = name.removesuffix(".m")
    entry = bundled_cases().get(name)
    return CASE_FOLDER / entry.file if entry and entry.kind == "network" else installed_case(name)


def _as_version_2(fields: dict[str, Any]) -> dict[str, Any]:
    """As `loadcase` hands a case over: every number in a matrix, and no results where version 2 has limits."""
    fields = dict(fields)
    for name, value in fields.items():
        if isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "biuf":
            fields[name] = np.atleast_2d(value).astype(float) if np.ndim(value) <= 2 else Unreadable("not a matrix")
    if np.ravel(np.array(fields.get("version", 2), object)).tolist() in ([1], ["1"]):
        for name, kept, width in (("gen", 10, 21), ("branch", 11, 13)):
            if isinstance(matrix := fields.get(name), np.ndarray) and matrix.shape[1] >= kept:
                fields[name] = np.pad(matrix[:, :kept], ((0, 0), (0, width - kept)))
        fields["version"] = "2"
    return fields


def _mat_fields(path: PathLike) -> dict[str, Any]:
    from scipy.io import loadmat

    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception:  # SciPy reports a damaged file by many exception types
        raise InputError(
            f"{path}: not a readable MAT file (version 7.3 is not supported). "
            "Save it again with save('case.mat', 'mpc', '-v7')."
        ) from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in cases or len(cases) == 1:
        fields = cases.get("mpc") or next(iter(cases.values()))
    elif cases:
        raise InputError(f"{path}: holds several cases ({', '.join(cases)}). Save the one you want as 'mpc'.")
    else:
        fields = {"version": "1"} | {name: value for name, value in variables.items() if name[:2] != "__"}
    return {name: _as_parsed(value) for name, value in fields.items()}


def _as_parsed(value: Any) -> Any:
    """Give cell arrays the form they have when read from text."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim:
        return value.reshape(len(value), -1).tolist() if value.size else []
    return value
