import numpy as np
import pytest

import pyomo_hpso as hp
from tests.helpers import as_dict


def infeasible(case, study=hp.opf):
    result = study(case)
    assert (result.status, result.feasible, result.objective) == ("infeasible", False, None)
    return result


def test_too_little_capacity():
    case = as_dict("case30")
    case["bus"][:, 2:4] *= 3
    assert "the load is 567.6 MW and the generators can give 335 MW" in infeasible(case).message


def test_one_rating_that_is_too_low_is_the_only_limit_named():
    case = as_dict("case30")
    case["branch"][33, 5] = 1  # the only line to the 3.5 MW and 2.3 MVAr of bus 26
    result = infeasible(case)
    [found] = result.violations
    assert (found["element"], found["kind"]) == ("branch 25-26", "flow above its rating")
    assert found["amount"] == pytest.approx(np.hypot(3.5, 2.3) - 1, abs=0.1)
    assert "branch 25-26" in result.message


@pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")
@pytest.mark.parametrize("study", [hp.pf, hp.opf, hp.loadability, hp.orpd])
def test_a_stranded_island(study):
    case = as_dict("case30")
    case["branch"][33, 10] = 0
    assert "3.5 MW of load at bus 26 is stranded" in infeasible(case, study).message


def test_crossed_limits():
    case = as_dict("case30")
    case["gen"][1, 9] = 90
    assert "generator 2 at bus 2 are crossed: pmin 90 is above pmax 80" in infeasible(case).message


@pytest.mark.parametrize("study", [hp.opf, hp.loadability, hp.orpd, lambda case: hp.capacitors(case, 1.1)])
def test_a_voltage_that_cannot_be_reached(study):
    case = as_dict("case9")
    case["bus"][4, 11:13] = 1.4, 1.3
    assert "bus 5: voltage below its minimum" in infeasible(case, study).message
