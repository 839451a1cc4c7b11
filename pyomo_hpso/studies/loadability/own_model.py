"""The model of maximum loadability, for a user to change."""

from dataclasses import fields
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from pyomo_hpso.arrays import Indices
from pyomo_hpso.devices import Changes
from pyomo_hpso.errors import UnknownKeyword, suggest
from pyomo_hpso.formats.loading import Case, load_network
from pyomo_hpso.formulations.network import set_bounds
from pyomo_hpso.physics.upper_branch import furthest
from pyomo_hpso.problem.own_model.handout import handed_out
from pyomo_hpso.problem.own_model.standing import as_it_stands
from pyomo_hpso.problem.problem import Problem
from pyomo_hpso.problem.solving.starting import start_at
from pyomo_hpso.studies.loadability import LOADABILITY
from pyomo_hpso.studies.loadability.model import maximise_load
from pyomo_hpso.studies.loadability.rules import Loading, Rules


def loadability_model(case: Case, **rules: Any) -> pyo.ConcreteModel:
    """The maximum-loadability model, as a Pyomo ConcreteModel in per unit.

    `rules` are these options of `loadability`: vmin, vmax, hold_voltages, no_q_limits, slack_limits, line_limits,
    nose and grow.
    """
    known = [rule.name for rule in fields(Rules) if rule.name in LOADABILITY.offered]
    if unknown := [keyword for keyword in rules if keyword not in known]:
        raise UnknownKeyword(f"loadability_model has no option {unknown[0]!r}.{suggest(unknown[0], known)}")
    network = load_network(case)
    loading = Loading(network, Rules.of(LOADABILITY.read({"case": case, **rules}).settings()))
    problem = Problem.of([loading.point()])
    problem.settings = loading.rules.as_options()
    model = handed_out(problem, maximise_load)
    if reach := furthest(loading.flow(network)):
        start_at(model, network, reach.state)
        model.alpha.set_value(reach.factor)
    if loading.rules.nose:
        _hold_on_sides(model, loading, reach.sides if reach else loading.flow(network).first_sides, ComponentMap())
    return model


def _hold_on_sides(model: pyo.ConcreteModel, loading: Loading, sides: Indices, kept: ComponentMap) -> None:
    """Hold each generator at its set point or at a Q limit. `kept` has the bounds that the user has set."""
    set_bounds(model, loading.network, loading.on_sides(sides))
    variables = [*model.vm.values(), *model.qg.values()]
    model.hpso_origin.presets = [(variable, variable.bounds) for variable in variables if variable not in kept]
    for variable, bounds in kept.items():
        variable.bounds = bounds


def switch_again(model: pyo.ConcreteModel) -> None:
    """At the nose, a change of loads, shunts or injections changes which generators are at their Q limits."""
    origin = model.hpso_origin
    network = as_it_stands(model, origin.problem).points[0].intact
    loading, injected = Loading(network, Rules.of(origin.problem.settings)), Changes(network)
    for _, bus, *powers in origin.injections:
        mw, mvar = (network.base_mva * (pyo.value(0 if x is None else x, exception=False) or 0) for x in powers)
        injected.inject(bus, mw, mvar)
    if (reach := furthest(loading.flow(injected.applied(network)))) is None:
        return
    presets = ComponentMap(origin.presets)
    variables = [*model.vm.values(), *model.qg.values()]
    kept = ComponentMap((v, v.bounds) for v in variables if presets.get(v) != v.bounds)
    _hold_on_sides(model, loading, reach.sides, kept)
    start_at(model, network, reach.state)
    if not model.alpha.fixed:
        model.alpha.set_value(reach.factor, skip_validation=True)
    if any(not isinstance(x, float | int | None) and not x.is_fixed() for each in origin.injections for x in each[2:]):
        origin.caveats = [
            "Which generators are at their Q limits was found with each injection at its value before this solve. "
            "Solve again to find that for the new values."
        ]
