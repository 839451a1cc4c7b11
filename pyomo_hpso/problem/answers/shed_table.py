"""The load that an answer sheds, as the table `shed`."""

from pyomo_hpso.core.result import Result, Table, as_records, as_table
from pyomo_hpso.devices.shedding import Shedding
from pyomo_hpso.physics.check import TOLERANCE, Check
from pyomo_hpso.problem.answers.answer import Answer

_UNITS = {"load_mw": "MW", "shed_mw": "MW", "shed_mvar": "MVAr", "shed_mwh": "MWh"}
_COLUMNS = ["period", "bus", *_UNITS]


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
    true = {(row["period"], row["bus"]): row for row in as_records(shed_table(answer))}
    listed = {(row["period"], row["bus"]): row for row in result.records("shed")}
    for period, bus in sorted(true.keys() | listed.keys()):
        ours = true.get((period, bus), {})
        theirs = listed.get((period, bus), {})
        for name in _UNITS if ours and theirs else ["shed_mw"]:
            apart = abs(ours.get(name, 0.0) - theirs.get(name, 0.0))
            where = f"bus {bus} in period {period}"
            check.add_one(f"{name} misreported", where, apart, _UNITS[name], answer.problem.case.base_mva)
