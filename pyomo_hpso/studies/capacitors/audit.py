"""Test a capacitor plan: its banks, its margin, and its states at the target and at today's load."""

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.network import Network
from pyomo_hpso.physics.check import Check
from pyomo_hpso.problem.answers.excesses import setting_excesses
from pyomo_hpso.problem.answers.network_tables import audit_figure
from pyomo_hpso.studies.capacitors.candidates import candidates
from pyomo_hpso.studies.capacitors.money import audit as money
from pyomo_hpso.studies.capacitors.states import audit_states
from pyomo_hpso.studies.loadability.audit import audit_margin


def audit_shown(check: Check, network: Network, result: Result) -> None:
    """Test the banks and the state that the tables show, whether or not they reach the target."""
    devices = candidates(network, result.settings)[0]
    counts = result.column("banks", "count")
    for excess in setting_excesses(devices, network, counts):
        check.add(excess)
    audit_margin(check, devices.applied(network, counts), result)
    audit_figure(check, "total_banks", result.details["total_banks"], counts.sum())
    audit_figure(check, "objective", result.objective, float(counts @ [bank.cost for bank in devices.banks]))


def audit(check: Check, network: Network, result: Result) -> None:
    if result.settings.get("economics"):
        money.audit(check, network, result)
        return
    audit_shown(check, network, result)
    if (alpha := result.details["loadability"]) is not None:
        check.add_one("short of the target", "loadability", result.settings["target"] - alpha)
    if result.objective is not None and check.passed:
        audit_states(check, network, candidates(network, result.settings)[0], result)
