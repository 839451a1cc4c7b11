"""The tables that a plan is built and operated from: its banks, and its actions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Table
from pyomo_hpso.data.point import INTACT, Point
from pyomo_hpso.studies.capacitors.actions import action
from pyomo_hpso.studies.capacitors.scheduled.offer import Offer
from pyomo_hpso.studies.capacitors.scheduled.posing import Posed


def bank_table(offer: Offer, plan: Floats, on_today: Floats, steps: Floats) -> Table:
    there = offer.installed + plan
    return {
        "bus": [bank.bus for bank in offer.banks],
        "count": there.astype(int),
        "mvar": there * offer.mvar,
        "cost": offer.cost_by_bank(plan),
        "on_at_base": on_today.astype(int),
        "new": plan.astype(int),
        "installed": offer.installed.astype(int),
        "switched": offer.is_switched,
        "bank_mvar": offer.mvar,
        "price": offer.prices,
        "site_cost": offer.site_costs,
        "step_pu": np.where(offer.is_switched & (there > 0), steps, np.nan),
    }


def actions(posed: Posed, plan: Floats, served: Mapping[Point, Floats]) -> Iterator[dict[str, Any]]:
    """What to buy; how to set it in each season; and what to switch after an outage. `served` has the settings."""
    offer = posed.offer
    there = offer.installed + plan
    for k in np.flatnonzero(plan).tolist():
        yield action("install", offer.banks[k].bus, offer.label(k), int(offer.installed[k]), int(there[k]), "banks")
    for point, on in served.items():
        usual = served[replace(point, outage=INTACT)]
        changed = on != usual if point.outage else offer.is_switched & (there > 0)
        for k in np.flatnonzero(changed).tolist():
            was = int(usual[k]) if point.outage else None
            row = action("switch", offer.banks[k].bus, offer.label(k), was, int(on[k]), "banks on")
            yield row | posed.conditions.identity(point)
