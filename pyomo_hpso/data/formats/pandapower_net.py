"""Convert a pandapower network with its own converter, and mend what that loses."""

import copy
import dataclasses
import logging
import warnings
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats, Indices
from pyomo_hpso.data.formats.pandapower_costs import Costs, Element
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.tables import REFERENCE, Branches, Buses, Generators
from pyomo_hpso.data.validation import build_network, notes_on
from pyomo_hpso.errors import InputError

_NO_EQUIVALENT = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_UNBALANCED = ("asymmetric_load", "asymmetric_sgen")
_NO_LIMIT = 1e9  # what the converter writes where none is given
_NOT_ZERO = 1e-10  # MVAr


def is_pandapower(case: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def from_pandapower(original: Any) -> Network:
    """Bus indices become bus numbers, and ratings limit the current."""
    name = str(original.name or "pandapower_net")
    for table in (*_NO_EQUIVALENT, *_UNBALANCED):
        if table in original and original[table].in_service.any():
            raise InputError(f"{name}: net.{table} has no MATPOWER equivalent. Replace it by loads or generators.")
    net = copy.deepcopy(original)  # the converter writes to its input
    try:
        costs, case = Costs(net), _converted(net)
    except Exception as error:  # it raises many types, UserWarning among them
        raise InputError(f"{name}: pandapower's converter stopped ({error}). Correct the network.") from None
    if any(key.endswith("_asym") for key in case):
        raise InputError(f"{name}: some impedances differ by direction. Make them symmetric.")
    if not len(case["gen"]):
        raise InputError(f"{name}: nothing supplies it. Put an ext_grid, or a gen with slack=True, in service.")

    notes: list[str] = []
    elements = _generator_elements(original, net, case)
    numbers = _bus_numbers(net, len(case["bus"]), notes)
    branches, iron_mw = _branches(net, case, numbers)
    buses = _buses(net, case, numbers, elements, notes)
    if iron_mw.any():
        buses = buses.replace(gs=buses.gs + iron_mw)
        notes.append("Iron and leakage losses became bus shunts: they draw power, but are not branch losses.")
    if np.nan_to_num(net.load[net.load.in_service].filter(like="const_").to_numpy(float)).any():
        notes.append("Voltage-dependent loads are taken as constant power.")
    fields = {
        "baseMVA": case["baseMVA"],
        "bus": buses.matrix,
        "gen": _generators(case, numbers).matrix,
        "branch": branches.matrix,
        "gencost": costs.rows(elements, name),
        "flow_limit": "current",
    }
    if len(links := original.dcline[original.dcline.in_service]):
        linked = [("dcline", int(index)) for index in links.index]
        elements += linked
        fields["dcline"], fields["dclinecost"] = _dc_lines(net, links, numbers, name), costs.rows(linked, name, "p")
        fields["userfcn"] = {"status": {"dcline": 1}}
    network = build_network(name, fields, lambda field, row: f"{name}, as converted by pandapower")
    network = dataclasses.replace(network, from_pandapower=True)
    notes += costs.notes(elements)
    return dataclasses.replace(network, notes=(*notes_on(network), *(f"{name}: {note}" for note in notes)))


def _converted(net: Any) -> Any:
    """As for an OPF, costs or not: for a power flow the converter drops the limits, and gives the grid no Q."""
    from pandapower.converter.pypower.to_ppc import to_ppc

    for table in ("gen", "sgen", "load", "storage"):
        for limit in {"min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"} - set(net[table]):
            net[table][limit] = np.nan
    # A generator's voltage limits are applied later: here an empty one would wipe out its bus's.
    net.gen = net.gen.rename(columns={limit: f"own_{limit}" for limit in ("min_vm_pu", "max_vm_pu")})
    net.ext_grid = net.ext_grid.reset_index(drop=True)  # it takes these indices for positions
    if "controllable" in net.ext_grid:
        net.ext_grid["controllable"] = net.ext_grid.controllable.isin([True])
    for table in ("poly_cost", "pwl_cost", "dcline"):
        net[table] = net[table].iloc[:0]
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it would warn of its own OPF's default costs
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return to_ppc(net, init="flat", mode="opf")
    finally:
        logger.setLevel(level)


def _generator_elements(original: Any, net: Any, case: Any) -> list[Element]:
    """What each row of the generator matrix stands for."""
    elements = []
    for kind in net._gen_order:
        table = kind.removesuffix("_controllable")
        elements += [(table, int(index)) for index in original[table].index[net._is_elements[kind]]]
    return [element for element, is_kept in zip(elements, case["internal"]["gen_is"], strict=True) if is_kept]


def _bus_numbers(net: Any, count: int, notes: list[str]) -> Indices:
    indices = np.sort(net.bus.index.to_numpy())[::-1]  # falling, so fused buses keep the lowest index
    rows = net._pd2ppc_lookups["bus"][indices]
    kept = (rows >= 0) & (rows < count)
    numbers = np.full(count, -1)
    numbers[rows[kept]] = indices[kept]
    added = numbers < 0
    numbers[added] = indices[0] + 1 + np.arange(added.sum())
    lost = net.load[net.load.in_service & net.load.bus.isin(indices[~kept])]
    if len(lost):
        buses = ", ".join(map(str, sorted(set(lost.bus))[:8]))
        notes.append(
            f"{(lost.p_mw * lost.scaling).sum():g} MW of load is cut off and not served, at the buses {buses}."
        )
    if len(indices) != (~added).sum() or added.any():
        notes.append(
            f"Of {len(indices)} buses, {(~kept).sum()} are unsupplied or out of service and "
            f"{kept.sum() - (~added).sum()} are fused by switches; {added.sum()} auxiliary ones were added."
        )
    return numbers


def _buses(net: Any, case: Any, numbers: Indices, elements: list[Element], notes: list[str]) -> Buses:
    buses = Buses(case["bus"][:, : len(Buses.columns)])
    kind, vmin, vmax = buses.kind.copy(), buses.vmin.copy(), buses.vmax.copy()
    # For its OPF the converter keeps one reference in each island, but a power flow needs them all.
    slack_gens = set(net.gen.index[net.gen.slack.astype(bool)])
    for (table, index), bus in zip(elements, case["gen"][:, 0].astype(int), strict=True):
        if table == "ext_grid" or (table == "gen" and index in slack_gens):
            kind[bus] = REFERENCE

    # Buses that switches fuse, and the generators on them, each add their limits, unless the voltage is held.
    free = vmin < vmax
    gens = net.gen[net.gen.in_service]
    for table, at, prefix in ((net.bus, net.bus.index, ""), (gens, gens.bus, "own_")):
        rows = net._pd2ppc_lookups["bus"][at.to_numpy(int)]
        live = (rows >= 0) & (rows < len(buses))
        for column, limit, tighter in (("min_vm_pu", vmin, np.fmax), ("max_vm_pu", vmax, np.fmin)):
            if prefix + column in table:
                given = table[prefix + column].to_numpy(float)[live]
                tighter.at(limit, rows[live], np.where(free[rows[live]], given, np.nan))
    if unlimited := np.count_nonzero(np.isin(numbers, net.bus.index) & ((vmin == 0) | (vmax == 2))):
        notes.append(f"{unlimited} buses lack min_vm_pu or max_vm_pu, and may range from 0.5 to 2 pu when optimised.")
    # Lower down lie collapsed states, which no study is after.
    return buses.replace(number=numbers, kind=kind, vmin=np.where(vmin == 0, 0.5, vmin), vmax=vmax)


def _branches(net: Any, case: Any, numbers: Indices) -> tuple[Branches, Floats]:
    """Also the MW that their conductance to earth draws at each bus, at 1 pu."""
    branches = Branches(case["branch"][:, : len(Branches.columns)].real)
    from_bus, to_bus = branches.from_bus.astype(int), branches.to_bus.astype(int)
    original_rows = np.flatnonzero(case["internal"]["branch_is"])
    ratio, rating = branches.ratio.copy(), np.nan_to_num(branches.rate_a, posinf=0)
    for table, (first, last) in net._pd2ppc_lookups["branch"].items():
        own = (first <= original_rows) & (original_rows < last)
        if not table.startswith("trafo"):
            ratio[own] = 0  # the converter's ratio of 1 would make each line a tap changer
        if "max_loading_percent" not in net[table]:
            rating[own] = 0  # the converter's placeholder is not a rating

    conductance = case.get("branch_g", np.zeros(len(branches))).real
    if len(conductance) != len(branches):  # some releases list the branches that are out of service too
        conductance = conductance[original_rows]
    at_to = conductance * case["baseMVA"] / 2
    at_from = at_to / branches.tap**2
    # That current passes through the branch in pandapower, so the rating must leave room for it.
    highest = np.minimum(case["bus"][:, Buses.columns.index("vmax")], 1.1)
    room = np.maximum(at_from * highest[from_bus], at_to * highest[to_bus]).clip(0, rating / 2)
    drawn = np.bincount(np.r_[from_bus, to_bus], np.r_[at_from, at_to], len(numbers)).astype(float)
    branches = branches.replace(from_bus=numbers[from_bus], to_bus=numbers[to_bus], ratio=ratio, rate_a=rating - room)
    return branches, drawn


def _generators(case: Any, numbers: Indices) -> Generators:
    gens = Generators(case["gen"][:, : len(Generators.columns)])
    limits = {name: getattr(gens, name) for name in ("pmin", "pmax", "qmin", "qmax")}
    # A controllable sgen, load or storage follows the real generators, and must not change their set point.
    _, first_at_bus, at = np.unique(gens.bus, return_index=True, return_inverse=True)
    gens = gens.replace(
        bus=numbers[gens.bus.astype(int)],
        vg=gens.vg[first_at_bus[at]],
        mbase=np.nan_to_num(gens.mbase, nan=case["baseMVA"]),
        **{
            name: np.where(np.abs(limit) < _NO_LIMIT, limit, np.copysign(np.inf, limit))
            for name, limit in limits.items()
        },
    )
    # In MATPOWER one Q limit of zero fixes a load's power factor. In pandapower it is just a limit.
    tied = ~np.isnan(gens.q_per_p)
    return gens.replace(
        qmin=np.where(tied & (gens.qmin == 0), -_NOT_ZERO, gens.qmin),
        qmax=np.where(tied & (gens.qmax == 0), _NOT_ZERO, gens.qmax),
    )


def _dc_lines(net: Any, links: Any, numbers: Indices, name: str) -> list[list[float]]:
    """Rows of `mpc.dcline`. Each runs from the end that sends."""
    lines = []
    for index, link in links.iterrows():
        ends = ("from", "to") if link.p_mw >= 0 else ("to", "from")
        rows = net._pd2ppc_lookups["bus"][[int(link[f"{end}_bus"]) for end in ends]]
        if rows.max() >= len(numbers):
            raise InputError(f"{name}: dcline {index} ends at a bus with no AC supply. Add an ext_grid to that island.")
        most = [np.fmin(link[f"max_q_{end}_mvar"], np.inf) for end in ends]
        least = [np.fmax(link[f"min_q_{end}_mvar"], -np.inf) for end in ends]
        set_points = [abs(link.p_mw), 0, 0, 0, *(link[f"vm_{end}_pu"] for end in ends)]
        limits = [0, np.fmin(link.max_p_mw, np.inf), least[0], most[0], least[1], most[1]]
        lines.append([*numbers[rows], 1, *set_points, *limits, link.loss_mw, link.loss_percent / 100])
    return lines
