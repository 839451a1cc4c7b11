"""Turn the fields of a MATPOWER case, from whatever source, into a checked Network."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, cast, get_args

import numpy as np

from pyomo_hpso.arrays import Floats, Mask, frozen
from pyomo_hpso.data.costs import PIECEWISE, POLYNOMIAL
from pyomo_hpso.data.network import CURVE_FIELDS, FlowLimit, Network
from pyomo_hpso.data.tables import ISOLATED, PQ, PV, REFERENCE, Branches, Buses, Generators, Table
from pyomo_hpso.errors import InputError

Locate = Callable[[str, int | None], str]
"""Says where a row of a field came from, such as "case.m, line 12"."""
Element = Callable[[str, int], str]
"""Says what a message calls a row of a field."""

_CORE = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "flow_limit", "unlimited_reference"}
_SOLVER_OUTPUT = {"order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli"}
_SOLVER_OUTPUT |= {"nln", "qdc", "cost", "raw", "task", "g", "dg"}
_DESCRIPTIVE = {"areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "name"}
_DC_LINE_FIELDS = {"dcline", "dclinecost"}
_KNOWN = _DESCRIPTIVE | _DC_LINE_FIELDS | set(CURVE_FIELDS)
_KEPT: tuple[str, ...] = ("device_file", "usual_study", "usual_objective", "dc_lines", "cost_fault", "from_pandapower")
_KEPT += ("branch_ends", "elements", "set_aside")
_MAY_BE_INFINITE = {"vmax", "qmax", "qmin", "pmax", "pmin", "rate_a", "angmin", "angmax"}
_MAY_BE_INFINITE |= {"qminf", "qmaxf", "qmint", "qmaxt"}
_UNUSED = {"area", "base_kv", "zone", "mbase", "rate_b", "rate_c", "apf"}
_UNUSED |= {"ramp_agc", "ramp_10", "ramp_30", "ramp_q", "pt"}
_LARGEST = 1e15  # beyond this, bus numbers lose digits and squares of ratings lose meaning


@dataclasses.dataclass(frozen=True)
class Unreadable:
    """Stands for a field whose value could not be worked out."""

    problem: str


def _as_matrix_row(field: str, row: int) -> str:
    return f"row {row + 1} of mpc.{field}"


def build_network(
    name: str, fields: Mapping[str, Any], locate: Locate, kept: Network | None = None, element: Element = _as_matrix_row
) -> Network:
    """`kept` is the network that the fields came from, for what they cannot hold."""
    case = CaseFields(fields, locate, element)
    version = case.version()
    buses = Buses(case.table("bus", Buses, least=13))
    # Version 1 keeps results in the columns where version 2 has capability curves and angle limits.
    generators = Generators(case.table("gen", Generators, least=10, most=10 if version == 1 else None))
    branches = Branches(case.table("branch", Branches, least=11, most=11 if version == 1 else None))
    case.check_buses(buses)
    case.check_generators(generators, buses)
    case.check_branches(branches, buses)
    extras = {key: value for key, value in fields.items() if key not in _CORE | _SOLVER_OUTPUT}
    try:
        costs, cost_fault = case.costs("gencost", len(generators), 2 * len(generators)), None
    except InputError as error:
        costs, cost_fault, extras["gencost"] = None, str(error), fields["gencost"]
    network = Network(name, case.base_mva(), buses, generators, branches, costs, extras, cost_fault=cost_fault)
    if kept:
        network = dataclasses.replace(network, **{part: getattr(kept, part) for part in _KEPT if getattr(kept, part)})
    if not network.topology.gen_on.any():
        case.fail("gen", None, "no generator is in service. Set the status of at least one to 1")
    case.refuse_rows(
        "branch",
        network.topology.branch_on & (np.hypot(branches.r, branches.x) < 1e-12),
        "has no impedance. Give it a small reactance, or merge its two buses",
    )
    case.refuse_rows(
        "gen",
        network.topology.gen_on & network.topology.regulated[network.topology.gen_bus] & (generators.vg <= 0),
        "has a voltage set point of 0 or less. Give it in per unit, such as 1.0",
    )
    return dataclasses.replace(
        network,
        notes=tuple(notes_on(network)),
        flow_limit=case.flow_limit(),
        unlimited_reference=case.switch("unlimited_reference"),
    )


def as_fields(network: Network) -> dict[str, Any]:
    return {
        **network.extras,
        "baseMVA": network.base_mva,
        "bus": network.buses.matrix,
        "gen": network.generators.matrix,
        "branch": network.branches.matrix,
        "flow_limit": network.flow_limit,
        "unlimited_reference": network.unlimited_reference,
        **({} if network.gencost is None else {"gencost": network.gencost}),
    }


def revalidated(network: Network) -> Network:
    """A network whose columns were changed, checked as if it had been read like that."""
    return build_network(network.name, as_fields(network), lambda field, row: f"{network.name}, as changed", network)


def notes_on(network: Network) -> list[str]:
    notes = []
    for key, value in network.extras.items():
        if key == "gencost" or (key in _DC_LINE_FIELDS and network.dc_lines):
            continue
        if isinstance(value, Unreadable):
            notes.append(f"mpc.{key} was not read, and is left out. {value.problem}.")
        elif key == "dcline" and not _is_empty(value):
            notes.append("mpc.dcline (DC lines) is set aside, so results are for the case without it. Add --dc-lines.")
        elif key not in _KNOWN and not _is_empty(value) and not _is_only_a_switch(key, value):
            notes.append(f"mpc.{key} is set aside: no study models it, so results are for the case without it.")
    if network.cost_fault:
        notes.append(f"The costs cannot be used, which stops only a study that needs them. {network.cost_fault}")
    topology = network.topology
    promoted = np.flatnonzero(topology.reference & (network.buses.kind != REFERENCE))
    if len(promoted):
        notes.append(
            "An island has no reference bus with a generator in service; "
            f"the role goes to {network.list_buses(promoted)}."
        )
    crowded = np.bincount(topology.island, topology.angle_datum)[topology.island] > 1
    if crowded.any():
        notes.append(
            f"One island has several references: {network.list_buses(np.flatnonzero(crowded & topology.angle_datum))}. "
            + (
                "Each keeps its angle, except in opf."
                if network.from_pandapower
                else "As in MATPOWER each keeps its angle, which restricts the flow between them."
            )
        )
    if topology.stranded.any():
        notes.append(f"No generator can reach {network.list_buses(np.flatnonzero(topology.stranded))}.")
    holding = topology.gen_on & topology.regulated[topology.gen_bus]
    differing = holding & (np.abs(network.voltage_setpoints[topology.gen_bus] - network.generators.vg) > 1e-9)
    if differing.any():
        notes.append(
            f"The generators at {network.list_buses(np.unique(topology.gen_bus[differing]))} disagree on "
            "the voltage set point; as in MATPOWER, the last one listed holds."
        )
    return [f"{network.name}: {note}" for note in notes]


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size == 0


def _is_only_a_switch(key: str, value: Any) -> bool:
    """What toggle_dcline leaves in a case."""
    return key == "userfcn" and isinstance(value, Mapping) and list(value) == ["status"]


@dataclasses.dataclass
class CaseFields:
    fields: Mapping[str, Any]
    locate: Locate
    element: Element = _as_matrix_row

    def fail(self, field: str, row: int | None, problem: str) -> NoReturn:
        raise InputError(f"{self.locate(field, row)}: {problem}.")

    def refuse_rows(self, field: str, bad: Mask, problem: str, values: Floats | None = None) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            detail = problem if values is None else problem.format(f"{values[row]:.12g}")
            self.fail(field, row, f"{self.element(field, row)} {detail}")

    def numbers(self, field: str) -> Floats:
        if field not in self.fields:
            self.fail(field, None, f"mpc.{field} is missing. A case needs baseMVA, bus, gen and branch")
        if isinstance(unread := self.fields[field], Unreadable):
            raise InputError(f"{unread.problem}.")
        try:
            value = np.asarray(self.fields[field])
        except ValueError:
            self.fail(field, None, f"the rows of mpc.{field} differ in length. Make them equally long")
        if value.dtype.kind == "c" and not value.imag.any():
            value = value.real
        if value.dtype.kind not in "biuf" or value.ndim > 2:
            self.fail(field, None, f"mpc.{field} must be a matrix of real numbers")
        return np.atleast_2d(value.astype(float))

    def version(self) -> int:
        version = "".join(str(part) for part in np.ravel(np.array(self.fields.get("version", 2), object)))
        if version not in ("1", "2", "1.0", "2.0"):
            self.fail("version", None, "unknown case format version. Save the case as version '2'")
        return int(version[0])

    def flow_limit(self) -> FlowLimit:
        kind = self.fields.get("flow_limit", "mva")
        if not isinstance(kind, str) or kind not in get_args(FlowLimit):
            self.fail("flow_limit", None, "mpc.flow_limit must be 'mva', 'mw' or 'current'")
        return cast(FlowLimit, kind)

    def switch(self, field: str) -> bool:
        if field not in self.fields:
            return False
        value = self.numbers(field)
        if value.size != 1 or value.item() not in (0, 1):
            self.fail(field, None, f"mpc.{field} must be 1 or 0")
        return bool(value.item())

    def base_mva(self) -> float:
        base = self.numbers("baseMVA")
        if base.size != 1 or not 1e-9 < base.item() < 1e9:
            self.fail("baseMVA", None, "mpc.baseMVA must be one positive number, such as 100")
        return float(base.item())

    def table(self, field: str, kind: type[Table], least: int, most: int | None = None) -> Floats:
        given = self.numbers(field)
        width = len(kind.columns)
        if given.size == 0:
            if field in ("bus", "gen"):
                self.fail(field, None, f"mpc.{field} is empty. Give it at least one row")
            return np.zeros((0, width))
        if given.shape[1] < least:
            problem = f"mpc.{field} has {given.shape[1]} columns but needs {least}"
            self.fail(field, 0, f"{problem} ({', '.join(kind.columns[:least])})")
        given = given[:, : most or width]
        matrix = np.pad(given, ((0, 0), (0, width - given.shape[1])))
        for column, values in zip(kind.columns, matrix.T, strict=True):
            if column not in _UNUSED:
                bad = np.isnan(values) if column in _MAY_BE_INFINITE else ~(np.abs(values) < _LARGEST)
                self.refuse_rows(field, bad, f"has {{}} as its {column}. Give an ordinary number", values)
                huge = np.abs(values) >= _LARGEST
                values[huge] = np.copysign(np.inf, values[huge])
        return matrix

    def check_buses(self, buses: Buses) -> None:
        number = buses.number
        unusable = (number < 0) | (number != np.round(number))
        self.refuse_rows("bus", unusable, "has the bus number {}. Use a positive whole number", number)
        repeated = np.ones(len(buses), dtype=bool)
        repeated[np.unique(number, return_index=True)[1]] = False
        self.refuse_rows("bus", repeated, "repeats bus number {}. Number each bus once", number)
        self.refuse_rows(
            "bus",
            ~np.isin(buses.kind, (PQ, PV, REFERENCE, ISOLATED)),
            "has type {}. Use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)",
            buses.kind,
        )

    def check_known(self, field: str, numbers: Floats, buses: Buses) -> None:
        problem = "names bus {}, which is not in mpc.bus. Add the bus or correct the number"
        self.refuse_rows(field, ~np.isin(numbers, buses.number), problem, numbers)

    def check_generators(self, generators: Generators, buses: Buses) -> None:
        self.check_known("gen", generators.bus, buses)
        on = generators.status > 0
        self.refuse_rows(
            "gen",
            on & (generators.pc1 > generators.pc2),
            "has a capability curve with Pc1 above Pc2. Swap its two points",
        )
        lower, upper = np.maximum(generators.pmin, generators.qmin), np.minimum(generators.pmax, generators.qmax)
        impossible = (lower == np.inf) | (upper == -np.inf)
        self.refuse_rows("gen", on & impossible, "has an infinite limit of the wrong sign. Change the sign")

    def check_branches(self, branches: Branches, buses: Buses) -> None:
        self.check_known("branch", branches.from_bus, buses)
        self.check_known("branch", branches.to_bus, buses)
        for bad, problem, values in (
            (branches.from_bus == branches.to_bus, "joins bus {} to itself. Correct one end", branches.to_bus),
            (branches.rate_a < 0, "has the rating {}. Use a positive one, or 0 for none", branches.rate_a),
            (branches.ratio < 0, "has the tap ratio {}. Use a positive one, or 0 for a line", branches.ratio),
            (~np.isin(branches.status, (0, 1)), "has the status {}. Use 1 or 0", branches.status),
        ):
            self.refuse_rows("branch", bad, problem, values)

    def costs(self, field: str, *row_counts: int) -> Floats | None:
        if field not in self.fields or (costs := self.numbers(field)).size == 0:
            return None
        if len(costs) not in row_counts or costs.shape[1] < 4:
            shape = f"mpc.{field} has {len(costs)} rows of {costs.shape[1]} columns"
            owners = "generators (two with reactive costs)" if field == "gencost" else "DC lines"
            remedy = f"Give a full row for each of the {row_counts[0]} {owners}"
            self.fail(field, None, f"{shape}. {remedy}")
        model, count = costs[:, 0], costs[:, 3]
        self.refuse_rows(
            field,
            ~np.isin(model, (PIECEWISE, POLYNOMIAL)),
            "has the cost model {}. Use 1 (piecewise linear) or 2 (polynomial)",
            model,
        )
        piecewise = model == PIECEWISE
        used = np.where(piecewise, 2, 1) * np.clip(count, -1, costs.shape[1])
        self.refuse_rows(
            field,
            (count != np.round(count)) | (count < 2 * piecewise) | (4 + used > costs.shape[1]),
            "gives {} as its number of points or coefficients, which does not fit the row. Correct it",
            count,
        )
        in_use = np.arange(costs.shape[1] - 4) < used[:, None]
        not_finite = np.count_nonzero(in_use & ~(np.abs(costs[:, 4:]) < _LARGEST), axis=1) > 0
        self.refuse_rows(field, not_finite, "holds Inf or NaN. Give ordinary numbers")
        outputs = np.where(in_use, costs[:, 4:], 0)[:, ::2]
        falling = (in_use[:, 2::2] & (np.diff(outputs, axis=1) <= 0)).any(axis=1)
        self.refuse_rows(field, piecewise & falling, "has points out of order. List them by rising output")
        return frozen(costs)
