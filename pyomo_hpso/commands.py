"""The one list of commands: the studies, and those that work on them."""

from pyomo_hpso.core.study import Study, by_name
from pyomo_hpso.errors import InputError
from pyomo_hpso.experiments import EXPERIMENTS
from pyomo_hpso.studies import ANY_MODEL, STUDIES
from pyomo_hpso.verification import VERIFY


def commands() -> dict[str, Study]:
    return STUDIES | by_name(VERIFY) | EXPERIMENTS


def find_command(name: str) -> Study:
    if name == ANY_MODEL.name and name not in commands():
        return ANY_MODEL
    if name not in commands():
        raise InputError(f"This release has no study {name!r}. Upgrade pyomo-hpso, or check the result's file.")
    return commands()[name]
