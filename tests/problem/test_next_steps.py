"""A run that ends short of an answer, or of a proof, names the option that would help."""

import pyomo.environ as pyo

import pyomo_hpso as hp

COARSE = """
[[taps]]
from_bus = 4
to_bus = 7
min = 0.7
max = 1.3
step = 0.6
[[taps]]
from_bus = 5
to_bus = 6
min = 0.75
max = 1.15
step = 0.2
[[banks]]
bus = 14
mvar = 40
max_count = 2
"""


def test_rounding_that_fails_names_the_hybrid(tmp_path):
    (devices := tmp_path / "coarse.toml").write_text(COARSE)
    rounded = hp.opf("pglib_opf_case14_ieee", devices=devices, method="round")
    assert not rounded.feasible
    assert "method='hybrid'" in rounded.message
    assert hp.opf("pglib_opf_case14_ieee", devices=devices, method="hybrid", seed=0).feasible


def test_a_swarm_that_cannot_meet_an_added_equality_names_search():
    model = hp.opf_model("case14")
    model.share = pyo.Constraint(expr=model.pg[2] == 2 * model.pg[3])
    options = {"method": "pso", "seed": 1, "max_evaluations": 20}
    assert "search=" in hp.solve(model, **options).message
    assert hp.solve(model, search=[model.pg[3]], **options).feasible


def test_a_bound_that_its_count_of_solves_ends_names_that_count():
    few, more = (hp.opf("pglib_opf_case5_pjm", bound="sdp", bound_solves=count) for count in (4, 100))
    assert "a larger `bound_solves`" in few.message
    assert more.bound > few.bound
