"""Tell whether a user's algorithm is still the one whose trials were saved."""

import dis
import hashlib
import importlib.util
import logging
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from pyomo_hpso.core.methods import Method, PopulationMethod
from pyomo_hpso.core.own_code import is_own_file

_DEEPEST = 40
_before_running: dict[str, str] = {}


def is_added(function: object) -> bool:
    """Whether it is from outside this package."""
    while isinstance(function, partial):
        function = function.func
    return not str(getattr(function, "__module__", None)).startswith("pyomo_hpso.")


def own_function(method: Method) -> object | None:
    """The user's code behind a method, be it given as a function or registered."""
    if isinstance(method, PopulationMethod) and method.is_users:
        return method.algorithm
    return method.search if is_added(method.search) else None


class CodeDigests:
    """Each algorithm's digest, as it was when first asked for."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, algorithm: object) -> str:
        if id(algorithm) not in self._known:
            found = digest(algorithm)
            self._known[id(algorithm)] = algorithm, _before_running.get(found, found)
        return self._known[id(algorithm)][1]

    def allow_for_own_changes(self) -> None:
        """What an algorithm changed by running, such as a log that it keeps, is no edit."""
        _before_running.update({digest(algorithm): before for algorithm, before in self._known.values()})


def digest(algorithm: object) -> str:
    """Covers its code, and the user's functions, classes and values that it refers to; not comments or libraries."""
    home = getattr(algorithm, "__module__", None) if isinstance(algorithm, FunctionType) else None
    return hashlib.sha256("\n".join(_Walk(home).words(algorithm)).encode(errors="replace")).hexdigest()[:12]


class _Walk:
    def __init__(self, home: str | None) -> None:
        """`home` is the algorithm's module, which counts as the user's even if it is installed."""
        self._home, self._seen = home, dict[int, object]()

    def words(self, value: Any, depth: int = 0) -> Iterator[str]:
        if value is None or isinstance(value, str | bytes | Number | range | PurePath | np.generic):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):  # whose order differs from one process to the next
            yield from sorted(" ".join(self.words(member, depth + 1)) for member in value)
        elif depth < _DEEPEST and id(value) not in self._seen:
            if not isinstance(value, tuple):  # Python may or may not share equal tuples
                self._seen[id(value)] = value
            yield type(value).__name__
            for part in self._parts(value):
                yield from self.words(part, depth + 1)

    def _is_own(self, module: str | None) -> bool:
        if module in (self._home, "__main__") or module not in sys.modules:
            return True
        return is_own_file(getattr(sys.modules[module], "__file__", None))

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple | deque | bytearray):
            return list(value)
        if isinstance(value, np.ndarray):
            return list(value.flat)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, *_imported_sources(value)]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, *filter(None, [value.fset])]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, FunctionType) and self._is_own(value.__module__):
            return self._function_parts(value)
        if isinstance(value, type) and self._is_own(value.__module__):
            members = vars(value).items()
            return [*value.__bases__, {k: v for k, v in members if not k.startswith("__") or callable(v)}]
        if self._is_own(type(value).__module__) or type(value).__name__ in ("SimpleNamespace", "Namespace"):
            slots = [getattr(value, name, None) for name in _slots(type(value)) if not name.startswith("__")]
            return [type(value), getattr(value, "__dict__", None), *slots]
        if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
            return [value.to_csv()]
        # A library's function or object: its name, and the settings that it shows.
        shown = {} if isinstance(value, type) else getattr(value, "__dict__", {})
        settings = {k: v for k, v in shown.items() if isinstance(v, str | Number) and not k.startswith("_")}
        inner = [v for k, v in shown.items() if not k.startswith("_") and self._is_part_of(v, value)]
        if isinstance(value, FunctionType):  # a decorator may hold the user's function, and not say so
            inner += [held for held in _enclosed(value) if self._is_part_of(held, None) and callable(held)]
        wrapped = getattr(value, "__wrapped__", None)
        return [getattr(value, "__qualname__", None), wrapped, settings, *(v for v in inner if v is not wrapped)]

    def _is_part_of(self, part: Any, whole: object) -> bool:
        """Whether a library's object holds this as a setting: data, the user's code, or an operator of that library."""
        if isinstance(whole, logging.Logger) or isinstance(part, str | Number | None):
            return False
        if isinstance(part, list | tuple | dict | np.ndarray | partial):
            return True
        if isinstance(part, FunctionType | type):
            return whole is not None or self._is_own(part.__module__)
        library = type(part).__module__.partition(".")[0]
        is_operator = library == type(whole).__module__.partition(".")[0] and library not in sys.stdlib_module_names
        return is_operator or self._is_own(type(part).__module__)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        names = sorted(set(_names(function.__code__)))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        used += _enclosed(function)
        texts = [text for text in function.__code__.co_consts if isinstance(text, str)]  # as for getattr
        for value in used:  # grows, as a module leads to its members
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                members = [vars(value)[name] for name in (*names, *texts) if name in vars(value)]
                used += [member for member in members if not any(member is other for other in used)]
        attributes = [(name, value) for name, value in vars(function).items() if not name.startswith("__")]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *used, *attributes]


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            yield cell.cell_contents


def _slots(kind: type) -> list[str]:
    members = (member for base in kind.__mro__ for member in vars(base).values())
    return [member.__name__ for member in members if isinstance(member, MemberDescriptorType)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _imported_sources(code: CodeType) -> Iterator[bytes]:
    """The text of the user's modules that are imported inside a function, and so may not be loaded yet."""
    for name in (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"):
        try:
            spec = importlib.util.find_spec(name.partition(".")[0])
        except (ImportError, ValueError):
            continue
        if spec and spec.origin and is_own_file(spec.origin):
            file = Path(spec.origin)
            yield from map(Path.read_bytes, sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file])
