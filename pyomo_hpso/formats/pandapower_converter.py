"""Run pandapower's own converter, with the options that a grid stores."""

import inspect
import logging
import warnings
from typing import Any

import numpy as np

_POWER_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_TINY_SHARE = 1e-12
_FOLLOWED = {
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
}
"""The options of runpp that shape the circuit, with its defaults."""
_HARMLESS = {"algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva"}
_HARMLESS |= {"numba", "lightsim2grid", "use_umfpack", "permc_spec", "recycle", "v_debug", "only_v_results"}
_HARMLESS |= {"check_connectivity", "copy_constraints_to_ppc", "tdpf_update_r_theta", "voltage_depend_loads"}
_AS_WE_DO = {"ac": True, "mode": "pf", "trafo_loading": "current"}


def stored_options(net: Any) -> dict[str, Any]:
    return dict(net.get("user_pf_options") or {})


def unfollowed_options(net: Any) -> list[str]:
    """Notes on the stored options that change what runpp gives, but not what we do."""
    notes = []
    for key, value in stored_options(net).items():
        if key == "calculate_voltage_angles" and value == "auto":
            notes.append(f"net.user_pf_options has {key}='auto', which is taken as True.")
        elif key not in {*_FOLLOWED, *_HARMLESS} and (value or False) != _AS_WE_DO.get(key, False):
            remedy = " Give pf q_limits=True for that." if key == "enforce_q_lims" else ""
            notes.append(f"net.user_pf_options has {key}={value!r}, which is not followed.{remedy}")
    return notes


def converted(net: Any) -> Any:
    """The PYPOWER case of what is in service. It leaves its lookups in `net`, and changes its tables.

    It is made as for an OPF, costs or not: for a power flow the converter drops the limits, and gives the grid no Q.
    """
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    _prepare(net)
    stored = stored_options(net)
    options = {key: stored.get(key, default) for key, default in _FOLLOWED.items()}
    options |= {"mode": "opf", "check_connectivity": True, "enforce_q_lims": True, "recycle": None}
    options |= {"init_vm_pu": "flat", "init_va_degree": "flat"}
    if "enforce_p_lims" in inspect.signature(_add_ppc_options).parameters:  # only in later releases
        options["enforce_p_lims"] = False
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it would warn of its own OPF's default costs
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net["_options"] = {}
            _add_ppc_options(net, **options)  # its public to_ppc takes only half of them
            return _pd2ppc(net)[1]
    finally:
        logger.setLevel(level)


def _prepare(net: Any) -> None:
    for table in ("gen", "sgen", "load", "storage"):
        for limit in set(_POWER_LIMITS) - set(net[table]):
            net[table][limit] = np.nan
    for table in ("ext_grid", "gen", "sgen", "load", "storage"):
        given = net[table].reindex(columns=["controllable"]).controllable
        net[table]["controllable"] = np.where(given.isna(), table == "gen", given.isin([True]))
    # It would move the Q of the other sgens into their limits, which runpp does not.
    net.sgen.loc[~net.sgen.controllable, ["min_q_mvar", "max_q_mvar"]] = np.nan
    if "reactive_capability_curve" in net.sgen:
        net.sgen.loc[~net.sgen.controllable, "reactive_capability_curve"] = False
    # It would hold a gen that is not controllable at its p_mw, although runpp scales that.
    fixed = ~net.gen.controllable
    net.gen.loc[fixed, "p_mw"] = (net.gen.p_mw * net.gen.scaling)[fixed]
    net.gen.loc[fixed, "scaling"] = 1.0
    for column in {"leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"} & set(net.trafo):
        # It divides by both shares. An empty one is a half, as it is with no such column.
        share = net.trafo[column].astype(float).fillna(0.5)
        net.trafo[column] = share.replace({0.0: _TINY_SHARE, 1.0: 1 - _TINY_SHARE})
    # A generator's voltage limits are applied later: here an empty one would wipe out its bus's.
    net.gen = net.gen.rename(columns={limit: f"own_{limit}" for limit in ("min_vm_pu", "max_vm_pu")})
    net.ext_grid = net.ext_grid.reset_index(drop=True)  # it takes these indices for positions
    for table in ("poly_cost", "pwl_cost", "dcline"):
        net[table] = net[table].iloc[:0]
