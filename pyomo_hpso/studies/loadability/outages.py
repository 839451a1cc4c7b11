"""The outages that a margin must survive."""

from collections.abc import Mapping
from typing import Any

from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import Outages, some_of
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.contingency_file import read_contingencies


def outages_in(network: Network, settings: Mapping[str, Any]) -> Outages:
    """Those that a run's or a result's settings ask for."""
    listed = read_contingencies(settings.get("contingencies"), network)
    return Outages(network, settings["outage"], settings["n_1"], settings.get("skip_outage"), listed)


def require_branches_alone(outages: Outages, remedy: str) -> None:
    """For work on one model in which only branches can be switched."""
    if others := [outage.label for outage in outages.studied if outage.takes_more_than_branches]:
        raise InputError(f"These outages trip generators or cut off buses: {some_of(others)}. {remedy}")


def with_intact(outages: Outages) -> list[Outage]:
    """The intact network, then each outage that leaves it in one piece."""
    return [INTACT, *outages.studied]


def how_to_leave_out(labels: list[str], n_1: bool) -> str:
    """Advice on outages that void an answer."""
    them = "it" if len(labels) == 1 else "them"
    if not n_1:
        return f"Take {them} out of --outage to study the rest."
    return f"To study the rest, leave {them} out with {' '.join(f'--skip-outage {label}' for label in labels)}."
