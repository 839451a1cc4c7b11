"""The one list of studies. Each has a package, with its options, search, audit and view."""

from pyomo_hpso.core.options import RunOptions
from pyomo_hpso.core.study import Parts, Study, by_name
from pyomo_hpso.studies.capacitors import CAPACITORS
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.feeder import FEEDER
from pyomo_hpso.studies.loadability import LOADABILITY
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.studies.orpd import ORPD
from pyomo_hpso.studies.pf import PF
from pyomo_hpso.studies.wheeling import WHEELING


def _parts_of_any_model() -> Parts:
    from pyomo_hpso.studies.any_model import PARTS

    return PARTS


ANY_MODEL = Study(
    "model",
    "Search a Pyomo model of one's own.",
    RunOptions,
    _parts_of_any_model,
    returns="`variables` has the value of each variable.",
    tables=("variables",),
)
"""It is no command, and only `solve` and `compare` give its results."""

STUDIES = by_name(PF, OPF, LOADABILITY, CAPACITORS, DISPATCH, ORPD, WHEELING, FEEDER)
