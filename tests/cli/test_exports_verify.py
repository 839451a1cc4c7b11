"""`verify` reads the answer that `--export` wrote."""

from pathlib import Path

import pytest

import pyomo_hpso as hp
from tests.helpers import ROOT
from tests.released.conftest import blank_figures  # noqa: F401

pytestmark = pytest.mark.usefixtures("blank_figures")

STORED = ROOT / "tests" / "released" / "files_0_2"


def fleet_named(*names):
    units = [{"pmin": 0, "pmax": 100, "c2": 0.01 * k, "c1": 10, "c0": 0} for k in range(1, len(names) + 1)]
    named = [unit | ({"name": name} if name else {}) for unit, name in zip(units, names, strict=True)]
    return {"demand_mw": 150, "units": named}


@pytest.mark.parametrize(
    "fleet",
    [
        "ed6_gaing",
        "eed6_ieee30",
        "ed10_multifuel",
        fleet_named("=North, old", None, "-South"),
        fleet_named("3", "1", "2"),
    ],
)
def test_a_dispatch(fleet, tmp_path):
    solved = hp.dispatch(fleet, method="round", export=tmp_path)
    verdict = hp.verify(fleet, tmp_path / "generators.csv")
    assert (verdict.feasible, verdict.objective, verdict.warnings) == (True, pytest.approx(solved.objective), [])


def test_an_altered_dispatch_is_rejected(cli):
    cli("dispatch ed3_chen --demand 280 --export tables")
    assert cli("verify ed3_chen tables/generators.csv --demand 280").exit_code == 0
    assert cli("verify ed3_chen tables/generators.csv").exit_code == 1


def test_a_column_of_a_papers_costs_is_said_to_be_unchecked(cli):
    Path("paper.csv").write_text("unit,pg_mw,cost\n1,300,1\n2,400,1\n3,150,1\n")
    assert "the column cost is not checked" in cli("verify ed3_valve paper.csv").stderr


def test_a_plan_of_switched_banks(tmp_path):
    feeder, economics = STORED / "feeder.m", STORED / "economics.toml"
    plan = hp.capacitors(feeder, economics=economics, method="round", export=tmp_path)
    verdict = hp.verify(feeder, tmp_path / "banks.csv", economics=economics)
    assert (verdict.feasible, verdict.objective) == (True, pytest.approx(plan.objective))
    with pytest.raises(hp.InputError, match=r"verify reads controls\.csv and banks\.csv"):
        hp.verify(feeder, tmp_path / "generators.csv")
