"""From a run's options, or a result's settings, to the conditions, the banks on offer and the price of losses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_hpso.data.economics import Economics
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices.bank import Bank
from pyomo_hpso.errors import InputError, flag
from pyomo_hpso.formats.economics_file import read_economics
from pyomo_hpso.studies.capacitors.candidates import candidates
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.capacitors.year import priced_periods
from pyomo_hpso.studies.loadability.scheduled.conditions import TODAY, Conditions

_ASK_FOR_SEASONS = ("criteria", "target", "outage", "n_1", "contingencies")


class Posed:
    def __init__(self, network: Network, settings: Mapping[str, Any]) -> None:
        has_seasons = settings.get("economics") is None or any(settings.get(name) for name in _ASK_FOR_SEASONS)
        self.conditions = Conditions(network, settings, has_seasons)
        self.resolved = self.conditions.resolved
        self.notes = list[str]()
        self.economics: Economics | None = None
        self.loss_prices: dict[Point, float] = {}
        """The $/year of one MW."""
        if settings.get("economics") is None:
            devices, offered = candidates(network, settings)
            self.offer = Offer(network, devices.banks, bool(settings.get("fixed")))
            self.resolved |= offered
        else:
            self.economics = read_economics(settings["economics"], scheduled=True)
            self.resolved["economics"] = self.economics.as_settings()
            self.offer = self._catalogue(network, settings, self.economics)
            self._add_periods(network, settings, self.economics)

    def _catalogue(self, network: Network, settings: Mapping[str, Any], economics: Economics) -> Offer:
        """The banks of a devices file, with their costs taken as yearly; then every size at every candidate bus."""
        for name in ("bank_mvar", "max_banks", "reactors", "fixed"):
            if settings.get(name):
                raise InputError(f"The economics file gives the banks and whether they switch. Leave out {flag(name)}.")
        if economics.bank_model != "susceptance":
            self.notes.append("Banks are taken as susceptances, as a power flow has them, whatever bank_model says.")
        listed: tuple[Bank, ...] = ()
        if settings.get("devices") is not None:
            devices, offered = candidates(network, {"devices": settings["devices"]})
            listed = tuple(
                bank if bank.site_cost else replace(bank, site_cost=economics.site_cost_per_year)
                for bank in devices.banks
            )
            self.resolved |= offered
        elif not economics.sizes:
            raise InputError("No banks are on offer. Add [[sizes]] to the economics file, or give --devices.")
        rows = np.flatnonzero(network.topology.bus_on & ~network.topology.reference).tolist()
        if settings.get("buses") is not None:
            rows = network.live_buses(settings["buses"], "--buses")
            self.resolved["buses"] = [network.bus_numbers[row] for row in rows]
        sizes = [
            Bank(network.bus_numbers[row], mvar, 1, size.cost_per_year, size.switched, economics.site_cost_per_year)
            for row in rows
            for size, mvar in zip(economics.sizes, economics.mvars[1:].tolist(), strict=True)
        ]
        if not listed and not sizes:
            raise InputError("--buses names no bus. List some, as in 4,7,8, or leave it out.")
        return Offer(network, [*listed, *sizes], not economics.switched, len(sizes), economics.max_sites)

    def _add_periods(self, network: Network, settings: Mapping[str, Any], economics: Economics) -> None:
        """Each is a season of its own, with no outages."""
        year = priced_periods(network, economics, settings.get("periods"))
        self.resolved |= year.resolved
        self.notes += year.notes
        for name, loaded, price in zip(year.names, year.networks, year.loss_prices.tolist(), strict=True):
            self.conditions.add_season(name, loaded, [], [TODAY])
            self.loss_prices[self.conditions.points[-1]] = price
