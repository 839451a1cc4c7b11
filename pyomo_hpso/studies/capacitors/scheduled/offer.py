"""The banks on offer, and what a plan of them costs. A plan is the number of new banks of each kind."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.bank import Bank
from pyomo_hpso.studies.capacitors.plans import Costs


class Offer:
    def __init__(
        self, network: Network, banks: Sequence[Bank], fixed: bool, sizes: int = 0, most_sites: int | None = None
    ) -> None:
        """`fixed` is for the banks that do not say. The last `sizes` are a catalogue, of which a bus gets only one."""
        self.banks, self._bus_count = tuple(banks), len(network.buses)
        self.rows = np.array([network.live_bus(bank.bus, "a bank") for bank in banks])
        self.mvar = np.array([bank.mvar for bank in banks], dtype=float)
        self.prices = np.array([bank.cost for bank in banks], dtype=float)
        self.site_costs = np.array([bank.site_cost for bank in banks], dtype=float)
        self.installed = np.array([bank.installed for bank in banks], dtype=float)
        self.most = np.array([bank.max_count for bank in banks]) - self.installed
        self.is_switched: Mask = np.array([not fixed if bank.switched is None else bank.switched for bank in banks])
        self.is_size: Mask = np.arange(len(banks)) >= len(banks) - sizes
        self.most_sites = most_sites
        self.site = np.unique(self.rows, return_inverse=True)[1]
        sites = (Bank(bank.bus, bank.mvar, 1, bank.site_cost) for bank in banks if bank.site_cost)
        self.costs = Costs((*banks, *sites))
        """Those that a plan can have."""

    def __len__(self) -> int:
        return len(self.banks)

    def label(self, k: int) -> str:
        kind = "capacitor" if self.mvar[k] > 0 else "reactor"
        return f"{'switched' if self.is_switched[k] else 'fixed'} {kind} of {abs(self.mvar[k]):g} MVAr"

    def paid_for_sites(self, plan: Floats) -> Floats:
        """By site. One that gets several kinds of bank is paid for once, at the highest of their site costs."""
        paid = np.zeros(self.site.max() + 1)
        np.maximum.at(paid, self.site, self.site_costs * (plan > 0))
        return paid

    def cost(self, plan: Floats) -> float:
        return round(float(self.prices @ plan + self.paid_for_sites(plan).sum()), 9)

    def cost_by_bank(self, plan: Floats) -> Floats:
        paid, costs = self.paid_for_sites(plan), self.prices * plan
        for k in np.flatnonzero(plan).tolist():
            costs[k] += paid[self.site[k]]
            paid[self.site[k]] = 0
        return costs

    def excess(self, plan: Floats) -> float:
        """The banks too many at one site, and the sites too many."""
        sizes = np.bincount(self.site, plan * self.is_size)
        sites = np.count_nonzero(np.bincount(self.site, plan))
        return float(
            np.maximum(sizes - 1, 0).sum() + (0 if self.most_sites is None else max(sites - self.most_sites, 0))
        )

    def may_add(self, plan: Floats) -> Mask:
        has_size = np.bincount(self.site, plan * self.is_size) > 0
        is_used = np.bincount(self.site, plan) > 0
        has_room = self.most_sites is None or is_used.sum() < self.most_sites
        return ~(self.is_size & has_size[self.site]) & (is_used[self.site] | has_room)

    def range_of(self, plan: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most banks that can be on."""
        there = self.installed + plan
        return there * ~self.is_switched, there

    def shunts(self, on: Floats) -> Floats:
        """MVAr by bus."""
        return np.bincount(self.rows, on * self.mvar, self._bus_count).astype(float)

    def per_bank(self, per_mvar: Floats) -> Floats:
        """An effect of each kind of bank, from that of one MVAr at each bus."""
        return per_mvar[..., self.rows] * self.mvar

    def plans_below(self, cost: float) -> Iterator[Floats]:
        """Every plan that costs less."""
        waiting = [(np.zeros(len(self)), 0)] if cost > 0 else []
        while waiting:
            plan, first = waiting.pop()
            yield plan
            for k in first + np.flatnonzero((self.may_add(plan) & (plan < self.most))[first:]):
                larger = plan + (np.arange(len(self)) == k)
                if self.cost(larger) < cost:
                    waiting.append((larger, int(k)))
