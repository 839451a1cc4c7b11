"""Maximum loadability of the three-bus system of Kim, Lee and Song, and what its duals say about capacitors."""

import pyomo.environ as pyo
from pyomo.environ import cos, sin

import pyomo_hpso  # noqa: F401  (registers the solver)

X = {(1, 2): 0.1, (1, 3): 0.5, (2, 3): 0.5}  # per unit on 100 MVA; the lines have no resistance
X |= {(j, i): x for (i, j), x in X.items()}
PD, QD = {1: 0, 2: 0.5, 3: 1.0}, {1: 0, 2: 0.25, 3: 0.4}
BANK = 0.02

m = pyo.ConcreteModel()
m.alpha = pyo.Var(initialize=1)
m.v = pyo.Var([1, 2, 3], bounds=(0.5, 1.5), initialize=1)
m.theta = pyo.Var([1, 2, 3], initialize=0)
m.v[1].fix()
m.theta[1].fix()
m.pg, m.qg = pyo.Var(), pyo.Var(bounds=(-1.4, 1.4))
m.banks = pyo.Param([1, 2, 3], default=0, mutable=True)


@m.Constraint([1, 2, 3])
def p_balance(m, i):
    sent = sum(m.v[i] * m.v[j] * sin(m.theta[i] - m.theta[j]) / X[i, j] for j in m.v if j != i)
    return (m.pg if i == 1 else 0) - sent - m.alpha * PD[i] == 0


@m.Constraint([1, 2, 3])
def q_balance(m, i):
    sent = sum((m.v[i] ** 2 - m.v[i] * m.v[j] * cos(m.theta[i] - m.theta[j])) / X[i, j] for j in m.v if j != i)
    return (m.qg if i == 1 else 0) + BANK * m.banks[i] * m.v[i] ** 2 - sent - m.alpha * QD[i] == 0


m.margin = pyo.Objective(expr=m.alpha, sense=pyo.maximize)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver = pyo.SolverFactory("hpso_ipopt")
pyo.assert_optimal_termination(solver.solve(m))
alpha = m.alpha.value
print(f"without banks the load can grow by a factor of {alpha:.4f}")

# A bank is a negative reactive load of BANK * V^2, so the dual predicts what it is worth.
predicted = {bus: -m.dual[m.q_balance[bus]] * BANK * m.v[bus].value ** 2 for bus in (2, 3)}
gained = {}
for bus in (2, 3):
    m.banks[bus] = 1
    solver.solve(m)  # only a Param changed, so this is not compiled again
    gained[bus], m.banks[bus] = m.alpha.value - alpha, 0
    print(f"one bank at bus {bus}: the dual predicts +{predicted[bus]:.5f}, solving again gives +{gained[bus]:.5f}")
