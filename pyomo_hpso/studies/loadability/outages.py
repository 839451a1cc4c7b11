"""The outages that a margin must survive."""

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import NamedOutages, Outages, outage_named
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.data.scenario import Scenario


def _scenario(network: Network, outage: Outage) -> Scenario:
    return Scenario(outage.label, network, outage.branches[0] if outage else None)


class Scenarios(Outages):
    """The intact network, then each outage that leaves it in one piece."""

    def __init__(self, network: Network, named: NamedOutages, n_1: bool, skip: NamedOutages = None) -> None:
        super().__init__(network, named, n_1, skip)
        self.outages = [_scenario(network, outage) for outage in (INTACT, *self.studied)]


def how_to_leave_out(labels: list[str], n_1: bool) -> str:
    """Advice on outages that void an answer."""
    them = "it" if len(labels) == 1 else "them"
    if not n_1:
        return f"Take {them} out of --outage to study the rest."
    return f"To study the rest, leave {them} out with {' '.join(f'--skip-outage {label}' for label in labels)}."


def scenario_named(network: Network, label: str) -> Scenario:
    return _scenario(network, outage_named(network, label))
