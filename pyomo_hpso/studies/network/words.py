"""The network tables' names and codes, in words."""

import re

from pyomo_hpso.core.view import Columns, Quantity
from pyomo_hpso.presentation.columns import Column, share

LOSSES = Quantity("losses", "MW")
_LIMITS = {
    "vmin": "lower voltage limit",
    "vmax": "upper voltage limit",
    "pmin": "lower real power limit",
    "pmax": "upper real power limit",
    "qmin": "lower reactive limit",
    "qmax": "upper reactive limit",
    "rating": "rating",
    "angmin": "lower angle limit",
    "angmax": "upper angle limit",
}
_NAMED_LIMIT = re.compile(rf"\b((?:bus|branch|generator) .*) ({'|'.join(_LIMITS)})$")
_CONTROLS = {"pg_mw": "real power (MW)", "vm_pu": "voltage (pu)", "taps": "tap ratio", "shunt_mvar": "shunt (MVAr)"}
_OBJECTIVES = {
    "valve_cost": "cost with valve points",
    "multifuel_cost": "cost with several fuels",
    "l_index": "L-index",
    "deviation": "voltage deviation",
}

_COLUMNS = {
    "binding.*": Column("Limits that hold the answer back"),
    "exceeded.*": Column("Limits that are exceeded"),
    "ranking.*": Column("Buses, by the effect of reactive support"),
    "vm_pu": Column("Voltage", "pu"),
    "vm_before_pu": Column("Voltage before", "pu"),
    "va_deg": Column("Angle", "degrees", 4),
    "pd_mw": Column("Load", "MW"),
    "qd_mvar": Column("Reactive load", "MVAr"),
    "bs_mvar": Column("Shunt at 1 pu", "MVAr"),
    "buses.vmin_pu": Column("Lower limit", "pu"),
    "buses.vmax_pu": Column("Upper limit", "pu"),
    "pg_mw": Column("Output", "MW"),
    "qg_mvar": Column("Reactive output", "MVAr"),
    "dc_line": Column("DC line"),
    "tap": Column("Tap ratio"),
    "element": Column("Element"),
    "tap_pos": Column("Tap position"),
    "before": Column("Ratio before"),
    "p_from_mw": Column("Power in at the from bus", "MW"),
    "q_from_mvar": Column("Reactive in at the from bus", "MVAr"),
    "p_to_mw": Column("Power in at the to bus", "MW"),
    "q_to_mvar": Column("Reactive in at the to bus", "MVAr"),
    "loading": share("Loading"),
    "count": Column("Banks", digits=3),
    "mvar": Column("Size", "MVAr", 4),
    "cost": Column("Cost"),
    "p_mw": Column("Real power given", "MW"),
    "q_mvar": Column("Reactive power given", "MVAr"),
    "energy_mwh": Column("Stored at the end", "MWh"),
    "charge_mw": Column("Charge", "MW"),
    "discharge_mw": Column("Discharge", "MW"),
    "compensation": share("Reactance cancelled"),
    "shift_deg": Column("Phase shift", "degrees", 4),
    "x_pu": Column("Reactance", "pu"),
    "periods.objective": Column("Objective of an hour", digits=6),
    "load_mw": Column("Load", "MW"),
    "generation_mw": Column("Generation", "MW"),
    "periods.loss_mw": Column("Losses", "MW"),
    "outages.secure": Column("Survived"),
    "most_loaded": Column("Most loaded branch"),
    "vmin_pu": Column("Lowest voltage", "pu"),
    "vmax_pu": Column("Highest voltage", "pu"),
    "blame.*": Column("Outages to blame"),
    "alone": Column("Fails alone"),
    "shed.*": Column("Load that is shed"),
    "shed_mw": Column("Shed", "MW"),
    "shed_mvar": Column("Reactive load shed", "MVAr"),
    "shed_mwh": Column("Energy shed", "MWh"),
    "ac_flow.*": Column("The dispatch in an AC power flow"),
    "ac_exceeded.*": Column("Limits that the AC power flow exceeds"),
    "ac_flow.converged": Column("Solved"),
    "ac_flow.loss_mw": Column("Losses", "MW"),
    "ac_flow.reference_mw": Column("Made up by the reference", "MW"),
    "ac_flow.lowest_vm_pu": Column("Lowest voltage", "pu"),
    "ac_flow.highest_vm_pu": Column("Highest voltage", "pu"),
    "ac_flow.highest_loading": share("Highest loading"),
    "ac_flow.limits_exceeded": Column("Limits exceeded"),
    "control": Column("Control", text=lambda code: _CONTROLS.get(code, code)),
}


def limit_in_words(limit: str) -> str:
    """`bus 15 vmin` is the lower voltage limit of bus 15."""
    return _LIMITS.get(limit) or _NAMED_LIMIT.sub(lambda found: f"the {_LIMITS[found[2]]} of {found[1]}", limit)


def objective_in_words(name: str) -> str:
    return " ".join(_OBJECTIVES.get(word, word) for word in name.replace("*", " × ").split())


def network_columns(duals_of: Quantity) -> Columns:
    is_price = duals_of.unit == "$/h"
    units = {"v": "pu", "p": "MW", "q": "MVAr", "r": "unit of flow", "a": "degree"}
    return {
        **_COLUMNS,
        **{
            f"dual_{code}": Column(f"Effect of the {_LIMITS[code]}", duals_of.per(units[code[0]]), 4)
            for code in _LIMITS
        },
        "dual_zone": Column("Effect of a zone's edge", duals_of.per("MW"), 4),
        "dual_p": Column("Price" if is_price else "Effect of more load", duals_of.per("MW"), 4),
        **{
            f"lmp_{part}": Column(f"Part for {words}", duals_of.per("MW"), 4)
            for part, words in (("energy", "energy"), ("loss", "losses"), ("congestion", "congestion"))
        },
        "dual_q": Column("Reactive price" if is_price else "Effect of more reactive load", duals_of.per("MVAr"), 4),
        "dual": Column("Effect of raising it by 1", duals_of.unit, 4, is_mixed=True),
        "limit": Column("Limit", text=limit_in_words),
        "Limited by": Column("Limited by", text=limit_in_words),
        "name": Column("Objective", text=objective_in_words),
    }
