"""The DC optimal power flow against MATPOWER, PYPOWER, finite differences and enumeration."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_hpso as hp
from pyomo_hpso.bounds.dc import most_flow
from pyomo_hpso.problem.solving.models import Models
from pyomo_hpso.solvers.ipopt.nlp import Nlp
from tests.helpers import as_dict, central_difference, package_folder, pglib_baseline, pypower_flow, random_network
from tests.problem.dc.helpers import PJM, PhaseShifter, cost_of, pypower_dc_flow, with_column

RECORDED = (Path(__file__).parents[2] / "data" / "matpower_dc_opf.csv").read_text().splitlines()
QUICK = ("case5", "case30pwl", "case9Q", "case300", "case89pegase", "case70da", "case9target", "case17me")
RUNDCOPF = [
    pytest.param(row, id=row["case"], marks=() if row["case"] in QUICK else pytest.mark.slow)
    for row in csv.DictReader(line for line in RECORDED if not line.startswith("#"))
]


@pytest.mark.filterwarnings("ignore::pyomo_hpso.InputWarning")
@pytest.mark.parametrize("row", RUNDCOPF)
def test_it_equals_rundcopf(row):
    result = hp.opf(package_folder("matpower") / "data" / f"{row['case']}.m", dc=True)
    if not row["cost"]:
        assert result.status == "infeasible"
        return
    assert (result.status, result.bound_kind) == ("optimal", "global")
    assert result.objective == pytest.approx(float(row["cost"]), rel=1e-8)
    prices = result.buses.dual_p.min(), result.buses.dual_p.max()
    assert prices == pytest.approx((float(row["lowest_price"]), float(row["highest_price"])), rel=1e-5, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, (buses, *_) in pglib_baseline().items() if buses <= 600])
def test_pglib_is_proved_or_proved_infeasible(name):
    result = hp.opf(name, dc=True)
    assert result.status == "optimal" or (result.status == "infeasible" and result.proved)


def congested(seed):
    """With a phase shift, a tap, a shunt and, for odd seeds, a negative reactance."""
    network, rng = random_network(seed), np.random.default_rng(seed)
    network = with_column(network, "branches", "shift", 1, rng.uniform(-4, 4))
    network = with_column(network, "branches", "ratio", 2, rng.uniform(0.9, 1.1))
    network = with_column(network, "buses", "gs", 2, 4)
    if seed % 2:
        network = with_column(network, "branches", "x", 3, -0.02)
    flows = hp.opf(network, dc=True).branches.p_from_mw.abs()
    return with_column(network, "branches", "rate_a", flows.argmax(), 0.9 * flows.max())


@pytest.mark.parametrize("seed", range(6))
def test_flows_and_prices_on_random_networks(seed):
    network = congested(seed)
    result = hp.opf(network, dc=True)
    assert result.status == "optimal"
    assert result.branches.p_from_mw.tolist() == pytest.approx(pypower_dc_flow(network, result)["branch"][:, 13])

    def slope(table, column, row):
        return central_difference(lambda changed: hp.opf(changed, dc=True), network, table, column, row, 0.01)

    dearest, full = result.buses.dual_p.argmax(), result.branches.dual_rating.argmin()
    assert result.buses.dual_p[dearest] == pytest.approx(slope("buses", "pd", dearest), rel=1e-5)
    assert result.branches.dual_rating[full] == pytest.approx(slope("branches", "rate_a", full), rel=1e-4)
    assert result.branches.dual_rating[full] < 0
    assert not result.buses.lmp_loss.any()

    problem = hp.Problem(network.with_branches(rate_a=0), dc=True)
    assert np.abs(result.branches.p_from_mw).max() / 100 < most_flow(problem.model(), problem.points[0].network) < 1e3


def test_an_angle_limit_and_an_output_limit_have_their_duals():
    network = with_column(hp.load(PJM), "branches", "angmax", 0, 3.5)
    result = hp.opf(network, dc=True)
    for table, column in (("branches", "angmax"), ("generators", "pmax")):
        slope = central_difference(lambda changed: hp.opf(changed, dc=True), network, table, column, 0, 1e-3)
        assert getattr(result, table)[f"dual_{column}"][0] == pytest.approx(slope, rel=1e-6, abs=1e-6)
    assert result.branches.dual_angmax[0] < 0


@pytest.mark.parametrize(("case", "solver"), [(PJM, "HiGHS"), ("case30", "Clarabel")])
def test_ipopt_agrees_with_the_quicker_solver(case, solver, monkeypatch):
    used, run = [], Nlp._run
    monkeypatch.setattr(Nlp, "_run", lambda *given: used.append((outcome := run(*given)).solver) or outcome)
    quick, by_ipopt = hp.opf(case, dc=True), hp.opf(case, dc=True, solver="casadi")
    assert used == [solver, "Ipopt"]
    assert by_ipopt.status == "optimal"
    assert by_ipopt.buses.dual_p.tolist() == pytest.approx(quick.buses.dual_p.tolist(), rel=1e-6)


def test_wrong_multipliers_only_weaken_the_bound():
    models, rng = Models(hp.Problem(PJM, dc=True)), np.random.default_rng(0)
    solution = Nlp(models.exact()).solve()
    assert models.bound_from_duals(solution) == pytest.approx(17479.8969, rel=1e-6)
    for _ in range(5):
        solution.point.lam_g[:] *= rng.uniform(0.9, 1.1, len(solution.point.lam_g))
        solution.point.x[:] += rng.uniform(-0.1, 0.1, len(solution.point.x))
        assert models.bound_from_duals(solution) < 17479


def test_a_concave_cost_is_not_called_optimal():
    case = as_dict("case9")
    case["gencost"][0, 4] = -0.01
    assert hp.opf(case, dc=True).status == "locally_optimal"


def test_an_infeasible_case_is_proved_so_and_diagnosed():
    network = hp.load("case9")
    result = hp.opf(with_column(network.with_branches(rate_a=250), "branches", "rate_a", [1, 2], 40), dc=True)
    assert (result.status, result.proved) == ("infeasible", True)
    assert sum(found["amount"] for found in result.violations) == pytest.approx(90 - 2 * 40)
    assert {found["element"] for found in result.violations} <= {"branch 4-5", "branch 5-6"}


def test_the_ac_power_flow_is_that_of_pypower():
    result, case = hp.opf("case30", dc=True), as_dict("case30")
    case["gen"][:, 1] = result.generators.pg_mw
    voltages, losses = pypower_flow(case)
    (flow,) = result.records("ac_flow")
    assert (flow["loss_mw"], flow["reference_mw"], flow["lowest_vm_pu"]) == pytest.approx(
        (losses, losses, min(voltages))
    )
    assert result.ac_exceeded.element.tolist() == ["branch 6-8"]
    assert "branch 6-8" in result.caveats[0]


def test_a_dispatch_with_no_ac_solution_says_so():
    network = hp.load("case9")
    result = hp.opf(network.with_buses(qd=20 * network.buses.qd), dc=True)
    assert result.status == "optimal"
    assert "finds no solution" in result.caveats[0]


def test_a_battery_and_a_ramp_over_periods():
    """The same day as a linear program in the generators' outputs, with PYPOWER's distribution factors."""
    from pypower.api import ext2int, makePTDF
    from scipy.optimize import linprog

    factors, case = [0.6, 1.0, 0.8], ext2int(as_dict(PJM))
    ptdf, gen, load = makePTDF(100, case["bus"], case["branch"], 0), case["gen"], case["bus"][:, 2]
    feeding = np.c_[np.eye(5)[:, gen[:, 0].astype(int)], -np.eye(5)[:, 3], np.eye(5)[:, 3]]  # charge, discharge
    flows, loads = np.kron(np.eye(3), ptdf @ feeding), np.concatenate([ptdf @ load * f for f in factors])
    moves = np.kron(np.diff(np.eye(3), axis=0), np.eye(7)[:5])
    stored = np.kron(np.tri(3), [0, 0, 0, 0, 0, 0.95, -1 / 0.95])
    ratings, ramps = np.tile(case["branch"][:, 5], 3), np.tile(0.3 * gen[:, 8], 2)
    best = linprog(
        np.tile([*case["gencost"][:, 5], 0, 0], 3),
        np.vstack([flows, -flows, moves, -moves, stored, -stored]),
        np.r_[ratings + loads, ratings - loads, ramps, ramps, [100] * 6],
        np.vstack([np.kron(np.eye(3), feeding.sum(axis=0)), stored[-1]]),
        [*(load.sum() * f for f in factors), 0],
        [*((0, most) for most in gen[:, 8]), (0, 100), (0, 100)] * 3,
    )
    result = hp.opf(PJM, dc=True, periods=factors, ramp=0.3, devices=[hp.Battery(4, 100, 200)])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.fun, rel=1e-8)
    assert result.buses.query("bus == 1").dual_p.tolist() == pytest.approx(best.eqlin.marginals[:3])
    assert len(result.ac_flow) == 3


@pytest.mark.parametrize("method", [None, "hybrid"])
def test_zones_are_proved(method):
    zones = {1: (70, 100), 2: (120, 150)}
    network, costs = hp.load("case9"), []
    for sides in itertools.product((("pmax", 0), ("pmin", 1)), repeat=2):
        held = network
        for (bus, edges), (column, edge) in zip(zones.items(), sides, strict=True):
            held = with_column(held, "generators", column, bus - 1, edges[edge])
        costs.append(cost_of(held))
    devices = {"zones": [{"bus": bus, "mw": [edges]} for bus, edges in zones.items()]}
    result = hp.opf(network, dc=True, devices=devices, method=method, bound=method and "soc", seed=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(costs), rel=1e-7)


def test_switching_is_proved():
    network = hp.load(PJM)
    best = min(cost_of(with_column(network, "branches", "status", row, 0)) for row in range(6))
    result = hp.opf(network, dc=True, devices={"switches": {"most_open": 1}})
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-7))


def test_a_users_device_in_steps_is_proved():
    network = hp.load(PJM)
    best = min(cost_of(with_column(network, "branches", "shift", 0, degrees)) for degrees in np.arange(-2, 2.1, 0.8))
    result = hp.solve(hp.Problem(network, dc=True, devices=[PhaseShifter("1-2", step=0.8)]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-7))


def test_a_series_compensator_is_proved():
    network = hp.load(PJM)
    best = min(cost_of(with_column(network, "branches", "x", 1, (1 - k) * 0.0304)) for k in (-0.2, 0, 0.1, 0.2))
    result = hp.opf(network, dc=True, devices=[hp.SeriesCompensator(1, 4, max=0.2)])
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_injection_is_a_unit(domain):
    model = hp.Problem("case9", dc=True).model()
    model.blocks = pyo.Var(bounds=(0, 9), domain=domain)
    hp.inject(model, bus=5, p=0.1 * model.blocks)
    model.objective.expr += 21 * 10 * model.blocks
    result = hp.solve(model)
    if domain is pyo.Reals:
        best = cost_of("case9", devices=[hp.Unit(5, 90, cost=21)])
    else:
        best = min(cost_of(with_column(hp.load("case9"), "buses", "pd", 4, 90 - 10 * n)) + 210 * n for n in range(10))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-7))
    with pytest.raises(hp.InputError, match="no reactive power"):
        hp.inject(model, bus=5, q=0.1)


def test_what_has_no_meaning_is_named_or_refused():
    result = hp.opf("case9", dc=True, devices=[hp.Svc(5, 20), hp.Unit(7, 10, power_factor=0.9)])
    assert "left out: svc at bus 5" in result.caveats[0]
    assert "only the real power of these devices: unit at bus 7" in result.caveats[1]
    for objective in ("losses", "cost + 100*deviation", "l_index"):
        with pytest.raises(hp.InputError, match="no losses and no voltages"):
            hp.opf("case9", dc=True, objective=objective)
    with pytest.raises(hp.InputError, match="radial network"):
        hp.opf("case33bw", dc=True, devices={"switches": {"radial": True}})
    with pytest.raises(hp.InputError, match="branch 4-5 has no reactance"):
        hp.opf(with_column(hp.load("case9"), "branches", "x", 1, 0), dc=True)


def test_a_swarm_works_on_dc_power_flows_beside_the_global_bound():
    result = hp.opf(PJM, dc=True, method="pso", seed=1, max_evaluations=3000)
    assert result.feasible
    assert (result.bound_kind, result.bound) == ("global", pytest.approx(17479.8969))
    assert result.gap < 0.01


@pytest.mark.parametrize(
    ("table", "column", "finding"),
    [
        ("generators", "pg_mw", "P out of balance"),
        ("buses", "va_deg", "P out of balance"),
        ("buses", "vm_pu", "voltage above its maximum"),
        ("branches", "p_from_mw", "p_from_mw misreported"),
        ("ac_flow", "loss_mw", "loss_mw misreported"),
    ],
)
def test_verify_rejects_a_changed_result(table, column, finding):
    saved = json.loads(hp.opf("case9", dc=True).to_json())
    assert hp.verify("case9", saved).feasible
    saved[table][-1][column] += 0.01
    assert finding in {found["kind"] for found in hp.verify("case9", saved).violations}


def test_the_command_saves_and_reports(cli):
    shown = cli("opf case30 --dc --save solved.m --report page.html").output
    assert "proven by a global bound" in shown
    assert "qg_mvar" not in shown
    page = Path("page.html").read_text()
    assert "in an AC power flow" in page
    assert "Voltage profile" not in page
    assert hp.pf("solved.m").branches.eval("p_from_mw + p_to_mw").sum() == pytest.approx(2.984, abs=1e-3)
