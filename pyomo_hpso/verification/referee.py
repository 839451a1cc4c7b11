"""Judge a published vector of controls: its objectives, the limits that it breaks, and what it claims."""

from dataclasses import asdict, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.core.result import Result, as_table
from pyomo_hpso.core.run import Run
from pyomo_hpso.core.view import Row
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.printed import half_a_digit
from pyomo_hpso.devices import Devices
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.control_file import ControlVector
from pyomo_hpso.formats.device_file import as_settings, devices_for
from pyomo_hpso.objectives import every_value, find_objective
from pyomo_hpso.physics.check import Check, check_balance
from pyomo_hpso.physics.flows import SolvedFlow, State
from pyomo_hpso.presentation.text import bound_for, counted
from pyomo_hpso.problem.answers.device_tables import control_table
from pyomo_hpso.problem.answers.network_tables import network_tables
from pyomo_hpso.problem.solving.proof import NoBound
from pyomo_hpso.studies.network.caveats import exceeded_limits, unenforced
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.studies.orpd import ORPD
from pyomo_hpso.studies.orpd.audit import held_limits
from pyomo_hpso.studies.orpd.search import devices_to_set
from pyomo_hpso.verification import VerifyOptions
from pyomo_hpso.verification.figure import the_claimed
from pyomo_hpso.verification.left_out import LeftOut
from pyomo_hpso.verification.vector import VectorFlow

_BOUNDED_UP_TO = 400  # buses; beyond that the cone relaxation is the quick one
_CLAIM_COLUMNS = ["name", "printed", "ours", "bound", "verdict"]


