"""The periods of a year whose losses are priced: an economics file's levels, or those of a periods file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.data.economics import KILO, Economics, Level
from pyomo_hpso.data.growth import Growth
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.periods import Period
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.periods_file import PeriodSource, read_periods

_YEAR, _LEAP_YEAR = 8760.0, 8784.0  # hours


@dataclass(frozen=True, eq=False)
class Year:
    names: list[str]
    networks: list[Network]
    loss_prices: Floats
    """$/year for each MW that is lost."""
    resolved: dict[str, Any]
    """The settings that give it again."""
    notes: list[str]


def _over_a_year(source: PeriodSource) -> tuple[list[Period], list[str]]:
    periods = list(read_periods(source))
    for period in periods:
        if unscheduled := [profile for profile in period.values if not profile.is_load and profile.kind != "sgen"]:
            raise InputError(
                f"{period.source}: {unscheduled[0]} limits a dispatch, and in a plan the generators follow the load. "
                "Remove that column."
            )
    hours = sum(period.hours for period in periods)
    if hours > _LEAP_YEAR:
        raise InputError(f"--periods: the hours add up to {hours:g}, and a year has 8760. Correct them.")
    if hours >= _YEAR - 1e-6:
        return periods, []
    note = f"The periods last {hours:g} hours, and are taken to repeat {_YEAR / hours:.4g} times in a year."
    return [replace(period, hours=period.hours * _YEAR / hours) for period in periods], [note]


def with_periods_as_levels(economics: Economics, source: PeriodSource) -> tuple[Economics, list[str]]:
    """For a plan that knows only loading factors; and what the user should be told."""
    periods, notes = _over_a_year(source)
    if any(period.values or not period.factor for period in periods):
        raise InputError("--periods has single loads, or a period with none. Add --scheduled, which takes those.")
    factors = sorted({period.factor for period in periods})
    levels = (Level(factor, sum(period.hours for period in periods if period.factor == factor)) for factor in factors)
    return replace(economics, levels=tuple(levels)), notes


def priced_periods(network: Network, economics: Economics, source: PeriodSource | None) -> Year:
    if source is None:
        periods, notes = [Period(level.factor, level.hours) for level in economics.levels], list[str]()
        names = [f"level {level.factor:g}" for level in economics.levels]
    else:
        periods, notes = _over_a_year(source)
        names = [f"period {number}" for number in range(1, len(periods) + 1)]
    networks = [_following(network, period.applied(network)) for period in periods]
    per_kw = economics.energy_price_per_kwh * np.array([period.hours for period in periods])
    per_kw[np.argmax([loaded.load.real.sum() for loaded in networks])] += economics.loss_price_per_kw_year
    resolved = {} if source is None else {"periods": [period.as_settings() for period in periods]}
    return Year(names, networks, KILO * per_kw, resolved, notes)


def _following(case: Network, loaded: Network) -> Network:
    """The generators follow the total load."""
    total = case.load.real.sum()
    rise = loaded.load.real.sum() / total - 1 if total else 0.0
    return loaded.with_generators(pg=case.generators.pg + rise * Growth.of(case).direction(case).generation)
