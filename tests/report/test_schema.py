"""Every column of every table is declared, and in one place."""

from collections import Counter

import pytest

import pyomo_hpso as hp
from pyomo_hpso.presentation.schema import COLUMNS, GROUPS
from pyomo_hpso.report.content import declared_columns

QUICK = {"trials": 2, "seed": 0, "max_evaluations": 200}
RUNS = {
    "pf": lambda: hp.pf("case14", q_limits=True),
    "opf": lambda: hp.opf("case30"),
    "day": lambda: hp.opf("case9", periods=[0.8, 1.1]),
    "secure": lambda: hp.opf("case9", outage=["4-5"], shed_price=1000),
    "dc": lambda: hp.opf("case9", dc=True),
    "devices": lambda: hp.solve(
        hp.Problem("case9", periods=[0.8, 1.1], devices=[hp.Battery(5, 10, 20), hp.Svc(7, 20)])
    ),
    "orpd": lambda: hp.orpd("case14"),
    "loadability": lambda: hp.loadability("case9", outage=["4-5", "5-6"]),
    "capacitors": lambda: hp.capacitors("case39", 1.6),
    "feeder": lambda: hp.feeder("case33bw", reconfigure=True, seed=0),
    "wheeling": lambda: hp.wheeling("case9", 4, 200),
    "dispatch": lambda: hp.dispatch("ed3_chen"),
    "verify": lambda: hp.verify("ed3_chen", [200, 55, 34]),
    "pareto": lambda: hp.pareto("opf", "case9", points=2, methods="mopso", **QUICK),
    "claim": lambda: hp.verify("case9", claim="cost=5297"),
    "compare": lambda: hp.compare("dispatch", "ed3_chen", methods=["pso", "ep"], **QUICK),
}
UNITS = {"_mw": ("MW", "kW"), "_mvar": ("MVAr", "kVAr"), "_mwh": ("MWh",), "_mva": ("MVA",), "_pu": ("pu",)}


@pytest.mark.parametrize("name", RUNS)
def test_every_column_of_a_result_is_declared(name):
    result = RUNS[name]()
    declared = declared_columns(result)
    columns = [(table, column) for table, values in result.tables.items() for column in values]
    columns = [(table, column) for table, column in columns if table != "frequency"]  # headed by its own ranges
    assert columns
    assert [f"{t}.{c}" for t, c in columns if f"{t}.{c}" not in declared and c not in declared] == []


def test_no_column_is_declared_twice():
    assert [name for name, times in Counter(name for group in GROUPS for name in group).items() if times > 1] == []


def test_a_column_has_the_unit_that_its_name_ends_in():
    named = {name: units for name in COLUMNS for ending, units in UNITS.items() if name.endswith(ending)}
    assert len(named) > 30
    assert [name for name, units in named.items() if COLUMNS[name].unit not in units] == []
