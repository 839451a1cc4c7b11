"""Pyomo's `scaling_factor` suffix: Ipopt is given the model with each part multiplied by its factor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.errors import InputError
from pyomo_hpso.solvers.derivatives.functions import NlpFunctions
from pyomo_hpso.solvers.ipopt.bindings import Binding, Data, Iterate, Outcome
from pyomo_hpso.solvers.ipopt.compiled import CompiledModel
from pyomo_hpso.solvers.ipopt.options import Options


def factors_of(model: pyo.Block, parts: list[Any]) -> Floats:
    finder = SuffixFinder("scaling_factor", 1.0, context=model)
    factors = np.array([pyo.value(finder.find(part)) for part in parts], dtype=float)
    if (bad := ~np.isfinite(factors) | (factors == 0)).any():
        raise InputError(f"The scaling_factor of '{parts[np.argmax(bad)].name}' must be finite, and not zero.")
    return np.abs(factors)  # a sign changes no solution


@dataclass(frozen=True, eq=False)
class Scaling:
    objective: float
    x: Floats
    g: Floats

    @classmethod
    def of(cls, compiled: CompiledModel, rows: Indices) -> Self:
        objective, x, g = (
            factors_of(compiled.model, parts)
            for parts in (compiled.objectives, compiled.variables, compiled.constraints)
        )
        return cls(float(objective.prod()), x, g[rows])

    def functions(self, own: NlpFunctions) -> NlpFunctions:
        scaled_x, p = ca.MX.sym("x", len(self.x)), ca.MX.sym("p", own.values.numel_in(1))
        weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(self.g))
        by_x, by_g = ca.diag(ca.DM(1 / self.x)), ca.diag(ca.DM(self.g))
        x = by_x @ scaled_x
        (f, g), (f_again, gradient), (g_again, jacobian) = own.values(x, p), own.gradient(x, p), own.jacobian(x, p)
        hessian = own.hessian(x, p, self.objective * weight, by_g @ multipliers)
        return NlpFunctions.of(
            [scaled_x, p, weight, multipliers],
            values=(self.objective * f, by_g @ g),
            gradient=(self.objective * f_again, self.objective * by_x @ gradient),
            jacobian=(by_g @ g_again, by_g @ jacobian @ by_x),
            hessian=by_x @ hessian @ by_x,
        )


class Scaled:
    """A binding that takes and gives the model's own quantities."""

    def __init__(self, bind: Callable[[NlpFunctions], Binding], functions: NlpFunctions, scaling: Scaling) -> None:
        self._binding, self._scaling = bind(scaling.functions(functions)), scaling

    def solve(self, data: Data, start: Iterate, options: Options) -> Outcome:
        f, x, g = self._scaling.objective, self._scaling.x, self._scaling.g
        outcome = self._binding.solve(
            Data(data.params, x * data.x_low, x * data.x_high, g * data.g_low, g * data.g_high),
            Iterate(start.x * x, start.lam_x * f / x, start.lam_g * f / g),
            options | {"nlp_scaling_method": "none"},
        )
        found = outcome.point
        point = Iterate(found.x / x, found.lam_x * x / f, found.lam_g * g / f)
        return replace(outcome, objective=outcome.objective / f, point=point)