class Referee:
    def __init__(self, run: Run, network: Network, options: VerifyOptions) -> None:
        self._run, self._options, self._network = run, options, network
        self._holds_p = (options.study or network.usual_study) == ORPD.name
        self._study = ORPD if self._holds_p else OPF
        if self._holds_p:
            self._devices = devices_to_set(network, options.devices) or Devices()
            self._limits = held_limits(network, options.vmin, options.vmax)
        else:
            self._devices = devices_for(network, options.devices) or Devices()
            self._limits = Limits.of(network).with_voltage_band(options.vmin, options.vmax)
        if len(self._devices.slots) > len(self._devices.taps) + len(self._devices.banks):
            raise InputError("A vector of controls sets only taps and banks. Take the other devices out of --devices.")
        self._stepped = not (options.continuous or self._devices.continuous)
        self._can_bound = True

    @property
    def order(self) -> list[tuple[str, str]]:
        """Of the controls in a plain list: as in a result's table `controls`."""
        network, devices, generators = self._network, self._devices, self._network.generators
        state = State(network.buses.vm, network.buses.va, generators.pg, generators.qg)
        table = control_table(network, devices, state, np.array(devices.start))
        return [
            (kind, at)
            for kind, at in zip(table["control"], table["at"], strict=True)
            if kind != "pg_mw" or not self._holds_p
        ]

    def verify(self, check: Check, vector: ControlVector, where: str) -> Result:
        """The status is a placeholder, which `verify` sets from the check."""
        run, network = self._run, self._network
        usual = network.usual_objective or (
            "losses" if self._holds_p or find_objective("cost").lacking(network) else "cost"
        )
        goal = find_objective(self._options.objective or usual, network)
        run.settings["objective"] = goal.name
        run.warnings += vector.notes
        flow = VectorFlow(network, self._limits, self._devices, vector, self._stepped)
        if unlisted := [key for key in flow.keys if key[0] in ("taps", "shunt_mvar") and key not in flow.ranges]:
            self._can_bound = False  # a bound without these controls would be that of another problem
            run.warnings.append(
                f"No range is known for {len(unlisted)} of the taps and shunts. Give --devices to test and bound them."
            )
        flow, about_left_out, chosen = self._completed(flow, vector, goal)
        if (solved := flow.solve(flow.x)) is None:
            check.add_one("without a solution", "the power flow", 1.0)
            return run.finish("infeasible", message=about_left_out, verified_study=self._study.name, objectives=None)

        if flow.starts_flat:
            run.caveats.append(
                "The power flow is that from a flat start: the voltages stored in the case lead to a worse solution."
            )
        rounded = self._judge(check, flow, solved)
        if self._holds_p:
            exceeded = exceeded_limits(solved.network, solved.state).items()
            ignored = {kind: text for kind, text in exceeded if kind.startswith(("P ", "flow", "angle"))}
            run.caveats += unenforced("At these settings", ignored)
        tables = network_tables(solved.network, self._limits, solved.state)
        tables["within_rounding"] = as_table([asdict(found) for found in rounded.violations])
        tables["left_out"] = as_table(chosen, ["control", "at", "value"])
        sentences = [about_left_out] if about_left_out else []
        if count := len(rounded.violations):
            passed = f"{count} {'other ' * (not check.passed)}limit{'s are' if count > 1 else ' is'} passed"
            sentences.append(f"{passed} by no more than the rounding of the printed digits explains.")
        claims = [self._claim(name, printed, flow, solved, check, where) for name, printed in vector.claims.items()]
        for row in (row for row in flow.slack if ("pg_mw", row) in vector.values):
            printed, name = vector.values["pg_mw", row], f"P of {network.generator_label(row)}"
            reach = flow.reach(partial(_output_of, row), solved)
            claims.append(_compared(name, printed, float(solved.state.pg[row]), reach, None))
        tables["claims"] = as_table(claims, _CLAIM_COLUMNS)
        run.claimed += [claim["name"] for claim in claims]
        for claim in claims:
            subject = the_claimed(claim["name"])
            if claim["verdict"] == "beyond the bound":
                sentences.append(
                    f"{subject} of {claim['printed']:.10g} is beyond the global bound of "
                    f"{bound_for(claim['bound']):.8g}: no state within these limits can reach it."
                )
            if not claim["agrees"]:
                run.warnings.append(f"{subject} is {claim['printed']:.10g}, but the vector gives {claim['ours']:.8g}.")
        shown: dict[str, Any] = {"message": " ".join(sentences), "tables": tables, "objectives": every_value(solved)}
        return run.finish("infeasible", None, float(goal.value(solved)), verified_study=self._study.name, **shown)

    def _completed(self, flow: VectorFlow, vector: ControlVector, goal: Objective) -> tuple[VectorFlow, str, list[Row]]:
        """The flow to judge, what to say of the controls that are left out, and the settings chosen for them."""
        left_out = LeftOut(self._network, self._limits, self._devices, flow)
        if not left_out.keys:
            return flow, "", []
        opening = f"The vector leaves out {counted(len(left_out.keys), 'control')}"
        is_valid = self._is_valid(flow)
        as_in_the_case = f"{opening}, for which the case's own settings keep the limits."
        if is_valid and _reaches(flow, goal, vector):
            return flow, as_in_the_case, []
        for case, settings in left_out.settings(goal, self._stepped):
            completed = VectorFlow(case, self._limits, self._devices, vector, self._stepped)
            if self._is_valid(completed) and (not is_valid or _reaches(completed, goal, vector)):
                rows = [{"control": key[0], "at": left_out.place(key), "value": settings[key]} for key in settings]
                fault = f"miss the claimed {goal.name}" if is_valid else "break a limit"
                found = f"The case's own settings {fault}, so it is judged with those in the table left_out."
                return completed, f"{opening}. {found}", rows
        if is_valid:
            return flow, as_in_the_case, []
        return flow, f"{opening}, and no setting was found that keeps the limits. The case's own are shown.", []

    def _is_valid(self, flow: VectorFlow) -> bool:
        if (solved := flow.solve(flow.x)) is None:
            return False
        self._judge(check := Check(self._options.tolerance), flow, solved)
        return check.passed

    def _judge(self, check: Check, flow: VectorFlow, solved: SolvedFlow) -> Check:
        """Real excesses go to `check`, and those that rounding explains are returned."""
        check_balance(check, solved.network, solved.state)
        excesses, rounded = flow.excesses(flow.x, solved), Check(check.tolerance)
        ends = np.cumsum([len(excess.amount) for excess in excesses])
        for excess, explained in zip(excesses, np.split(flow.explained(solved, check.tolerance), ends), strict=False):
            check.add(replace(excess, amount=np.where(explained, 0, excess.amount)))
            rounded.add(replace(excess, amount=np.where(explained, excess.amount, 0)))
        return rounded

    def _claim(
        self, name: str, printed: Decimal, flow: VectorFlow, solved: SolvedFlow, check: Check, where: str
    ) -> dict[str, Any]:
        try:
            objective = find_objective(name, self._network)
        except InputError as error:
            raise InputError(f"{where}: {error.args[0].replace('--objective', 'the claim', 1)}") from None
        ours, reach = float(objective.value(solved)), flow.reach(objective.value, solved)
        is_reached = check.passed and float(printed) + half_a_digit(printed) + reach >= ours
        bound = self._bound(objective.name) if self._can_bound and not is_reached else None
        is_beaten = bound is not None and check.passed and ours + reach < bound - 1e-6 * abs(bound)
        return _compared(objective.name, printed, ours, reach, None if is_beaten else bound)

    def _bound(self, objective: str) -> float | None:
        options, network = self._options, self._network
        given: dict[str, Any] = {"devices": as_settings(self._devices), "continuous": not self._stepped}
        given |= {"bound": "sdp", "bound_solves": 1} if len(network.buses) <= _BOUNDED_UP_TO else {"bound": "soc"}
        band = Limits.of(network).with_voltage_band(options.vmin, options.vmax)
        try:
            result = self._study(
                network.with_buses(vmin=band.vmin, vmax=band.vmax), objective=objective, method="round", **given
            )
        except NoBound:
            return None
        return result.bound if result.bound_kind == "global" else None


def _reaches(flow: VectorFlow, goal: Objective, vector: ControlVector) -> bool:
    """Whether it is as good as the vector claims to be, if it makes a claim."""
    if (printed := vector.claims.get(goal.name)) is None or (solved := flow.solve(flow.x)) is None:
        return True
    return bool(goal.value(solved) <= float(printed) + half_a_digit(printed) + flow.reach(goal.value, solved))


def _output_of(row: int, solved: SolvedFlow) -> Floats:
    return solved.state.pg[[row]]


def _compared(name: str, printed: Decimal, ours: float, reach: float, bound: float | None) -> dict[str, Any]:
    agrees = abs(float(printed) - ours) <= half_a_digit(printed) + reach + 1e-7 * abs(ours)
    is_beyond = bound is not None and float(printed) + half_a_digit(printed) < bound - 1e-6 * abs(bound)
    verdict = "beyond the bound" if is_beyond else "agrees" if agrees else "differs"
    return {"name": name, "printed": float(printed), "ours": ours, "bound": bound, "verdict": verdict, "agrees": agrees}
