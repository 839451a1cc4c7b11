"""Check the structure of JSON and TOML input, and say what is wrong in the user's terms."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from pyomo_hpso.errors import InputError


def _ordinary(number: float) -> float:
    if not abs(number) < 1e15:
        raise ValueError("it should be a finite number of ordinary size")
    return number


def _no_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_booleans), AfterValidator(_ordinary)]
Whole = Annotated[int, BeforeValidator(_no_booleans)]
Location = tuple[int | str, ...]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


RecordT = TypeVar("RecordT", bound=Record)


def describe(location: Location) -> str:
    named = (part for part in location if "[" not in str(part))  # pydantic adds the types that a value may have
    return ", ".join(f"entry {part + 1}" if isinstance(part, int) else part for part in named)


def validated(kind: type[RecordT], content: Any, locate: Callable[[Location], str]) -> RecordT:
    try:
        return kind.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also leaves a required one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    where, key = error["loc"][:-1], error["loc"][-1:]
    if error["type"] == "extra_forbidden":
        raise InputError(f"{locate(where)}: unknown key {key[0]!r}. Remove it or correct its spelling.")
    if error["type"] == "missing" and isinstance(key[0], str):
        raise InputError(f"{locate(where)}: {key[0]!r} is missing. Add it.")
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "model_type":
        problem = "it should be a set of keys with values"
    if error["type"] in ("tuple_type", "list_type"):
        forms = {dict: f"a list of entries (in TOML, each headed [[{key[0]}]])"}
        nested = "a list of its own, as in [[40, 60]]" if isinstance(key[0], int) else "a list"
        problem = f"it should be {forms.get(type(error['input']), nested)}"
    raise InputError(f"{locate(error['loc'])}: {problem}, but is {str(error['input'])[:40]!r}. Correct it.")
