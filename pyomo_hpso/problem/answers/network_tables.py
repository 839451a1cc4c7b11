"""A solved network as result tables, and the audit that starts again from those tables."""

from dataclasses import asdict
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Complexes, Floats
from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check, Excess, branch_label, bus_label, check_state, limit_excesses, limited_flow
from pyomo_hpso.physics.flows import State, branch_flows
from pyomo_hpso.problem.answers.duals import Duals

_AT_LIMIT = 2e-5  # per unit
BINDING_COLUMNS = ["element", "limit", "value", "unit", "dual"]


def network_tables(
    network: Network, limits: Limits, state: State, duals: Duals | None = None, with_binding: bool = True
) -> dict[str, Table]:
    """`network` is the solved one: its loads, taps, shunts and outages are those of the state."""
    known, duals = duals is not None, duals or Duals.unknown(network)
    topology, buses, branches = network.topology, network.buses, network.branches
    s_from, s_to = flows = branch_flows(network, state)
    tables: dict[str, Table] = {
        "buses": {
            "bus": network.bus_numbers,
            "vm_pu": state.vm,
            "va_deg": np.degrees(state.va),
            "pd_mw": buses.pd,
            "qd_mvar": buses.qd,
            "bs_mvar": buses.bs,
            "vmin_pu": limits.vmin,
            "vmax_pu": limits.vmax,
            **duals.buses,
        },
        "generators": {
            "bus": network.generators.bus.astype(int),
            "in_service": topology.gen_on,
            "pg_mw": state.pg,
            "qg_mvar": state.qg,
            **duals.generators,
        },
        "branches": {
            "from_bus": branches.from_bus.astype(int),
            "to_bus": branches.to_bus.astype(int),
            "in_service": topology.branch_on,
            "tap": branches.tap,
            "p_from_mw": s_from.real,
            "q_from_mvar": s_from.imag,
            "p_to_mw": s_to.real,
            "q_to_mvar": s_to.imag,
            "loading": _loading(network, limits, state, flows),
            **duals.branches,
        },
    }
    if network.dc_lines:
        numbers = {end: line.row + 1 for line in network.dc_lines for end in (line.sending, line.receiving)}
        tables["generators"]["dc_line"] = [numbers.get(row) for row in range(len(network.generators))]
    if named := [str(element) for element in network.elements.generators]:
        tables["generators"]["element"] = named + [None] * (len(network.generators) - len(named))
    if known and with_binding:
        tables["binding"] = as_table(binding_limits(network, limits, state, duals), BINDING_COLUMNS)
    if known and not network.is_dc:
        harm = duals.sense * duals.buses["dual_q"]  # where more reactive load hurts most, support helps most
        ranked = [row for row in np.argsort(-harm, kind="stable") if topology.bus_on[row]]
        tables["ranking"] = {"bus": buses.number[ranked].astype(int), "dual_q": duals.buses["dual_q"][ranked]}
    return tables


def exceeded_table(network: Network, state: State) -> Table:
    """Every limit of the case that a state passes, whether the study enforces it or not."""
    exceeded = Check()
    for excess in limit_excesses(network, Limits.of(network), state, branch_flows(network, state)):
        exceeded.add(excess)
    return as_table([asdict(found) for found in exceeded.violations], ["element", "kind", "amount", "unit"])


def _loading(network: Network, limits: Limits, state: State, flows: tuple[Complexes, Complexes]) -> Floats:
    rating = network.branches.rating
    return np.where(np.isfinite(rating), limited_flow(network, limits, state, flows) / rating, np.nan)


def binding_limits(network: Network, limits: Limits, state: State, duals: Duals) -> list[dict[str, Any]]:
    """The limits that are reached and cost something, the dearest per unit first."""
    topology, base = network.topology, network.base_mva
    bus, generator, branch = bus_label(network), network.generator_label, branch_label(network)
    flow = limited_flow(network, limits, state, branch_flows(network, state))
    angle = np.degrees(state.va[topology.from_bus] - state.va[topology.to_bus])
    scheduled = limits.pmin == limits.pmax  # an output that is given is no limit
    found = []
    for name, label, value, unit, per_unit, columns in (
        ("vmin", bus, state.vm, "pu", 1, duals.buses),
        ("vmax", bus, state.vm, "pu", 1, duals.buses),
        ("pmin", generator, np.where(scheduled, np.nan, state.pg), "MW", base, duals.generators),
        ("pmax", generator, np.where(scheduled, np.nan, state.pg), "MW", base, duals.generators),
        ("qmin", generator, state.qg, "MVAr", base, duals.generators),
        ("qmax", generator, state.qg, "MVAr", base, duals.generators),
        ("rating", branch, flow, limits.flow_unit, base, duals.branches),
        ("angmin", branch, angle, "degrees", np.degrees(1), duals.branches),
        ("angmax", branch, angle, "degrees", np.degrees(1), duals.branches),
    ):
        limit, dual = getattr(limits, name), columns[f"dual_{name}"]
        for row in np.flatnonzero((np.abs(value - limit) < _AT_LIMIT * per_unit) & (np.abs(dual) * per_unit > 1e-6)):
            entry = dict(zip(BINDING_COLUMNS, (label(int(row)), name, limit[row], unit, dual[row]), strict=True))
            found.append((-abs(dual[row]) * per_unit, entry))
    at_zone = duals.generators.get("dual_zone", np.zeros(0))
    for row in np.flatnonzero(np.abs(at_zone) * base > 1e-3):
        values = generator(int(row)), "zone edge", state.pg[row], "MW", at_zone[row]
        found.append((-abs(at_zone[row]) * base, dict(zip(BINDING_COLUMNS, values, strict=True))))
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


