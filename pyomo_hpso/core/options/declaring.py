"""Declare options as the fields of a dataclass, and read what a user gave for them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from pyomo_hpso.core.options.kinds import SWITCH, Kind
from pyomo_hpso.errors import InputError, flag, suggest

if TYPE_CHECKING:
    from pyomo_hpso.core.options.shared import Options

OptionsT = TypeVar("OptionsT", bound="Options")


def is_given(value: object) -> bool:
    """None and False stand for an option that was left out. A zero does not."""
    return value is not None and value is not False


@dataclass(frozen=True)
class Option:
    kind: Kind
    metavar: str | None
    """What stands for the value in the help: its unit, or an example."""
    help: str
    default: object
    position: Literal["argument", "first", "keyword"]
    """An argument has no flag; in Python, arguments and "first" options may be given without their names."""
    recorded: Literal["always", "if given", "never"]
    choices: Callable[[], Iterable[str]] | None
    """Names for the help to list, from a registry that is slow to load."""
    flag_name: str | None
    name: str = ""
    annotation: str = ""

    @property
    def is_required(self) -> bool:
        return self.default is MISSING

    @property
    def flag(self) -> str:
        return flag(self.flag_name or self.name)

    def described(self) -> str:
        has_default = not self.is_required and is_given(self.default)
        text = self.help + (f" Default: {self.default}." if has_default else "")
        return text + (f" Choose from {', '.join(self.choices())}." if self.choices else "")


def option(
    kind: Kind,
    metavar: str | None,
    help: str,
    *,
    default: object = MISSING,
    position: Literal["argument", "first", "keyword"] = "keyword",
    recorded: Literal["always", "if given", "never"] = "always",
    choices: Callable[[], Iterable[str]] | None = None,
    flag_name: str | None = None,
) -> Any:
    """A field of an Options dataclass. Without a default, it is required."""
    declared = Option(kind, metavar, help, default, position, recorded, choices, flag_name)
    return field(default=default, metadata={"option": declared})


def optional(kind: Kind, metavar: str | None, help: str, **more: Any) -> Any:
    return option(kind, metavar, help, default=None, **more)


def switch(help: str, **more: Any) -> Any:
    return option(SWITCH, None, help, default=False, **more)


def declared(options: type) -> dict[str, Option]:
    """An Options class's options: the arguments, then its own, then those that it inherits."""
    return {part.name: part for part in _in_order(options)}


@cache
def _in_order(options: type) -> list[Option]:
    known = {part.name: part for part in fields(options) if "option" in part.metadata}
    names = dict.fromkeys(name for base in options.__mro__ for name in vars(base).get("__annotations__", ()))
    found = [replace(known[n].metadata["option"], name=n, annotation=_text(known[n].type)) for n in names if n in known]
    order = ("argument", "first", "keyword")
    return sorted(found, key=lambda part: order.index(part.position))


def _text(annotation: object) -> str:
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    return text.replace("collections.abc.", "")


def read_options(
    options: type[OptionsT], owner: str, given: Mapping[str, Any], offered: Iterable[str] = (), **values: Any
) -> OptionsT:
    """Check what a user gave. None and False stand for an option's default. A misspelling is matched to `offered`."""
    known = declared(options)
    if "own_model" in given:
        raise InputError("These settings are those of a model that was changed in Python. Call solve on it again.")
    if unknown := [keyword for keyword in given if keyword not in known]:
        raise InputError(f"{owner} has no option {unknown[0]!r}.{suggest(unknown[0], offered or known)}")
    for name, part in known.items():
        if part.is_required and name not in given:
            raise InputError(f"{owner} needs {name.upper() if part.position == 'argument' else part.flag}. Add it.")
        if part.is_required or is_given(given.get(name)):
            values[name] = part.kind.read(name, given[name])
    return options(**values)
