"""What release 0.2.0 wrote still opens. Never write `files_0_2/` again: add a later release's files beside them."""

import sys
from pathlib import Path

import pytest

import pyomo_hpso as hp
from tests.released.test_files import assert_has_the_names_of, holds, read

pytestmark = pytest.mark.usefixtures("stored_0_2", "blank_figures")

RERUNNABLE = [
    "pf_dc_lines.json",
    "opf_bound.json",
    "opf_objective.json",
    "opf_swarm.json",
    "orpd_objective.json",
    "loadability_nose.json",
    "loadability_bound.json",
    "capacitors_fixed.json",
    "capacitors_sweep.json",
    "capacitors_economics.json",
    "dispatch_emission.json",
    "wheeling_current.json",
]
SOLUTIONS = [*RERUNNABLE, "own_model.json"]
VERDICTS = ["verify_vector.json", "verify_placement.json"]
# The call that wrote each folder.
FOLDERS = {
    "compare_out": lambda **more: hp.compare(
        "dispatch", "ed3_valve", **{"methods": "pso,exact", "trials": 2, "particles": 10, "max_evaluations": 40} | more
    ),
    "economics_out": lambda **more: hp.compare(
        "capacitors", "feeder.m", economics="economics.toml", ipopt_options="tight.opt", methods="round", **more
    ),
    "suite_out": lambda **more: hp.suite("problems.toml", methods="pso,ep", trials=1, **more),
    "reproduce_out": lambda **more: hp.reproduce("prabakaran2015", trials=1, **more),
}
RESULTS = [*SOLUTIONS, *VERDICTS, "opf_infeasible.json", *(f"{folder}/result.json" for folder in FOLDERS)]


def case_of(released):
    file = Path(f"{released['case']}.m")
    return file if file.is_file() else released["case"]


def stored_trials(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("trials/*.json")}


@pytest.mark.parametrize("path", RESULTS)
def test_a_result_opens_whole_and_can_be_saved_again(path):
    released, result = read(path), hp.load_result(path)
    assert_has_the_names_of(result, released)
    now = result.to_dict()
    assert now["format_version"] >= released.pop("format_version")
    for name, value in released.items():
        assert name == "columns" or holds(now[name], value), name
    hp.write(result, save="again.json")
    assert hp.load_result("again.json").to_dict() == now


@pytest.mark.parametrize("path", RESULTS)
def test_a_result_is_written_as_a_report(path):
    result = hp.load_result(path)
    hp.write(result, report="report.html")
    assert result.case in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", SOLUTIONS)
def test_a_solution_passes_verify_until_it_is_altered(path):
    released = read(path)
    verdict = hp.verify(case_of(released), path)
    assert verdict.feasible
    assert (verdict.objective, verdict.fingerprint) == (released["objective"], released["fingerprint"])
    released["generators"][0]["pg_mw"] += 5
    assert not hp.verify(case_of(released), released).feasible


@pytest.mark.parametrize("path", RERUNNABLE)
def test_a_study_reruns_from_its_settings(path):
    released = read(path)
    settings = released["settings"] | {"case": case_of(released)}
    again = getattr(hp, released["study"])(**settings, method=released["method"], seed=released["seed"])
    assert again.feasible
    assert again.objective == pytest.approx(released["objective"], rel=1e-5 if released["seed"] is None else 1e-2)
    assert_has_the_names_of(again, released)


@pytest.mark.parametrize("path", VERDICTS)
def test_a_verdict_reruns_from_its_settings(path):
    released = read(path)
    again = hp.verify(**released["settings"] | {"case": case_of(released)})
    assert again.feasible and again.objective == pytest.approx(released["objective"])
    assert_has_the_names_of(again, released)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_resumes_without_running_its_trials(folder):
    released, before = read(f"{folder}/result.json"), stored_trials(folder)
    resumed = FOLDERS[folder](workers=1, out=folder)
    assert before and stored_trials(folder) == before
    assert resumed.seed == released["seed"]
    assert_has_the_names_of(resumed, released)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_refuses_another_seed(folder):
    with pytest.raises(hp.InputError, match="seed"):
        FOLDERS[folder](workers=1, out=folder, seed=7)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the stored digest is of the bytecode of Python 3.11")
def test_the_trials_of_an_own_algorithm_are_kept():
    before = stored_trials("compare_out")
    resumed = FOLDERS["compare_out"](methods="released_algorithm:search", workers=1, out="compare_out")
    assert stored_trials("compare_out") == before
    released = read("compare_out/result.json")["trials"]
    assert list(resumed.trials.seconds) == [row["seconds"] for row in released if ":" in row["method"]]
