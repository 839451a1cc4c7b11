"""Hand out the library's Pyomo models, and solve them again after the user has changed them."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_hpso.arrays import Floats
from pyomo_hpso.budget import Budget
from pyomo_hpso.core.methods import EXACT
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.options import RunOptions, read_options
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.core.study import Study
from pyomo_hpso.data.devices import Devices, with_settings
from pyomo_hpso.data.files import PathLike
from pyomo_hpso.data.formats.device_file import DeviceSource
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.loading import Case, load_network
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.scenario import INTACT
from pyomo_hpso.errors import InputError, suggest
from pyomo_hpso.formulations.loadability import build_loadability
from pyomo_hpso.formulations.network import branch_limits, set_bounds
from pyomo_hpso.formulations.opf import build_opf
from pyomo_hpso.objectives import find_objective
from pyomo_hpso.physics.check import Check
from pyomo_hpso.physics.operating_branch import OFF_BRANCH, furthest, is_on_operating_branch, operating_state
from pyomo_hpso.solvers.compiled import Solution
from pyomo_hpso.solvers.discrete import DiscreteSearch
from pyomo_hpso.solvers.model_refiner import ModelRefiner
from pyomo_hpso.solvers.nlp import Nlp, Resolver
from pyomo_hpso.studies.loadability import LOADABILITY
from pyomo_hpso.studies.loadability.rules import Loading, Rules
from pyomo_hpso.studies.network.device_tables import bank_table, device_choices, devices_for, tap_table
from pyomo_hpso.studies.network.diagnosis import stranded_load
from pyomo_hpso.studies.network.duals import read_duals, read_state
from pyomo_hpso.studies.network.starting import flat_state, solutions_near, start_at, with_start
from pyomo_hpso.studies.network.tables import audit_network, network_tables
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.swarm.hybrid import Effort, hybrid


@dataclass
class _Origin:
    study: Study
    network: Network
    limits: Limits
    settings: dict[str, Any]
    components: set[str]
    objective: str
    resolver: Resolver = field(default_factory=Resolver)

    @property
    def grows(self) -> bool:
        """Whether the model has a load factor."""
        return "grow" in self.settings


def _handed_out(
    model: pyo.ConcreteModel, study: Study, network: Network, limits: Limits, settings: dict[str, Any]
) -> pyo.ConcreteModel:
    components = {component.name for component in model.component_objects(pyo.Constraint)}
    model.hpso_origin = _Origin(study, network, limits, settings, components, str(model.objective.expr))
    return model


def opf_model(case: Case, *, devices: DeviceSource | None = None, objective: str | None = None) -> pyo.ConcreteModel:
    """The continuous AC-OPF as a Pyomo ConcreteModel in per unit; docs/models.md names its parts.

    `devices` and `objective` are those of `opf`. Taps and banks are continuous, and a bundled case has its own only
    if they are meant to be. An output with zones, fuels or valves is bounded to the piece that `opf` chooses for it.
    """
    network = load_network(case).for_dispatch
    goal, limits = find_objective(objective or "cost", network), Limits.of(network)
    chosen = devices_for(network, devices) or Devices()
    chosen = chosen if devices is not None or chosen.continuous else Devices()
    settings: dict[str, Any] = {"devices": chosen.as_settings(network) if chosen else {}}
    settings |= ({"continuous": True} if chosen else {}) | ({"objective": objective} if objective else {})
    with PauseGC():
        model = build_opf(with_start(network, limits), limits, chosen, goal.expression)
    if choices := device_choices(model, network, limits, chosen, stepped=False):
        for choice, piece in zip(choices, _best_pieces(network, limits, chosen, goal), strict=True):
            choice.confine(piece, piece)
    return _handed_out(model, OPF, network, limits, settings)


def _best_pieces(network: Network, limits: Limits, devices: Devices, goal: Objective) -> Floats:
    model, budget = build_opf(with_start(network, limits), limits, devices, goal.expression), Budget()
    choices = device_choices(model, network, limits, devices, stepped=False)
    soft = [*model.p_balance.values(), *model.q_balance.values()]
    search = DiscreteSearch(ModelRefiner(model, choices, soft, "casadi", budget), budget)
    hybrid(search, np.random.default_rng(0), Effort())
    return np.round((search.best or search.relax_all()).position)


def loadability_model(case: Case, **rules: Any) -> pyo.ConcreteModel:
    """The maximum-loadability model, as a Pyomo ConcreteModel in per unit.

    `rules` are these options of `loadability`: vmin, vmax, hold_voltages, no_q_limits, slack_limits, line_limits,
    nose and grow.
    """
    known = [rule.name for rule in fields(Rules)]
    if unknown := [keyword for keyword in rules if keyword not in known]:
        raise InputError(f"loadability_model has no option {unknown[0]!r}.{suggest(unknown[0], known)}")
    network = load_network(case)
    loading = Loading(network, Rules.of(LOADABILITY.read({"case": case, **rules}).settings()))
    with PauseGC():
        model = build_loadability(network, loading.limits, Devices(), loading.growth)
    if reach := furthest(loading.flow(network)):
        start_at(model, network, reach.state)
        model.alpha.set_value(reach.factor)
    if loading.rules.nose:
        set_bounds(model, network, loading.on_sides(reach.sides if reach else loading.flow(network).first_sides))
    return _handed_out(model, LOADABILITY, network, loading.limits, loading.rules.as_options())


def solve(
    model: pyo.ConcreteModel,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    ipopt_options: PathLike | None = None,
) -> Result:
    """Solve a model from `opf_model` or `loadability_model` as it now stands, and load the answer into it.

    The check uses the model's present loads, shunts, ratings and bounds, and tests added constraints too.
    Solving again after changing only Params, bounds or fixed values skips compilation and starts warm.
    `solver` is casadi (the default), cyipopt or ipopt, `time_limit` is in seconds, and `ipopt_options` is a file.
    """
    origin = getattr(model, "hpso_origin", None)
    if not isinstance(origin, _Origin):
        raise InputError(
            "solve takes a model from opf_model or loadability_model. For others, use SolverFactory('hpso_ipopt')."
        )
    given = {"case": origin.network, "solver": solver, "time_limit": time_limit, "ipopt_options": ipopt_options}
    run = Run(origin.study, read_options(RunOptions, "solve", given))
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    own_objective = [str(objective.expr) for objective in objectives] != [origin.objective]
    run.begin(origin.network, EXACT, **origin.settings, own_model=True, own_objective=own_objective)
    if causes := stranded_load(origin.network):
        return run.finish("infeasible", message=" ".join(causes))
    solution = None
    with run.within_budget():
        solution = origin.resolver.solve(model, run.solver, run.budget, lazy=branch_limits(model))
        if solution.solved and not _is_sound(model, origin, solution):
            solution = _solved_again(model, origin, run)
            if solution is None:
                return run.finish("failed", message=f"No solution was found: {OFF_BRANCH}.")
    if solution is None or not solution.solved:
        status = "infeasible" if solution and solution.status == "infeasible" else "failed"
        return run.finish(
            status, message=f"No solution was found (Ipopt: {solution.message if solution else 'not run'})."
        )
    solution.load()

    network, limits = _as_it_stands(model, origin)
    details: dict[str, Any] = {}
    if origin.grows:
        network, limits = Loading(network, Rules.of(origin.settings)).at_factor(network, model.alpha.value, limits)
        details = {"loadability": model.alpha.value, "worst_outage": INTACT}
    tables = network_tables(network, limits, read_state(network, model, solution), read_duals(network, model, solution))
    if devices := devices_for(origin.network, origin.settings.get("devices", {})):
        tables["taps"] = tap_table(origin.network, devices, _values(model.tap))
        tables["banks"] = bank_table(origin.network, devices, _values(model.banks))
    if origin.grows:
        tables["outages"] = {"outage": [INTACT], "loadability": [model.alpha.value]}

    def audit(check: Check, _: Network, result: Result) -> None:
        audit_network(check, result, network, limits)
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if row.parent_component().name not in origin.components:
                excess = -min(row.lslack(), row.uslack())
                check.add_one("broken", f"constraint {row.name}", excess, base=max(abs(pyo.value(row.body)), 1))

    return run.finish("locally_optimal", audit, solution.objective, tables=tables, **details)


def _is_sound(model: pyo.ConcreteModel, origin: _Origin, solution: Solution) -> bool:
    for variables in (model.tap, model.banks):
        variables.set_values(dict(zip(variables, solution.values(variables.values()).tolist(), strict=True)), True)
    network, limits = _as_it_stands(model, origin)
    state = read_state(network, model, solution)
    if not origin.grows:
        return operating_state(network, limits, state) is state
    direction, alpha = Loading(network, Rules.of(origin.settings)).direction, solution.values([model.alpha])[0]
    return is_on_operating_branch(network, direction, limits, state, alpha)


def _solved_again(model: pyo.ConcreteModel, origin: _Origin, run: Run) -> Solution | None:
    """From the continuation's last point, or else from flat voltages."""
    network, limits = _as_it_stands(model, origin)
    start = flat_state(network, limits)
    if origin.grows and (reach := furthest(Loading(network, Rules.of(origin.settings)).flow(network))):
        start = reach.state
        model.alpha.set_value(reach.factor, skip_validation=True)
    attempts = solutions_near(Nlp(model, run.solver, run.budget), model, network, start)
    return next((again for again in attempts if again.solved and _is_sound(model, origin, again)), None)


