"""No bound lies above a checked point, however odd the input and whatever its units."""

from itertools import pairwise, product

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.data.costs import Emission, Piecewise, Polynomial
from tests.bounds.cases import case9_with_curve, cost_table, five_buses, in_money, on_base, through
from tests.helpers import as_dict, random_network

PMAX, PMIN = 8, 9


def _linear(slope, constant=0):
    return [2, 0, 0, 2, slope, constant]


def _odd_problem(seed):
    """A case, its devices, and the plain convex cases of which it is the union.

    Generator 1 has a piecewise cost with a far point, and at times a slope that falls. Generator 2 has no Pmax, and a
    twin. One of the two has a zone around what they give together.
    """
    rng = np.random.default_rng(seed)
    case = as_dict(random_network(seed))
    twin, load = len(case["gen"]), case["bus"][:, 2].sum()
    case["gen"] = case["gen"][[*range(twin), 1]]
    case["gen"][[1, twin], PMAX] = np.inf
    case["gen"][0, PMAX] = load
    slopes = [rng.uniform(10, 19), rng.uniform(25, 30)] if seed % 4 != 3 else [rng.uniform(21, 23), rng.uniform(10, 13)]
    knee = rng.uniform(0.2, 0.4) * load
    points = [(0, 0), (knee, slopes[0] * knee), (load, slopes[0] * knee + slopes[1] * (load - knee))]
    far = [(load + 50, 1e10), (1e8, 1e10)][rng.integers(2)]
    others = [_linear(20), *[_linear(40)] * (twin - 2), _linear(20)]
    case["gencost"] = cost_table([through(*points, far), *others])

    zoned, zone = [1, twin][seed % 4 == 2], [0.1 * load, rng.uniform(0.9, 1.2) * load]
    bank_row = int(rng.choice(np.flatnonzero(case["bus"][:, 2])))
    devices = {
        "zones": [{"bus": int(case["gen"][1, 0]), "generator": zoned + 1, "mw": [zone]}],
        "banks": [{"bus": bank_row + 1, "mvar": 25, "max_count": 1}],
    }
    parts = []
    for ((x0, y0), (x1, y1)), side, mvar in product(pairwise(points), ((0, zone[0]), (zone[1], 2 * load)), (0, 25)):
        part, slope = as_dict(case | {"gencost": cost_table([_linear(1), *others])}), (y1 - y0) / (x1 - x0)
        part["gencost"][0] = _linear(slope, y0 - slope * x0)
        part["gen"][0, [PMIN, PMAX]] = x0, x1
        part["gen"][zoned, [PMIN, PMAX]] = side
        part["bus"][bank_row, 5] += mvar
        parts.append(part)
    return case, devices, parts


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))])
def test_no_bound_lies_above_a_checked_point(seed):
    case, devices, parts = _odd_problem(seed)
    least = min((result.objective for result in map(hp.opf, parts) if result.feasible), default=np.inf)
    base, money = 10 ** np.random.default_rng(seed).uniform([-1, -6], [4, 4])
    try:
        result = hp.opf(in_money(on_base(case, base), money), devices=devices, seed=0, bound="sdp", bound_solves=40)
    except hp.InputError as refusal:
        assert seed % 4 == 3 and "not convex" in str(refusal)
        return
    assert result.proved == (least == np.inf)
    if result.proved:
        return
    assert (result.bound_kind, result.warnings) == ("global", [])
    assert least * 0.99 <= result.bound / money <= least * (1 + 1e-7)
    if seed % 4 != 3:  # a poor answer cannot hide a wrong bound, since the bound is never reported above it
        options = {"method": "pso", "seed": 0, "max_evaluations": 20, "bound": "sdp", "bound_solves": 20}
        assert hp.opf(case, devices=devices, **options).bound <= least * (1 + 1e-7)


def test_a_twin_with_a_zone_is_not_merged():
    case = as_dict("case14")
    case["gen"], case["gencost"] = case["gen"][[0, 1, 2, 3, 4, 1]], case["gencost"][[0, 1, 2, 3, 4, 1]]
    case["gen"][[1, 5], PMAX], case["gen"][[1, 5], PMIN], case["gen"][[2, 3, 4], PMAX] = np.inf, 10, 10
    devices = {
        "zones": [{"bus": 2, "generator": 6, "mw": [[20, 30]]}],
        "banks": [{"bus": bus, "mvar": 12, "max_count": 3} for bus in (4, 5, 9, 10, 13, 14)],
    }
    result = hp.opf(case, objective="losses", devices=devices, method="round", bound="sdp", bound_solves=20)
    assert 6.5 < result.bound <= 6.630553
    assert result.status == "feasible"


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (100, 2300), (250, 5000), (300, 1e4)],
        [(0, 0), (100, 2300), (250, 5000), (300, 1e9)],
        [(0, 0), (100, 2300), (250, 5000), (1e9, 1e11)],
        [(-50, 1e12), (0, 0), (100, 2300), (250, 5000)],
        [(0, 0), (100, 2300), (1e9, 1e10)],
        [(0, 1e10), (100, 1e10 + 2300), (250, 1e10 + 5000)],
        [(0, 0), (100, 2.3e-6), (250, 5e-6)],
    ],
)
def test_nothing_hides_a_slope_that_falls(points):
    with pytest.raises(hp.InputError, match="generator 1 at bus 1 is not convex"):
        hp.opf(case9_with_curve(*points), bound="sdp")


