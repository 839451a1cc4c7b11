import shutil
import subprocess

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.formats.matpower.writer import write_m
from tests.helpers import as_dict, package_folder


@pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")
@pytest.mark.parametrize("name", ["case33bw", "case_RTS_GMLC", "case_ACTIVSg200", "case30pwl"])
def test_nothing_is_lost_in_writing_and_reading(tmp_path, name):
    network = hp.load(name)
    assert write_m(network, tmp_path / "copy.m") == []
    again = hp.load(tmp_path / "copy.m")
    assert again.fingerprint == network.fingerprint
    np.testing.assert_equal(dict(again.extras), dict(network.extras))


def test_a_saved_case_holds_the_new_taps_and_banks(tmp_path):
    result = hp.orpd("ieee30_orpd", method="round", save=tmp_path / "solved.m")
    again = hp.pf(tmp_path / "solved.m")
    assert again.objective == pytest.approx(result.objective, abs=1e-6)
    assert again.buses.bs_mvar.sum() == result.banks.mvar.sum() > 0
    assert again.branches.tap.tolist() == result.branches.tap.tolist()


def test_a_name_cannot_become_a_statement(tmp_path):
    hp.pf(as_dict("case9") | {"name": "x\nsystem('boom');"}, save=tmp_path / "9 lives.m")
    lines = (tmp_path / "9 lives.m").read_text().splitlines()
    assert lines[0] == "function mpc = case_9_lives"
    assert [line for line in lines if "boom" in line and line[0] != "%"] == ["mpc.name = 'x system(''boom'');';"]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_matpower_opens_a_saved_plan(tmp_path):
    result = hp.capacitors("case39", 1.35, seed=0, save=tmp_path / "plan.m")
    folders = ":".join(
        str(package_folder("matpower") / part) for part in ("lib", "mips/lib", "mp-opt-model/lib", "mptest/lib")
    )
    script = (
        f"addpath('{folders}'); r = runpf('plan', mpoption('verbose', 0, 'out.all', 0)); printf('%.9f ', r.bus(:, 8))"
    )
    printed = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert [float(word) for word in printed.split()] == pytest.approx(result.buses.vm_pu.tolist(), abs=1e-6)
