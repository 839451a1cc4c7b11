"""Wind and solar plants, against sampled weather and the published problem."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp

PRICES = {"cost": 1.6, "shortfall_cost": 3, "surplus_cost": 1.5}
PLANTS = {
    "wind": hp.Wind(5, 75, scale=9, **PRICES),
    "stormy wind": hp.Wind(5, 20, scale=19, shape=1.3, cut_in=0, rated_speed=12, cut_out=20, **PRICES),
    "steady wind": hp.Wind(5, 300, scale=8, shape=12, **PRICES),
    "solar": hp.Solar(13, 50, mu=6, sigma=0.6, **PRICES),
    "dim solar": hp.Solar(13, 2, mu=4.5, sigma=1, rated_irradiance=1000, knee=150, **PRICES),
    "steady solar": hp.Solar(13, 50, mu=6.2, sigma=0.02, **PRICES),
}
every_plant = pytest.mark.parametrize("name", PLANTS)


def sampled_costs(plant, mw, draws=400_000):
    rng = np.random.default_rng(plant.bus)
    if isinstance(plant, hp.Wind):
        speed = plant.scale * rng.weibull(plant.shape, draws)
        available = np.interp(speed, [plant.cut_in, plant.rated_speed], [0, plant.mw]) * (speed < plant.cut_out)
    else:
        light = rng.lognormal(plant.mu, plant.sigma, draws)
        available = plant.mw * light / plant.rated_irradiance * np.minimum(light / plant.knee, 1)
    missing, spare = np.maximum(mw - available, 0), np.maximum(available - mw, 0)
    return plant.cost * mw + plant.shortfall_cost * missing + plant.surplus_cost * spare


def within_sampling_error(costs):
    return pytest.approx(costs.mean(), abs=4 * costs.std() / np.sqrt(len(costs)) + 1e-9)


@every_plant
@pytest.mark.parametrize("share", [0, 0.1, 0.6, 1])
def test_the_expected_cost_is_that_of_sampled_weather(name, share):
    plant = PLANTS[name]
    curve = plant.cost_curves()["p_mw"]
    assert curve(share * plant.mw) == within_sampling_error(sampled_costs(plant, share * plant.mw))


@every_plant
def test_the_model_has_the_same_cost_and_the_tangents_lie_below_it(name):
    plant = PLANTS[name]
    curve, schedules = plant.cost_curves()["p_mw"], plant.mw * np.random.default_rng(0).random(60)
    (output := pyo.Var()).construct()
    expression, modelled = curve(output), []
    for mw in schedules:
        output.set_value(mw)
        modelled.append(pyo.value(expression))
    assert modelled == pytest.approx(curve(schedules), abs=1e-7 * plant.mw)

    slopes, intercepts = np.array(curve.tangents(0, plant.mw)).T
    room = curve(schedules) - (schedules[:, None] * slopes + intercepts).max(axis=1)
    assert -1e-9 <= room.min() <= room.max() < 2e-3 * plant.mw


def test_the_published_problem():
    result = hp.opf("ieee30_wind_solar", seed=1, bound="soc")
    assert result.feasible
    assert 780 < result.bound < 782.277 < result.objective < 782.278

    pg = result.generators.pg_mw.to_numpy()[[0, 1, 3]]
    fuel = pg**2 @ [0.00375, 0.0175, 0.00834] + pg @ [2, 1.75, 3.25]
    valves = np.abs(np.sin([0.037, 0.038, 0.045] * (pg - [50, 20, 10]))) @ [18, 16, 12]
    plants = zip(hp.Problem("ieee30_wind_solar").devices.members, result.devices.p_mw, strict=True)
    costs = fuel + valves + sum(sampled_costs(plant, mw, draws=2_000_000) for plant, mw in plants)
    assert result.objective == within_sampling_error(costs)


def test_the_carbon_tax():
    result = hp.opf("ieee30_wind_solar", objective="valve_cost + 20*emission", seed=1)
    assert result.objective <= 811.001


def test_the_authors_vector_costs_what_a_separate_program_found():
    outputs, voltages = [27.0699, 10.0, 42.942, 36.2679, 38.0055], [1.072, 1.057, 1.0348, 1.0396, 1.0982, 1.0556]

    def published(task):
        task.evaluate(np.array([[*outputs[:2], *voltages, *outputs[2:]]]))

    assert hp.opf("ieee30_wind_solar", method=published).objective == pytest.approx(782.459, abs=1e-3)


def test_a_sited_plant_costs_nothing_where_it_is_not():
    data = {"mw": 30, "scale": 9, **PRICES}
    sited = hp.opf("case30", devices=[hp.Wind(count=1, buses=[3, 8, 30], **data)], seed=1, bound="soc")
    fixed = [hp.opf("case30", devices=[hp.Wind(bus, **data)]).objective for bus in (3, 8, 30)]
    assert sited.bound < sited.objective == pytest.approx(min(*fixed, hp.opf("case30").objective))


@pytest.mark.parametrize(
    ("heading", "entry", "message"),
    [
        ("wind", {"scale": 0}, "scale is 0"),
        ("wind", {"scale": 9, "shape": 0}, "shape is 0"),
        ("wind", {"scale": 9, "cut_in": 20}, "cut_in < rated_speed"),
        ("wind", {"scale": 9, "surplus_cost": -1}, "surplus_cost is -1"),
        ("wind", {}, "'scale' is missing"),
        ("solar", {"mu": 400, "sigma": 0.6}, "mean of ln G"),
        ("solar", {"mu": 6, "sigma": 0}, "sigma is 0"),
        ("solar", {"mu": 6, "sigma": 0.6, "knee": 0}, "knee is 0"),
    ],
)
def test_bad_entries_are_named(heading, entry, message):
    with pytest.raises(hp.InputError, match=f"{heading}.*entry 1.*{message}"):
        hp.Problem("case30", devices={heading: [{"bus": 8, "mw": 10, "shortfall_cost": 3} | entry]})
