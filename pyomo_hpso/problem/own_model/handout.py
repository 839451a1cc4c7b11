"""Hand a problem's model to a user, and let them connect what they like to its buses."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from pyomo_hpso.errors import InputError
from pyomo_hpso.formulations import Expression
from pyomo_hpso.formulations.ac import Ac
from pyomo_hpso.formulations.network import add_to_balance
from pyomo_hpso.problem.build import add_objective, blocks_of, build
from pyomo_hpso.problem.choices import stepped_settings
from pyomo_hpso.problem.own_model.additions import Parts, require_own_variables
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.solving.starting import with_starts
from pyomo_hpso.solvers.ipopt.nlp import Resolver

Bounds = tuple[float | None, float | None]


class Injection(NamedTuple):
    point: int
    """Its place among the points."""
    bus: int
    p: Expression
    q: Expression
    """In per unit; None for no power of that kind."""


class Position(NamedTuple):
    """A whole-number variable that keeps a setting on its grid: setting = low + step × variable."""

    variable: pyo.Var
    setting: pyo.Var
    low: float
    step: float


@dataclass(eq=False)
class Origin:
    """What a model was when it was handed out."""

    problem: Problem
    network: Parts
    """All but the objective, and what the objective added."""
    whole: Parts
    objective: Expression
    sense: Any
    positions: list[Position]
    injections: list[Injection] = field(default_factory=list)
    resolver: Resolver = field(default_factory=Resolver)
    presets: list[tuple[pyo.Var, Bounds]] = field(default_factory=list)
    """The variables whose bounds stand for a choice that was made for the user, such as a zone's side."""
    is_smooth: bool = False
    """Each output with zones, fuels or valves is already bounded to one piece."""
    caveats: list[str] = field(default_factory=list)

    def is_objective_of(self, model: pyo.ConcreteModel) -> bool:
        """Whether the model's one active objective is still the one that it came with."""
        (active,) = model.component_data_objects(pyo.Objective, active=True)
        return active.expr is self.objective and active.sense == self.sense


def handed_out(problem: Problem, add_goal: Callable[[pyo.ConcreteModel], None] | None = None) -> pyo.ConcreteModel:
    """`add_goal` gives it its objective, if the problem has none."""
    started = with_starts(problem) if add_goal is None else problem
    model = build(Problem.of(started.points, started.devices, None, started.links))
    positions = _keep_on_grids(model, problem)
    network = Parts.of(model)
    if add_goal is not None:
        add_goal(model)
    elif problem.objective is not None:
        add_objective(model, problem, problem.objective, Ac())
    model.hpso_origin = Origin(
        problem, network, Parts.of(model), model.objective.expr, model.objective.sense, positions
    )
    return model


def _keep_on_grids(model: pyo.ConcreteModel, problem: Problem) -> list[Position]:
    """In Pyomo's own terms, so that any solver of mixed-integer models sees the same problem."""
    positions: list[Position] = []
    for grid in list(stepped_settings(model, problem)):
        if grid.step == 1 and float(grid.origin).is_integer():
            grid.variable.domain = pyo.Integers
            continue
        if not positions:
            model.positions, model.on_grid = pyo.VarList(domain=pyo.Integers), pyo.ConstraintList()
        position = model.positions.add()
        position.bounds = grid.first, grid.last
        position.set_value(round(grid.position(grid.variable.value)), skip_validation=True)
        model.on_grid.add(grid.variable == grid.origin + grid.step * position)
        positions.append(Position(position, grid.variable, grid.origin, grid.step))
    return positions


def origin_of(model: Any) -> Origin | None:
    origin = getattr(model, "hpso_origin", None)
    return origin if isinstance(origin, Origin) else None


def inject(model: pyo.Block, bus: int, *, p: Expression = None, q: Expression = None) -> None:
    """Feed power into a bus of a model. The check, the bound and the result all follow it.

    Args:
        model: One from `Problem.model`, `opf_model` or `loadability_model`, for all its points; or one point's block.
        bus: The bus's number.
        p: Real power in per unit: a number, or any expression of the model's variables. A load is negative.
        q: The same for reactive power.
    """
    whole = model.model() if isinstance(model, BlockData) else None
    if (origin := origin_of(whole)) is None:
        raise InputError(
            "inject takes a model from Problem.model, opf_model or loadability_model, or one of its points."
        )
    blocks = blocks_of(whole)
    chosen = [k for k, block in enumerate(blocks) if model is whole or model is block]
    if not chosen:
        raise InputError(f"inject: {model.name} is no point of the model. Give the model, or model.point[k].")
    if isinstance(bus, bool) or not isinstance(bus, numbers.Integral):
        raise InputError(f"inject: bus must be a bus number, not {bus!r}.")
    origin.problem.case.live_bus(int(bus), "inject")
    if p is None and q is None:
        raise InputError(f"inject was given no power for bus {bus}. Give p, q or both, in per unit.")
    if q is not None and origin.problem.is_dc:
        raise InputError(f"inject: a DC model has no reactive power. Leave out q at bus {bus}, or dc=True.")
    for name, power in (("p", p), ("q", q)):
        is_number = isinstance(power, numbers.Real) and not isinstance(power, bool) and math.isfinite(power)
        is_expression = isinstance(power, NumericValue) and not power.is_indexed()
        if not (power is None or is_number or is_expression):
            raise InputError(f"inject: {name} at bus {bus} must be one number or one Pyomo expression, not {power}.")
        require_own_variables(whole, [power], f"inject: {name} at bus {bus}")
    for k in chosen:
        for balances, power in ((blocks[k].p_balance, p), (blocks[k].q_balance, q)):
            if power is not None:
                balance = balances[bus]
                before = balance.expr
                add_to_balance(balance, power)
                origin.whole.follow(balance, before)
        origin.injections.append(Injection(k, int(bus), p, q))