def state_of(result: Result) -> State:
    return State(
        result.column("buses", "vm_pu"),
        np.radians(result.column("buses", "va_deg")),
        result.column("generators", "pg_mw"),
        result.column("generators", "qg_mvar"),
    )


def with_state(network: Network, state: State) -> Network:
    """The case with an operating point written into it, which a power flow then reproduces."""
    topology, buses, generators = network.topology, network.buses, network.generators
    return network.with_buses(
        vm=np.where(topology.bus_on, state.vm, buses.vm), va=np.where(topology.bus_on, np.degrees(state.va), buses.va)
    ).with_generators(
        pg=np.where(topology.gen_on, state.pg, generators.pg),
        qg=np.where(topology.gen_on, state.qg, generators.qg),
        vg=np.where(topology.gen_on, state.vm[topology.gen_bus], generators.vg),
    )


def solved_network(network: Network, result: Result) -> Network:
    """The case with the result's loads, shunts, taps, outages and operating point written into it."""
    pd, qd, bs = (result.column("buses", column) for column in ("pd_mw", "qd_mvar", "bs_mvar"))
    tap, branches = result.column("branches", "tap"), network.branches
    closed = result.column("branches", "in_service") != 0
    status = np.where(closed == network.topology.branch_on, branches.status, closed)
    solved = with_state(network.with_branches(status=status), state_of(result)).with_buses(pd=pd, qd=qd, bs=bs)
    if result.settings.get("dc"):  # it has chosen no voltages and no Q, so the case's own stay
        solved = solved.with_generators(qg=network.generators.qg, vg=network.generators.vg)
    for name, column in (("shift_deg", "shift"), ("x_pu", "x")):
        if name in result.tables["branches"]:
            solved = solved.with_branches(**{column: result.column("branches", name)})
    return solved.with_branches(ratio=np.where(tap == branches.tap, branches.ratio, tap))


def audit_network(check: Check, result: Result, expected: Network, limits: Limits) -> State:
    """Test the result's state on the network that its settings imply, and its tables against that state."""
    state = state_of(result)
    check_state(check, expected, limits, state)
    audit_reported(check, result, expected, limits, state)
    return state


def audit_reported(check: Check, result: Result, expected: Network, limits: Limits, state: State) -> None:
    """Test the tables against the network and the state."""
    s_from, s_to = flows = branch_flows(expected, state)
    base = expected.base_mva
    labels = {"buses": bus_label(expected), "generators": expected.generator_label, "branches": branch_label(expected)}

    def compare(table: str, column: str, true: Floats, unit: str) -> None:
        difference = np.where(np.isnan(true), 0, np.abs(result.column(table, column) - true))
        check.add(Excess(f"{column} misreported", labels[table], difference, unit, base if unit else 1))

    compare("buses", "bus", expected.buses.number, "")
    compare("generators", "bus", expected.generators.bus, "")
    compare("branches", "from_bus", expected.branches.from_bus, "")
    compare("branches", "to_bus", expected.branches.to_bus, "")
    compare("branches", "loading", _loading(expected, limits, state, flows), "")
    compare("buses", "pd_mw", expected.buses.pd, "MW")
    compare("buses", "qd_mvar", expected.buses.qd, "MVAr")
    compare("buses", "bs_mvar", expected.buses.bs, "MVAr")
    compare("branches", "tap", expected.branches.tap, "")
    compare("branches", "in_service", expected.topology.branch_on.astype(float), "")
    for end, flow in (("from", s_from), ("to", s_to)):
        compare("branches", f"p_{end}_mw", flow.real, "MW")
        compare("branches", f"q_{end}_mvar", flow.imag, "MVAr")


def audit_figure(check: Check, name: str, reported: float | None, true: float, unit: str = "") -> None:
    if reported is not None:
        check.add_one("misreported", name, abs(reported - true), unit, max(abs(true), 1))
