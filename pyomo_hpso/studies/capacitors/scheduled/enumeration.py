"""Prove a plan the cheapest by trying every cheaper one, with every setting of its switched banks."""

from itertools import islice, product

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.point import Point
from pyomo_hpso.solvers.search.discrete import DiscreteSearch
from pyomo_hpso.studies.capacitors.scheduled.refiner import ScheduledPlans


def enumerate_cheaper(plans: ScheduledPlans, search: DiscreteSearch, most: float) -> int | None:
    """The number of plans that cost less than the best, once all have failed. None if there is no such proof.

    `most` limits the settings to try at a point. A plan that passes becomes the best.
    """
    offer = plans.offer
    if plans.best is None or plans.loss_prices:
        return None
    each = float(np.prod(1 + offer.installed * offer.is_switched))
    cheaper = list(islice(offer.plans_below(plans.best.cost), int(most / each) + 1))
    if len(cheaper) * each > most:
        return None
    order, failed = list(plans.screening.active), []
    for plan in sorted(cheaper, key=offer.cost):
        while offer.cost(plan) < plans.best.cost:
            order += [point for point in plans.screening.active if point not in order]
            fatal = next((point for point in order if plans.is_served(point) and _fails(plans, point, plan)), None)
            if fatal is not None:
                order.insert(0, order.pop(order.index(fatal)))  # the next plan is likely to fail there too
                failed.append(plan)
                break
            if (judged := plans.refine(plan, None)).feasible:
                search.budget.record(judged.objective)
            elif all(point in order for point in plans.screening.active):
                return None  # its voltage step was too large, which another setting might have avoided
    return sum(offer.cost(plan) < plans.best.cost for plan in failed)


def _fails(plans: ScheduledPlans, point: Point, plan: Floats) -> bool:
    low, high = plans.offer.range_of(plan)
    if plans.switching.known(point, low, high) is not None:
        return False
    settings = product(*(range(int(most), int(fewest) - 1, -1) for fewest, most in zip(low, high, strict=True)))
    return not any(plans.switching.holds(point, np.array(on, dtype=float)) for on in settings)
