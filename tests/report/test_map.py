"""A map must not suggest a connection that the network lacks."""

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.studies.network.drawing import layout
from pyomo_hpso.studies.network.drawing.map import network_map, sheet_of


def nearest_stranger(line, buses, own):
    """The distance from a line to the nearest bus that it does not join, by sampling."""
    points = np.linspace(line[:-1], line[1:], 200).ravel()
    return np.abs(np.delete(buses, own)[:, None] - points).min(initial=np.inf)


@pytest.mark.parametrize(
    "case",
    ["case14", "case30", "case39", "case57", "case69", "case118", pytest.param("case300", marks=pytest.mark.slow)],
)
def test_no_line_touches_a_bus_that_it_does_not_join(case):
    result = hp.pf(case)
    sheet, numbers, branches = sheet_of(result, []), result.tables["buses"]["bus"], result.records("branches")
    assert len(sheet.lines) == len(branches)
    for row, line in sheet.lines.items():
        own = [numbers.index(branches[row][end]) for end in ("from_bus", "to_bus")]
        assert np.abs(sheet.buses[own][:, None] - line[[0, -1]]).min(axis=1).max() < 1e-9
        assert nearest_stranger(line, sheet.buses, own) > 1.2 * sheet.radius + 0.5
    assert sheet.is_tree == (case == "case69")


@pytest.mark.parametrize("seed", range(8))
def test_any_tree_hangs_from_its_source_with_no_line_over_a_bus(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 40))
    names = rng.permutation(count)
    ends = names[np.array([[rng.integers(max(bus - 5, 0), bus), bus] for bus in range(1, count)])]
    assert layout.is_radial(count, ends)
    place = layout.tree(count, ends, [names[0]])
    assert (place[ends[:, 0]].imag - place[ends[:, 1]].imag == 1).all()
    assert all(nearest_stranger(layout.elbow(*place[pair]), place, pair) > 0.99 for pair in ends)


@pytest.mark.parametrize("case", ["case118", pytest.param("case1354pegase", marks=pytest.mark.slow)])
def test_a_large_map_names_the_lowest_voltage_and_the_studys_own_buses(case):
    result = hp.pf(case)
    lowest, last = result.buses.bus[result.buses.vm_pu.idxmin()], result.tables["buses"]["bus"][-1]
    labels = [text.get_text() for text in network_map(result, {last: "seller"})[0].texts]
    assert f"bus {last}\nseller" in labels
    assert f"bus {lowest}\nlowest, {result.buses.vm_pu.min():.3f} pu" in labels