def _as_it_stands(model: pyo.ConcreteModel, origin: _Origin) -> tuple[Network, Limits]:
    network, limits = origin.network, origin.limits
    topology, base = network.topology, network.base_mva

    def updated(column: Floats, rows: Any, values: list[float]) -> Floats:
        column = column.copy()
        column[rows] = values
        return column

    data = {
        name: updated(
            getattr(network.buses, name), topology.bus_on, [base * param() for param in model.component(name).values()]
        )
        for name in ("pd", "qd", "bs")
    }
    changed: dict[str, Any] = {}
    for letter, variables, live, scale in (
        ("v", model.vm, topology.bus_on, 1),
        ("p", model.pg, topology.gen_on, base),
        ("q", model.qg, topology.gen_on, base),
    ):
        low, high = np.array([variable.bounds for variable in variables.values()], dtype=float).T * scale
        changed[f"{letter}min"] = updated(getattr(limits, f"{letter}min"), live, np.fmax(low, -np.inf).tolist())
        changed[f"{letter}max"] = updated(getattr(limits, f"{letter}max"), live, np.fmin(high, np.inf).tolist())
    rated = [k - 1 for k in model.rated]
    enforced = [model.thermal_from[k].active and model.thermal_to[k].active for k in model.rated]
    ratings = [base * param() for param in model.rating.values()]
    changed["rating"] = updated(limits.rating, rated, np.where(enforced, ratings, np.inf).tolist())
    dropped = [k - 1 for k, row in model.angle_limit.items() if not row.active]
    changed |= {
        name: updated(getattr(limits, name), dropped, [side] * len(dropped))
        for name, side in (("angmin", -np.inf), ("angmax", np.inf))
    }
    network = network.with_buses(**data).with_branches(rate_a=updated(network.branches.rate_a, rated, ratings))
    if devices := devices_for(origin.network, origin.settings.get("devices", {})):
        network = with_settings(network, devices, _values(model.tap), _values(model.banks))
    return network, replace(limits, **changed)


def _values(variables: pyo.Var) -> Floats:
    return np.array([variable.value for variable in variables.values()], dtype=float)
