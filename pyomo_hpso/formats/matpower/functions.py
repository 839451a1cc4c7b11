"""MATLAB's operators and functions of matrices, as far as case files use them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.formats.matpower.builtins import BINARY, ELEMENTWISE
from pyomo_hpso.formats.matpower.values import REMEDY, Refusal, Work, as_matrix, scalar

_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "max": np.fmax.reduce,
    "min": np.fmin.reduce,
    "any": np.any,
    "all": np.all,
}
_SHAPES = ("size", "length", "numel", "isempty", "zeros", "ones", "eye", "repmat", "reshape", "diag")
FUNCTIONS = (*ELEMENTWISE, *_REDUCTIONS, *_SHAPES, "find", "ismember")


def elementwise(work: Work, function: Callable[..., Any], *operands: Floats) -> Floats:
    try:
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    except ValueError:
        raise Refusal("the matrices differ in size. Make their sizes agree") from None
    work.spend(math.prod(shape))
    result: Floats = function(*(operand.astype(float) for operand in operands))
    return result


def binary(work: Work, symbol: str, left: Floats, right: Floats) -> Floats:
    if symbol == "*" and 1 not in (left.size, right.size):
        if left.shape[1] != right.shape[0]:
            raise Refusal(f"{left.shape} values cannot multiply {right.shape}. Use .* to work element by element")
        work.spend(len(left) * max(left.shape[1], 1) * right.shape[1])
        return left.astype(float) @ right
    if not {"/": right.size == 1, "^": left.size == right.size == 1}.get(symbol, True):
        raise Refusal(f"{symbol} of matrices is not supported. Use .{symbol} to work element by element")
    return elementwise(work, BINARY[symbol], left, right)


def call(work: Work, name: str, arguments: list[Floats]) -> Floats:
    match name, arguments:
        case _, [value] if name in ELEMENTWISE:
            return elementwise(work, ELEMENTWISE[name], value)
        case (("max" | "min"), [one, other]):
            return elementwise(work, np.fmax if name == "max" else np.fmin, one, other)
        case _, [value, *axis] if name in _REDUCTIONS and (value.size or name == "sum") and len(axis) <= 1:
            work.spend(value.size + max(value.shape))
            value = value.reshape(1, 0) if value.shape == (0, 0) and not axis else value
            along = _axis(axis[0]) if axis else int(len(value) == 1)
            reduced: Floats = _REDUCTIONS[name](value.astype(float), axis=along, keepdims=True)
            return reduced
        case "find", [value]:
            work.spend(value.size)
            found = np.flatnonzero(value.ravel(order="F")) + 1.0
            return found[None, :] if len(value) == 1 else found[:, None]
        case "ismember", [value, members]:
            work.spend(10 * (value.size + members.size))
            mask: Any = np.isin(value, members)
            return mask
    return _shaped(work, name, arguments)


def _shaped(work: Work, name: str, arguments: list[Floats]) -> Floats:
    match name, arguments:
        case "size", [value]:
            return np.array([value.shape], dtype=float)
        case "size", [value, axis]:
            return as_matrix(value.shape[_axis(axis)])
        case "length", [value]:
            return as_matrix(max(value.shape) if value.size else 0)
        case "numel", [value]:
            return as_matrix(value.size)
        case "isempty", [value]:
            return np.array([[not value.size]])
        case (("zeros" | "ones"), sizes):
            return np.full(_shape(work, sizes), float(name == "ones"))
        case "eye", sizes:
            return np.eye(*_shape(work, sizes))
        case "repmat", [value, *sizes]:
            return np.tile(value, _shape(work, sizes, each=max(value.size, *value.shape, 1)))
        case "reshape", [value, *sizes] if math.prod(shape := _shape(work, sizes)) == value.size:
            return value.reshape(shape, order="F")
        case "diag", [value] if 1 in value.shape:
            work.spend(value.size**2)
            return np.diag(value.ravel())
        case "diag", [value]:
            return np.diag(value)[:, None]
    raise Refusal(f"these arguments of '{name}' are not supported. {REMEDY}")


def _axis(dimension: Floats) -> int:
    if scalar(dimension) not in (1, 2):
        raise Refusal("a matrix has only the dimensions 1 and 2. Use one of them")
    return int(scalar(dimension)) - 1


def _shape(work: Work, sizes: list[Floats], each: int = 1) -> tuple[int, int]:
    """Rows and columns, from `n`, `m, n` or `[m n]`."""
    extents = [max(scalar(extent), 0) for size in sizes for extent in size.ravel()[:3]]
    if len(extents) not in (1, 2):
        raise Refusal("a size is one or two numbers, as in zeros(3, 1). Correct it")
    rows, columns = extents[0], extents[-1]
    work.spend(max(rows, 1) * max(columns, 1) * each)
    return int(rows), int(columns)
