"""The one rule for a status, and how a run applies it."""

import itertools
from dataclasses import fields

import pytest

import pyomo_hpso as hp
from pyomo_hpso.core.methods import EXACT
from pyomo_hpso.core.options import RunOptions
from pyomo_hpso.core.run import Run, gap_to
from pyomo_hpso.core.status import Evidence, status_of
from pyomo_hpso.studies import STUDIES

STATUSES = ("optimal", "locally_optimal", "feasible", "infeasible", "failed", "unchecked")


def every_evidence():
    choices = [(None, "local", "global") if part.name == "meets_bound" else (False, True) for part in fields(Evidence)]
    return [Evidence(*values) for values in itertools.product(*choices)]


def test_nothing_is_optimal_without_the_check_and_a_global_bound():
    for known in every_evidence():
        status = status_of(known)
        assert (status in STATUSES[:3]) == known.is_valid
        assert status != "optimal" or known.meets_bound == "global"
        assert status != "infeasible" or (known.is_ruled_out and not known.is_beaten)


@pytest.mark.parametrize("status", STATUSES)
def test_a_status_survives_being_reconsidered_with_nothing_new(status):
    assert status_of(Evidence.behind(status)) == status


def finished(excess=0.0, stopped_by=None, study="opf", **more):
    run = Run(STUDIES[study], RunOptions(case="case9"))
    run.begin(hp.load("case9"), EXACT)
    run.stopped_by, run._add_caveats = stopped_by, lambda result: None
    return run.finish("feasible", lambda check, *_: check.add_one("broken", "it", excess), 100.0, **more)


@pytest.mark.parametrize(
    ("given", "status"),
    [
        ({"bound": 99.95, "bound_kind": "global", "cutoff": 99.9}, "optimal"),
        ({"bound": 99.95, "bound_kind": "global", "cutoff": 99.9, "stopped_by": "the clock"}, "optimal"),
        ({"bound": 99.95, "cutoff": 99.9}, "locally_optimal"),
        ({"bound": 99.95, "cutoff": 99.9, "stopped_by": "the clock"}, "feasible"),
        ({"bound": 99.85, "bound_kind": "global", "cutoff": 99.9}, "feasible"),
        ({"bound": 101.0, "bound_kind": "global", "cutoff": 99.9}, "feasible"),
        ({"bound": 100.05, "bound_kind": "global", "cutoff": -100.1, "study": "loadability"}, "optimal"),
        ({"bound": 100.0, "bound_kind": "global", "cutoff": 99.9, "excess": 1e-3}, "failed"),
        ({"excess": 1e-3, "unfollowed": "An edit."}, "unchecked"),
        ({"unfollowed": "An edit."}, "feasible"),
    ],
)
def test_a_run_weighs_the_check_the_bound_and_its_limits(given, status):
    assert finished(**given).status == status


def test_a_gap_is_a_share_of_the_objective_in_either_sense():
    assert (gap_to(90, 100, 1), gap_to(110, 100, -1), gap_to(101, 100, 1)) == (0.1, 0.1, None)
