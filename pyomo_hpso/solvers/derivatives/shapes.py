"""Differentiate one shape, and evaluate it for all its terms at once."""

import operator
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import casadi as ca

from pyomo_hpso.solvers.derivatives.layers import Shape
from pyomo_hpso.solvers.derivatives.matrices import dense, repeated
from pyomo_hpso.solvers.derivatives.terms import FUNCTIONS

_STEEP = {"**", "sqrt", "asin", "acos", "acosh"}


def _power(base: Any, exponent: Any) -> Any:
    """The derivatives of x**0 and x**1 exist at zero, where the general rule would give zero times infinity."""
    is_special = ca.logic_and(base == 0, ca.logic_or(exponent == 0, exponent == 1))
    return (base + is_special) ** (exponent * (1 - is_special)) * (1 + is_special * exponent * (base - 1))


_BINARY = {"*": operator.mul, "/": operator.truediv, "**": _power}


class Kernel:
    """A scalar function of a shape's slots, which can be replayed on vectors."""

    def __init__(self, slots: ca.SX, outputs: list[Any]) -> None:
        self._size = len(outputs)
        self._function = ca.Function("kernel", [slots], [ca.densify(ca.vertcat(ca.SX(0, 1), *outputs))], {"cse": True})
        self._instructions: list[tuple[int, Any, Any]] | None = None

    def __call__(self, slots: Sequence[Any], count: int) -> list[Any]:
        """One vector for each output, given one vector of `count` values for each slot."""
        if count == 1:
            return list(ca.vertsplit(self._function(ca.vertcat(*slots))))
        # Element-wise vector operations run ten times as fast as mapping the function over the terms.
        work: dict[int, Any] = {}
        outputs: list[Any] = [None] * self._size
        for operation, sources, targets in self._program():
            if operation == ca.OP_CONST:
                work[targets[0]] = ca.MX(sources)
            elif operation == ca.OP_INPUT:
                work[targets[0]] = slots[sources[1]]
            elif operation == ca.OP_OUTPUT:
                value = dense(work[sources[0]])
                outputs[targets[1]] = repeated(value, count) if value.is_scalar() else value
            elif len(sources) == 1:
                work[targets[0]] = ca.MX.unary(operation, work[sources[0]])
            else:
                work[targets[0]] = ca.MX.binary(operation, work[sources[0]], work[sources[1]])
        return outputs

    def _program(self) -> list[tuple[int, Any, Any]]:
        if self._instructions is None:
            f = self._function
            operations = [f.instruction_id(k) for k in range(f.n_instructions())]
            self._instructions = [
                (
                    op,
                    f.instruction_constant(k) if op == ca.OP_CONST else f.instruction_input(k),
                    f.instruction_output(k),
                )
                for k, op in enumerate(operations)
            ]
        return self._instructions


class Differentiated:
    """A shape's value, gradient and Hessian. Its slots are its inputs, then its numbers, then its Params."""

    def __init__(self, shape: Shape) -> None:
        self.variable_count = len({token for token in shape if isinstance(token, int)})
        self.is_steep = not _STEEP.isdisjoint(shape)
        """Whether it may have a value where it has no derivative, as the square root has at zero."""
        x = ca.SX.sym("x", self.variable_count)
        numbers, params = ca.SX.sym("c", shape.count("number")), ca.SX.sym("p", shape.count("param"))
        value = _expression(shape, x, numbers.nonzeros(), params.nonzeros())
        hessian, gradient = ca.hessian(value, x) if self.variable_count else (ca.SX(0, 0), ca.SX(0, 1))
        hessian = ca.triu(hessian)
        slots = ca.vertcat(x, numbers, params)
        self.kernel = Kernel(slots, [value, *ca.densify(gradient).nonzeros(), *hessian.nonzeros()])
        """The value, a slope for each input, and a curvature for each pair in `hessian_slots`."""
        self.hessian_slots: list[tuple[int, int]] = list(zip(*hessian.sparsity().get_triplet(), strict=True))


differentiate = lru_cache(maxsize=512)(Differentiated)


def _expression(shape: Shape, x: ca.SX, numbers: list[Any], params: list[Any]) -> Any:
    stack: list[Any] = []
    for token in reversed(shape):
        match token:
            case int():
                stack.append(x[token])
            case "number" | "param":
                stack.append(ca.SX((numbers if token == "number" else params).pop()))
            case ("constant", number):
                stack.append(ca.SX(number))
            case "-":
                stack.append(-stack.pop())
            case ("sum", count):
                stack.append(sum((stack.pop() for _ in range(count)), ca.SX(0)))
            case ("power", exponent):
                stack.append(stack.pop() ** exponent)
            case _ if token in FUNCTIONS:
                stack.append(getattr(ca, token)(stack.pop()))
            case _:
                stack.append(_BINARY[token](stack.pop(), stack.pop()))
    return stack.pop()
