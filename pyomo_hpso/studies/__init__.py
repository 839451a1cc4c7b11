"""The one list of studies. Each has a package, with its options, search, audit and view."""

from pyomo_hpso.core.study import by_name
from pyomo_hpso.studies.capacitors import CAPACITORS
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.feeder import FEEDER
from pyomo_hpso.studies.loadability import LOADABILITY
from pyomo_hpso.studies.opf import OPF
from pyomo_hpso.studies.orpd import ORPD
from pyomo_hpso.studies.pf import PF
from pyomo_hpso.studies.wheeling import WHEELING

STUDIES = by_name(PF, OPF, LOADABILITY, CAPACITORS, DISPATCH, ORPD, WHEELING, FEEDER)
