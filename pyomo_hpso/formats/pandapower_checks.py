"""Refuse what a pandapower grid cannot mean here, and name what is left out of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_hpso.data.elements import STORAGE_IN_ONE_PERIOD, Element, list_elements
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.pandapower_converter import stored_options, unfollowed_options

_NO_EQUIVALENT = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_UNBALANCED = ("asymmetric_load", "asymmetric_sgen")
_ON_DC_BUSES = ("load_dc", "source_dc")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_NUMBERS = {
    "bus": "vn_kv",
    "load": "p_mw q_mvar scaling",
    "sgen": "p_mw q_mvar scaling",
    "storage": "p_mw q_mvar scaling",
    "motor": "pn_mech_mw cos_phi efficiency_percent loading_percent scaling",
    "gen": "p_mw vm_pu scaling",
    "ext_grid": "vm_pu va_degree",
    "shunt": "p_mw q_mvar step",
    "ward": "ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df",
    "trafo3w": "sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv vk_hv_percent vk_mv_percent vk_lv_percent "
    "vkr_hv_percent vkr_mv_percent vkr_lv_percent pfe_kw i0_percent shift_mv_degree shift_lv_degree",
    "impedance": "rft_pu xft_pu rtf_pu xtf_pu sn_mva",
    "dcline": "p_mw loss_percent loss_mw vm_from_pu vm_to_pu",
}
"""The columns that every element in service must fill."""
_POSITIVE = ("vn_", "sn_", "vm_", "parallel", "df", "cos_phi", "efficiency")


def in_service(net: Any, table: str) -> Any:
    return net[table][net[table].in_service.astype(bool)]


def elements_of(table: str, rows: Any) -> list[Element]:
    return [Element(table, int(index)) for index in rows.index]


def refuse_faults(net: Any, name: str) -> None:
    """Before the converter runs, as its own errors name no element."""
    for table, rows, problem in _faults(net):
        if len(rows):
            raise InputError(f"{name}, {list_elements(elements_of(table, rows))}: {problem}.")


def _faults(net: Any) -> Iterator[tuple[str, Any, str]]:
    from pandas import to_numeric

    for table in (*_NO_EQUIVALENT, *_UNBALANCED):
        if table in net:
            yield table, in_service(net, table), "has no MATPOWER equivalent. Replace it by loads or generators"
    for table in (*_NUMBERS, "switch"):
        rows = net[table]
        yield table, rows[rows.index.duplicated()], "the index is used twice. Give each row its own"
        for column in (column for column in _BUS_COLUMNS if column in rows):
            yield table, rows[~rows[column].isin(net.bus.index)], f"its {column} is not in net.bus. Correct it"
    for letter, table in _SWITCHED.items():
        lost = (net.switch.et == letter) & ~net.switch.element.isin(net[table].index)
        yield "switch", net.switch[lost], f"its element is not in net.{table}. Correct it"
    for table, columns in _needed_columns(net).items():
        rows = in_service(net, table)
        for column in columns if len(rows) else ():
            values = to_numeric(rows.reindex(columns=[column])[column], errors="coerce").to_numpy(float)
            yield table, rows[~np.isfinite(values)], f"{column} is not a number. Fill it in"
            if column.startswith(_POSITIVE):
                yield table, rows[values <= 0], f"{column} is 0 or less. Give a positive value"
    for table, sides in (("trafo", [""]), ("trafo3w", ["_hv", "_mv", "_lv"])):
        rows = in_service(net, table)
        for side in sides:
            vk, vkr = f"vk{side}_percent", f"vkr{side}_percent"
            yield table, rows[rows[vk] == 0], f"{vk} is 0. Give its short-circuit voltage"
            yield table, rows[rows[vkr].abs() > rows[vk].abs()], f"{vkr} exceeds {vk}, of which it is a part. Lower it"
    rows = in_service(net, "impedance")
    one_way = (rows.rft_pu != rows.rtf_pu) | (rows.xft_pu != rows.xtf_pu)
    yield "impedance", rows[one_way], "its series impedance differs by direction. Make it symmetric"


def _needed_columns(net: Any) -> dict[str, list[str]]:
    needed, options = {table: columns.split() for table, columns in _NUMBERS.items()}, stored_options(net)
    if options.get("consider_line_temperature"):
        needed["line"].append("temperature_degree_celsius")
    return needed


def omissions(net: Any) -> Iterator[str]:
    """What the grid holds, and the studies take in a simpler form or not at all."""
    yield from unfollowed_options(net)
    for table, rows, what in _simplified(net):
        if len(rows):
            yield f"{what}: {list_elements(elements_of(table, rows))}."


def _simplified(net: Any) -> Iterator[tuple[str, Any, str]]:
    loads = in_service(net, "load")
    if stored_options(net).get("voltage_depend_loads", True):
        dependent = np.nan_to_num(loads.filter(like="const_").to_numpy(float)).any(axis=1)
        yield "load", loads[dependent], "Voltage-dependent loads are taken as constant power"
    yield "storage", in_service(net, "storage"), STORAGE_IN_ONE_PERIOD
    yield "controller", in_service(net, "controller"), "Controllers are not run"
    for table in _ON_DC_BUSES:
        if table in net:
            yield table, in_service(net, table), "What stands on a DC bus is left out"
    for table in ("gen", "sgen"):
        rows = in_service(net, table)
        curved = _is_set(rows, "reactive_capability_curve")
        yield table, rows[curved], "A capability curve gives only the Q limits at today's p_mw, and they hold at any P"
    rows = in_service(net, "sgen")
    limits = rows.reindex(columns=["min_q_mvar", "max_q_mvar"]).astype(float)
    outside = (rows.q_mvar < limits.min_q_mvar) | (rows.q_mvar > limits.max_q_mvar)
    yield (
        "sgen",
        rows[outside & ~_is_set(rows, "controllable")],
        "An sgen that is not controllable gives its q_mvar, even beyond its Q limits",
    )


def _is_set(rows: Any, column: str) -> Any:
    return rows.reindex(columns=[column])[column].isin([True])
