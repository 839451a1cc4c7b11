"""An `--out` folder serves one run at a time, and returns only trials that the present settings made."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_hpso as hp
from pyomo_hpso.core.methods import METHODS, PopulationMethod
from pyomo_hpso.core.objective import Objective
from pyomo_hpso.experiments.edits import digest
from pyomo_hpso.objectives import OBJECTIVES
from tests.helpers import ROOT
from tests.released.conftest import blank_figures  # noqa: F401

QUICK = {"trials": 2, "seed": 1, "max_evaluations": 40, "workers": 1, "out": "out"}
SWARM = QUICK | {"methods": "pso", "particles": 10}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "released" / "files_0_2", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("pyomo_hpso.api.Outputs.write", lambda *_: [])


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


@pytest.mark.usefixtures("no_report")
class TestLock:
    @pytest.mark.parametrize(
        "second",
        [
            lambda: hp.compare("dispatch", "ed3_valve", demand=700, **SWARM),
            lambda: hp.suite("problems.toml", **SWARM),
            lambda: hp.reproduce("prabakaran2015", out="out"),
        ],
    )
    def test_a_second_run_is_refused(self, second):
        refusals = []

        def progress(_):
            with pytest.raises(hp.InputError, match="in use by another run") as raised:
                second()
            refusals.append(raised)

        assert hp.compare("dispatch", "ed3_valve", **SWARM, progress=progress).feasible and refusals

    def test_another_process_holds_the_folder_until_it_is_killed(self):
        hold = "from pyomo_hpso.experiments.lock import locked\nwith locked('out'): print(flush=True); input()"
        with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            holder.stdout.readline()
            with pytest.raises(hp.InputError, match="in use by another run"):
                hp.compare("dispatch", "ed3_valve", **SWARM)
            holder.kill()
        assert hp.compare("dispatch", "ed3_valve", **SWARM).feasible

    def test_a_refused_run_leaves_nothing(self):
        before = set(Path().rglob("*"))
        for case, out, words in [("nil", "new/out", "no such"), ("ed3_valve", ".", "other files")]:
            with pytest.raises(hp.InputError, match=words):
                hp.compare("dispatch", case, out=out)
        with pytest.raises(hp.InputError, match="cannot be used as a folder"):
            hp.compare("dispatch", "ed3_valve", out="ring.m")
        assert set(Path().rglob("*")) == before


@pytest.mark.usefixtures("no_report")
class TestSettings:
    @pytest.mark.parametrize("other", [{"demand": 700}, {"seed": 2}, {"particles": 8}, {"penalty": True}])
    def test_trials_that_other_settings_made_are_run_again(self, other):
        right = hp.compare("dispatch", "ed3_valve", **SWARM)
        hp.compare("dispatch", "ed3_valve", **SWARM | other | {"out": "other"})
        shutil.copytree("other/trials", "out/trials", dirs_exist_ok=True)
        mended = hp.compare("dispatch", "ed3_valve", **SWARM)
        assert list(mended.trials.objective) == list(right.trials.objective)
        assert "other settings made" in mended.warnings[-1]
        assert hp.compare("dispatch", "ed3_valve", **SWARM).warnings == right.warnings

    @pytest.mark.parametrize(
        ("study", "case", "options", "change", "words"),
        [
            ("opf", "ring.m", {"ipopt_options": "tight.opt"}, ("tight.opt", "1e-9", "1e-7"), "1e-09, and is now tol"),
            ("opf", "ring.m", {"bound": "soc"}, ("ring.m", "90 40", "91 40"), "the case's data have changed"),
            ("orpd", "ring.m", {"devices": "banks.toml"}, ("banks.toml", "5.0", "6.0"), "mvar was 5.0, and is now 6.0"),
            ("loadability", "link.m", {"dc_lines": True}, ("link.m", "0.2 0.02", "0.3 0.02"), "the case's data"),
            (
                "capacitors",
                "feeder.m",
                {"economics": "economics.toml"},
                ("economics.toml", "164.7", "170"),
                "economics, sizes, entry 2, cost_per_year was 164.7, and is now 170",
            ),
            (
                "wheeling",
                "ring.m",
                {"seller": 2, "capacity": 40, "lines": "lines.csv"},
                ("lines.csv", "40", "41"),
                "length was 40.0, and is now 41.0",
            ),
        ],
    )
    def test_a_folder_resumes_until_an_input_file_is_edited(self, study, case, options, change, words):
        Path("lines.csv").write_text("from_bus,to_bus,length,cost\n1,2,40,20\n")
        options = options | SWARM | {"methods": "pso,round", "trials": 1}
        first = hp.compare(study, case, **options)
        assert hp.compare(study, case, **options).trials.equals(first.trials)
        edit(*change)
        with pytest.raises(hp.InputError, match=words):
            hp.compare(study, case, **options)

    def test_a_folder_of_release_0_2_notices_edited_ipopt_options(self):
        edit("tight.opt", "1e-9", "1e-7")
        options = {"economics": "economics.toml", "ipopt_options": "tight.opt", "methods": "round", "workers": 1}
        resumed = hp.compare("capacitors", "feeder.m", **options, out="economics_out")
        assert "was tol 1e-09, and is now tol 1e-07" in resumed.warnings[-1]

    def test_an_edit_while_the_trials_run_stops_them(self):
        def progress(text):
            if text == "1 of 2 trials":
                edit("banks.toml", "5.0", "6.0")

        with pytest.raises(hp.InputError, match=r"banks\.toml: was edited while"):
            hp.compare("orpd", "ring.m", devices="banks.toml", **SWARM, progress=progress)
        assert len(list(Path("out/trials").iterdir())) == 1


@pytest.mark.usefixtures("no_report")
class TestOwnCode:
    def test_a_file_that_an_algorithm_reads(self):
        def tuned(task):
            with open("log.txt", "a+") as log:
                log.write("ran\n")
            task.evaluate(task.sample(json.loads(Path("tuning.json").read_text())))

        def spent():
            return hp.compare("dispatch", "ed3_valve", methods=[tuned], **QUICK).evaluations

        Path("tuning.json").write_text("10")
        assert (spent(), spent(), Path("log.txt").read_text().count("ran")) == (20, 20, 2)
        Path("tuning.json").write_text("15")
        assert spent() == 30

    def test_a_registered_method(self, monkeypatch):
        for size in (10, 15):
            method = PopulationMethod("mine", lambda task, _, size=size: task.evaluate(task.sample(size)))
            monkeypatch.setitem(METHODS, "mine", method)
            assert hp.compare("dispatch", "ed3_valve", methods="mine", **QUICK).evaluations == 2 * size

    def test_a_registered_objective(self, monkeypatch):
        def compare(power):
            def expression(block, network):
                return sum((network.base_mva * q) ** power for q in block.qg.values())

            goal = Objective("mine", "", expression, lambda solved: (solved.state.qg**power).sum(axis=-1))
            monkeypatch.setitem(OBJECTIVES, "mine", goal)
            return hp.compare("opf", "ring.m", objective="mine", **SWARM)

        assert compare(2).trials.equals(compare(2).trials)
        with pytest.raises(hp.InputError, match="the code of your objective or study has changed"):
            compare(4)

    @pytest.mark.parametrize(
        "source",
        [
            "class Tuning:\n    __slots__ = ('rate',)\nheld = Tuning()\nheld.rate = {}",
            "import functools\nclass held:\n    @functools.cached_property\n    def rate(self): return {}",
            "def held(): ...\nheld.rate = {}",
            "import collections\nheld = collections.deque([{}])",
            "import pandas\nheld = pandas.Series([{}])",
            "import numpy\nheld = numpy.array([None, {}])",
            "from pymoo.algorithms.soo.nonconvex.ga import GA, SBX\nheld = GA(crossover=SBX(eta={}))",
        ],
    )
    def test_a_value_is_found_wherever_it_is_held(self, source):
        def digest_with(value):
            exec(source.format(value) + "\ndef search(task): return held", namespace := {"__name__": "edited"})
            return digest(namespace["search"])

        assert digest_with(1) == digest_with(1) != digest_with(2)


@pytest.mark.usefixtures("blank_figures")
def test_fewer_methods_leave_no_table_or_figure_of_the_others():
    def written():
        return {file.name for file in Path("out").iterdir()}

    hp.suite("problems.toml", **SWARM | {"methods": "pso,ep"}, success_gap=1e-5)
    Path("out/notes.csv").write_text("mine")
    Path("out/gaps.png").write_text("of two methods")
    before = written()
    hp.suite("problems.toml", **SWARM, success_gap=1e-3)
    tables = {f"{name}.{kind}" for name in ("tests", "problem_tests") for kind in ("csv", "tex")}
    assert before - written() == {*tables, "ranks.svg", "profile_3.svg"}
    assert Path("out/gaps.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank_figures")
def test_an_export_drops_its_own_outdated_table_and_no_file_of_the_users():
    options = SWARM | {"out": None, "export": "tables"}
    hp.compare("dispatch", "ed3_valve", **options | {"methods": "pso,ep"})
    Path("tables/tests.tex").write_text("mine")
    hp.compare("dispatch", "ed3_valve", **options)
    assert not Path("tables/tests.csv").exists() and Path("tables/tests.tex").read_text() == "mine"