@pytest.mark.parametrize("reach", [(10, 90), (-np.inf, np.inf), (-20, 500), (150, 200), (50, 50)])
def test_a_slope_that_falls_by_rounding_is_accepted_and_bounded_from_below(reach):
    curve = Piecewise(((0, 0), (33.33333, 666.6667), (100, 2000)))
    assert curve.lines[1][0] < curve.lines[0][0] and curve.is_convex(*reach)
    outputs = np.linspace(*np.clip(reach, -1e3, 1e3), 101)
    below = curve.from_below(*reach)
    modelled = np.max([a * outputs + b for a, b in below.lines], axis=0) if reach != (50, 50) else below(outputs)
    assert (modelled <= curve(outputs) + 1e-9).all()
    assert np.isinf(reach[0]) or modelled == pytest.approx(curve(outputs), abs=0.01)


def _rough_case9():
    emission = np.array([[0.04, -0.05, 0.06, 2e-4, 2.9], [0.03, -0.06, 0.05, 5e-4, 3.3], [0.04, -0.05, 0.05, 1e-6, 4]])
    return as_dict("case9") | {"valve": np.array([[100, 0.05], [80, 0.06], [0, 0]]), "emission": emission}


@pytest.mark.parametrize(
    ("case", "objective"),
    [
        (five_buses(), "cost"),
        (case9_with_curve((0, 0), (100, 1800), (250, 5400), (300, 1e6)), "cost"),
        (_rough_case9(), "valve_cost"),
    ],
)
def test_a_proof_depends_on_neither_the_base_nor_the_money(case, objective):
    options = {"objective": objective, "seed": 0, "bound": "sdp", "bound_solves": 100}
    usual = hp.opf(case, **options)
    for base, money in ((0.1, 1e-9), (1e4, 1e6)):
        other = hp.opf(in_money(on_base(case, base), money), **options)
        assert (usual.status, other.status) == ("optimal", "optimal")
        assert [other.objective / money, other.bound / money] == pytest.approx([usual.objective] * 2, rel=2e-5)


def test_a_first_bound_is_the_same_on_any_base():
    def first_bounds(case):
        results = hp.opf(case, objective="emission", bound="soc"), hp.loadability(case, bound="soc")
        return [result.first_bound for result in results]

    case = _rough_case9()
    assert first_bounds(on_base(case, 1e5)) == pytest.approx(first_bounds(case), rel=1e-4)


@pytest.mark.parametrize("pmax", [250, 900, 99999])
def test_a_far_pmax_does_not_spoil_the_bound_on_an_exponential(pmax):
    case = _rough_case9()
    case["gen"][:, PMAX] = pmax
    result = hp.opf(case, objective="emission", bound="sdp", bound_solves=1)
    assert (result.bound_kind, result.warnings) == ("global", [])
    assert 0 < result.gap < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_tangents_lie_below_their_curve(seed):
    rng = np.random.default_rng(seed)
    smooth = Polynomial((10 ** rng.uniform(-12, -3), 0, *rng.normal(size=2)))
    curve = Emission(Polynomial(smooth.coefficients[1:]), 1e-4, rng.uniform(-0.08, 0.08)) if seed % 2 else smooth
    outputs = np.linspace(10, 10 ** rng.uniform(2, 3.5), 2000)
    lines = curve.from_below(outputs[0], outputs[-1]).lines
    true = curve(outputs)
    assert (np.max([a * outputs + b for a, b in lines], axis=0) <= true + 1e-10 * (1 + np.abs(true))).all()


def test_losses_of_a_few_watts_are_proved_on_a_base_of_100_mva():
    small = as_dict("case9") | {"baseMVA": 0.01}
    small["bus"][:, 2:4] *= 1e-4
    small["gen"][:, [1, 2, 3, 4, PMAX, PMIN]] *= 1e-4
    small["branch"][:, 5:8] *= 1e-4
    result = hp.opf(on_base(small, 100), objective="losses", bound="sdp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1e-4 * hp.opf("case9", objective="losses").objective, rel=1e-5)
