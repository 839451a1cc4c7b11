import pytest

import pyomo_hpso as hp
from pyomo_hpso.formats.device_file import as_settings, read_devices

TAP = "[[taps]]\nfrom_bus = {}\nto_bus = {}\nmin = 0.9\nmax = 1.1\nstep = {}\n"


def read(tmp_path, text, case="case57"):
    (tmp_path / "d.toml").write_text(text)
    return read_devices(tmp_path / "d.toml", hp.load(case))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TAP.format(1, 40, 0.01), "no branch 1-40"),
        (TAP.format(4, 18, 0.01), "ambiguous.*circuit = 1"),
        (TAP.format(4, 18, 0.01) + "circuit = 3", "no circuit 3"),
        (TAP.format(7, 29, 0), "step must be positive"),
        (TAP.format(7, 29, -0.01), "step must be positive"),
        (2 * TAP.format(7, 29, 0.01), "entry 2.*already has a tap"),
        (TAP.format(7, 29, 0.01).replace("step", "stepp"), "unknown key 'stepp'"),
        ("[[tap]]\nbus = 1", "unknown key 'tap'"),
        ("[[zones]]\nbus = 4\nmw = [[1, 2]]", "bus 4 has no generator"),
        ("[[zones]]\nbus = 1\nmw = [[10, 30], [20, 40]]", "overlap"),
        ("[[banks]]\nbus = 99\nmvar = 1\nmax_count = 1", "no bus 99"),
        ("[[banks]]\nbus = 4\nmvar = 1\nmax_count = 1.5", "max_count"),
        ("[[banks]]\nbus = 4\nmvar = nan\nmax_count = 1", "finite"),
        ("[[banks]\n", "not valid TOML.*line 1"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(hp.InputError, match=f"d.toml.*{words}"):
        read(tmp_path, text)


def test_a_circuit_picks_among_parallel_branches(tmp_path):
    first, second = (read(tmp_path, TAP.format(4, 18, 0.03) + f"circuit = {n}").taps[0] for n in (1, 2))
    assert (first.branch, second.branch, first.settings()["ratio"].steps) == ("4-18:1", "4-18:2", 6)


def test_a_reversed_tap_is_accepted_with_a_note(tmp_path):
    assert "7-29" in read(tmp_path, TAP.format(29, 7, 0.01)).notes[0]


def test_settings_give_the_same_devices():
    network = hp.load("ieee30_mixed")
    devices = read_devices(network.device_file, network)
    assert (len(devices.taps), len(devices.banks), len(devices.zones)) == (4, 9, 6)
    assert read_devices(as_settings(devices), network).members == devices.members
