"""Read a TOML economics file, or the same content as a dictionary."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import StrictBool

from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.data.economics import HOURS_IN_A_YEAR, Economics, Level, Size
from pyomo_hpso.data.files import PathLike, read_toml
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.schema import Number, Record, Whole, describe, validated

EconomicsSource = PathLike | Mapping[str, Any]

BUNDLED = ("one_level", "three_levels")
_HOURS_IN_A_LEAP_YEAR = 8784.0


class _LevelEntry(Record):
    factor: Number
    hours: Number


class _SizeEntry(Record):
    kvar: Number
    cost_per_year: Number
    switched: StrictBool | None = None


class _EconomicsFile(Record):
    loss_price_per_kw_year: Number = 0.0
    energy_price_per_kwh: Number = 0.0
    site_cost_per_year: Number = 0.0
    max_sites: Whole | None = None
    bank_model: Literal["susceptance", "constant_q"] = "susceptance"
    switched: StrictBool = False
    unit_cost_per_kw_year: Number | None = None
    battery_cost_per_kwh_year: Number | None = None
    levels: tuple[_LevelEntry, ...] = ()
    sizes: tuple[_SizeEntry, ...] = ()


def read_economics(source: EconomicsSource, scheduled: bool = False, needs_sizes: bool = True) -> Economics:
    """A `scheduled` plan also takes reactors, sizes that are switched or not by themselves, and an empty catalogue."""
    name = "economics" if isinstance(source, Mapping) else str(source)
    if isinstance(source, str) and source in BUNDLED:
        source = CASE_FOLDER / f"{source}.toml"
    content = source if isinstance(source, Mapping) else read_toml(source, "economics")
    entries = validated(_EconomicsFile, content, lambda at: f"{name}, {describe(at)}" if at else name)

    numbers = {key: getattr(entries, key) for key in ("loss_price_per_kw_year", "energy_price_per_kwh")}
    numbers |= {"site_cost_per_year": entries.site_cost_per_year, "max_sites": entries.max_sites}
    numbers |= {key: getattr(entries, key) for key in ("unit_cost_per_kw_year", "battery_cost_per_kwh_year")}
    _refuse_negative(name, numbers)
    for kind, listed, key in (("levels", entries.levels, "factor"), ("sizes", entries.sizes, "kvar")):
        for number, entry in enumerate(listed, 1):
            where, values = f"{name}, [[{kind}]] entry {number}", dict(entry)
            if not scheduled and values.get("kvar", 0) < 0:
                raise InputError(f"{where}: kvar is negative ({values['kvar']:g}). For reactors, add --scheduled.")
            if not scheduled and values.get("switched") is not None:
                raise InputError(f"{where}: says whether this one size is switched. For that, add --scheduled.")
            _refuse_negative(where, values | {"kvar": None})
            if getattr(entry, key) == 0:
                raise InputError(f"{where}: {key} is 0. Give a positive one, or remove the entry.")
    kinds = Counter((size.kvar, size.switched) for size in entries.sizes)
    if twice := [kvar for (kvar, _), count in kinds.items() if count > 1]:
        raise InputError(f"{name}: two [[sizes]] entries have kvar = {twice[0]:g}. Merge them, or correct one.")
    if not entries.sizes and needs_sizes and not scheduled:
        raise InputError(f"{name}: the catalogue of bank sizes is empty. Add [[sizes]] with kvar and cost_per_year.")
    if (hours := sum(level.hours for level in entries.levels)) > _HOURS_IN_A_LEAP_YEAR:
        raise InputError(f"{name}: the levels' hours add up to {hours:g}, and a year has 8760. Correct them.")

    levels = [  # two seasons at one load are one level
        Level(factor, sum(level.hours for level in entries.levels if level.factor == factor))
        for factor in sorted({level.factor for level in entries.levels})
    ]
    sizes = sorted((Size(**dict(entry)) for entry in entries.sizes), key=lambda size: size.kvar)
    single = entries.model_dump(exclude={"levels", "sizes"})
    return Economics(tuple(levels or [Level(1.0, HOURS_IN_A_YEAR)]), tuple(sizes), **single)


def _refuse_negative(where: str, numbers: Mapping[str, float | None]) -> None:
    for key, value in numbers.items():
        if value is not None and value < 0:
            raise InputError(f"{where}: {key} is negative ({value:g}). Use 0 or more.")
