"""The exact method's answer, with a global bound where one can be had quickly: what trials are measured against."""

from typing import Any

from pyomo_hpso.core.methods import EXACT
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.study import Study
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.network import Network
from pyomo_hpso.problem.solving.proof import NoBound
from pyomo_hpso.studies.toolkit import OwnProblem

BOUND_OPTIONS = ("bound", "bound_solves")
_MOST_SOLVES, _SOLVES_TIMES_BUSES_SQUARED = 100, 1.5e5  # a few seconds, and nothing beyond some 400 buses


def reference_run(study: Study, case: Network | Fleet | OwnProblem, **options: Any) -> Result:
    """A comparison takes this result's settings as its own, and resumes by them. So they omit a bound added here."""
    can_bound = "bound" in study.offered and not any(map(options.get, BOUND_OPTIONS))
    network = case.case if isinstance(case, OwnProblem) else case
    points = len(case.problem.points) if isinstance(case, OwnProblem) and case.problem else 1
    solves = (
        int(_SOLVES_TIMES_BUSES_SQUARED / (points * len(network.buses)) ** 2) if isinstance(network, Network) else 0
    )
    if can_bound and solves:
        try:
            result = study(case, **options | {"bound": "sdp", "bound_solves": min(solves, _MOST_SOLVES)}, method=EXACT)
        except NoBound:
            pass
        else:
            del result.settings["bound_solves"]
            result.settings["bound"] = None
            return result
    return study(case, **options, method=EXACT)
