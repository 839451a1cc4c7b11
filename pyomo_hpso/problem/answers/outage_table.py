"""How an answer fares in each outage, as the table `outages`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from pyomo_hpso.core.result import Result, Table, as_records, as_table
from pyomo_hpso.physics.check import Check, limited_flow
from pyomo_hpso.physics.flows import branch_flows
from pyomo_hpso.problem.answers.answer import Answer
from pyomo_hpso.problem.answers.point_check import check_point
from pyomo_hpso.problem.diagnosis.causes import ranked

_FIGURES = ("loading", "vmin_pu", "vmax_pu")
_COLUMNS = ["outage", "period", "secure", "binding", "limit", "most_loaded", *_FIGURES]


def outage_table(answer: Answer, binding: Table | None) -> Table:
    """`binding` is the table of binding limits, if the answer has duals."""
    dearest: dict[tuple[str, int], str] = {}
    for row in reversed(as_records(binding or {})):
        dearest[row["outage"], row.get("period") or 1] = f"{row['element']} {row['limit']}"
    rows = []
    for k, point in enumerate(answer.problem.points):
        if point.outage:
            limit = dearest.get((point.outage.label, point.period))
            row = {"outage": point.outage.label, "period": point.period, "limit": limit}
            rows.append(row | {"binding": None if binding is None else limit is not None} | _outcome(answer, k))
    return as_table(rows, _COLUMNS)


def _outcome(answer: Answer, k: int) -> dict[str, Any]:
    violations = check_point(answer, k).violations
    if any("out of balance" in found.kind for found in violations):
        return {"secure": False, "limit": "no power flow was found"}
    if not violations:
        return {"secure": True, **_figures(answer, k)}
    worst = ranked([asdict(found) for found in violations], answer.problem.case.base_mva)[0]
    return {"secure": False, "limit": f"{worst['element']}: {worst['kind']}", **_figures(answer, k)}


def _figures(answer: Answer, k: int) -> dict[str, Any]:
    network, limits, state = answer.solved[k].network, answer.solved[k].limits, answer.states[k]
    voltages = state.vm[network.topology.bus_on]
    figures = {"vmin_pu": voltages.min(), "vmax_pu": voltages.max()}
    loading = limited_flow(network, limits, state, branch_flows(network, state)) / limits.rating
    if loading.any():
        figures |= {"most_loaded": answer.problem.case.branch_label(int(np.argmax(loading))), "loading": loading.max()}
    return figures


def audit_outage_table(check: Check, answer: Answer, result: Result) -> None:
    listed = {(row["outage"], row.get("period")): row for row in result.records("outages")}
    for k, point in enumerate(answer.problem.points):
        if point.outage and (row := listed.get((point.outage.label, point.period))):
            true = _figures(answer, k)
            for name in (name for name in _FIGURES if row.get(name) is not None):
                apart = abs(row[name] - true.get(name, 0.0))
                check.add_one(f"{name} misreported", f"the table outages, {answer.problem.where(k)}", apart)
