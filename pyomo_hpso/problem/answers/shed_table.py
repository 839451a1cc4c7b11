"""The load that an answer sheds, as the table `shed`."""

from pyomo_hpso.core.result import Result, Table, as_table
from pyomo_hpso.devices.shedding import Shedding
from pyomo_hpso.physics.check import TOLERANCE, Check
from pyomo_hpso.problem.answers.answer import Answer

_COLUMNS = ["period", "bus", "load_mw", "shed_mw", "shed_mvar", "shed_mwh"]


def shed_table(answer: Answer) -> Table:
    """A row for each bus and period in which some is shed."""
    problem, devices, rows = answer.problem, answer.problem.devices, []
    shedding = [(member, device) for member, device in enumerate(devices.members) if isinstance(device, Shedding)]
    for k in problem.periods:
        point = problem.points[k]
        for member, device in shedding:
            mw = float(answer.settings[k, devices.slots_of[member]["p_mw"]])
            if mw > TOLERANCE * problem.case.base_mva:
                mvar = 0.0 if problem.is_dc else mw * device.q_per_p[point.period - 1]
                values = point.period, device.bus, device.mw[point.period - 1], mw, mvar, mw * point.hours
                rows.append(dict(zip(_COLUMNS, values, strict=True)))
    return as_table(rows, _COLUMNS)


def audit_shed_table(check: Check, answer: Answer, result: Result) -> None:
    true = shed_table(answer)
    shed = dict(zip(zip(true["period"], true["bus"], strict=True), true["shed_mw"], strict=True))
    listed = {(row["period"], row["bus"]): row["shed_mw"] for row in result.records("shed")}
    for period, bus in sorted(shed.keys() | listed.keys()):
        apart = abs(shed.get((period, bus), 0.0) - listed.get((period, bus), 0.0))
        check.add_one("shed_mw misreported", f"bus {bus} in period {period}", apart, "MW", answer.problem.case.base_mva)
