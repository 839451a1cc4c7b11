"""Model `mpc.dcline` as MATPOWER does: each line becomes two generators, its terminals, tied by its losses."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.cost_rows import of_opposite, padded
from pyomo_hpso.data.costs import POLYNOMIAL
from pyomo_hpso.data.network import DcLine, Network
from pyomo_hpso.data.tables import ISOLATED, PQ, PV, Column, Generators, Table
from pyomo_hpso.data.validation import CaseFields, as_fields, build_network, notes_on
from pyomo_hpso.errors import InputError

_NOT_ZERO = 1e-9  # MW: with a Pmax of exactly 0, a terminal would count as a dispatchable load


class DcLines(Table):
    """MW, MVAr and per unit. The loss is loss0 + loss1 pf."""

    from_bus, to_bus, status, pf, pt, qf, qt = Column(), Column(), Column(), Column(), Column(), Column(), Column()
    vf, vt, pmin, pmax = Column(), Column(), Column(), Column()
    qminf, qmaxf, qmint, qmaxt, loss0, loss1 = Column(), Column(), Column(), Column(), Column(), Column()


def asks_for_dc_lines(network: Network) -> bool:
    """Whether its file called toggle_dcline(mpc, 'on')."""
    value: Any = network.extras
    for name in ("userfcn", "status", "dcline"):
        value = value.get(name) if isinstance(value, Mapping) else None
    return bool(np.any(value == 1))


def dc_buses_set_aside(network: Network) -> Mask:
    """The buses at the ends of DC lines that are in service, but not modelled."""
    try:
        lines = np.atleast_2d(np.asarray(network.extras.get("dcline", []), dtype=float))
    except (TypeError, ValueError):  # the reader's warning has told of that
        lines = np.zeros((0, 0))
    if network.dc_lines or lines.shape[1] < 3:
        return np.zeros(len(network.buses), dtype=bool)
    return np.isin(network.buses.number, lines[DcLines(lines).status > 0, :2])


def with_dc_lines(network: Network) -> Network:
    """The terminals follow the case's generators: every from end, then every to end."""
    if network.dc_lines:
        return network
    case = CaseFields({"dcline": [], **network.extras}, lambda field, row: network.name)
    lines = _checked(case, network)
    dead = network.buses.number[network.buses.kind == ISOLATED]
    rows = np.flatnonzero((lines.status > 0) & ~np.isin(lines.from_bus, dead) & ~np.isin(lines.to_bus, dead))
    if not len(rows):
        note = f"{network.name}: no DC line is in service, so there is none to model."
        return dataclasses.replace(network, notes=tuple(dict.fromkeys([*network.notes, note])))
    on, count, buses = DcLines(lines.matrix[rows]), len(network.generators), network.buses
    fields = as_fields(network)
    fields["gen"] = np.vstack([network.generators.matrix, _terminals(on, network.base_mva).matrix])
    holding = np.isin(buses.number, on.matrix[:, :2]) & (buses.kind == PQ)
    fields["bus"] = buses.replace(kind=np.where(holding, PV, buses.kind)).matrix
    fault = network.cost_fault
    if network.gencost is not None:
        try:
            own = case.costs("dclinecost", len(lines))
            fields["gencost"] = _with_terminal_costs(
                network.gencost, count, None if own is None else own[rows], len(on)
            )
        except InputError as error:
            fault = str(error)
            fields["gencost"] = _with_terminal_costs(network.gencost, count, None, len(on))
    ties = tuple(
        DcLine(row, count + k, count + len(rows) + k, float(on.loss0[k]), float(on.loss1[k]))
        for k, row in enumerate(rows.tolist())
    )
    modelled = build_network(
        network.name, fields, case.locate, kept=dataclasses.replace(network, dc_lines=ties, cost_fault=fault)
    )
    of_reader = [note for note in network.notes if note not in notes_on(network)]
    return dataclasses.replace(
        modelled, notes=(*modelled.notes, *of_reader), source=network.source, stores_solution=network.stores_solution
    )


def without_terminals(network: Network) -> Network:
    """The case as a file holds it, with the terminals' outputs and set points written back into `mpc.dcline`."""
    if not network.dc_lines:
        return network
    gens, lines = network.generators, np.array(np.atleast_2d(network.extras["dcline"]), dtype=float)
    for line in network.dc_lines:
        ends = [line.sending, line.receiving]
        lines[line.row, 3:9] = np.r_[gens.pg[ends] * [-1, 1], gens.qg[ends], gens.vg[ends]]
    own, costs = ~network.is_terminal, network.gencost
    return dataclasses.replace(
        network,
        generators=Generators(gens.matrix[own]),
        gencost=None if costs is None else costs[np.resize(own, len(costs))],
        extras={**network.extras, "dcline": lines},
        dc_lines=(),
    )


def _checked(case: CaseFields, network: Network) -> DcLines:
    lines = DcLines(case.table("dcline", DcLines, least=len(DcLines.columns)))
    on = lines.status > 0
    case.check_known("dcline", lines.from_bus, network.buses)
    case.check_known("dcline", lines.to_bus, network.buses)
    for bad, problem in (
        (np.minimum(lines.vf, lines.vt) <= 0, "has a voltage set point of 0 or less. Give it in per unit, such as 1.0"),
        (lines.loss1 >= 1, "loses all that it carries. Give loss1 as a fraction, such as 0.01"),
        (lines.pmin > lines.pmax, "has pmin above pmax. Correct one of them"),
    ):
        case.refuse_rows("dcline", on & bad, problem)
    return lines


def _terminals(lines: DcLines, base_mva: float) -> Generators:
    # A negative limit holds at the to end. All are stated for the from end here, so the to end just follows.
    least, most = (np.where(p < 0, (p + lines.loss0) / (1 - lines.loss1), p) for p in (lines.pmin, lines.pmax))
    unlimited = np.full(len(lines), np.inf)
    return Generators(np.zeros((2 * len(lines), len(Generators.columns)))).replace(
        bus=np.r_[lines.from_bus, lines.to_bus],
        pg=np.r_[-lines.pf, (1 - lines.loss1) * lines.pf - lines.loss0],
        qg=np.r_[lines.qf, lines.qt],
        vg=np.r_[lines.vf, lines.vt],
        pmin=np.r_[-most, -unlimited],
        pmax=np.r_[np.where((least == 0) & (most > 0), _NOT_ZERO, -least), unlimited],
        qmin=np.r_[lines.qminf, lines.qmint],
        qmax=np.r_[lines.qmaxf, lines.qmaxt],
        mbase=base_mva,
        status=1,
    )


def _with_terminal_costs(gencost: Floats, generators: int, of_lines: Floats | None, lines: int) -> Floats:
    free = [[POLYNOMIAL, 0, 0, 1, 0]] * lines
    sending = free if of_lines is None else [of_opposite(row) for row in of_lines.tolist()]
    rows = [*gencost[:generators].tolist(), *sending, *free]
    if len(gencost) > generators:
        rows += [*gencost[generators:].tolist(), *free, *free]
    return padded(rows)
