"""Economic dispatch and its lambda: the cheapest way for 13 units to meet a demand."""

import pyomo.environ as pyo

import pyomo_hpso

units = dict(enumerate(pyomo_hpso.load("ed13_india").units, 1))
DEMAND = 3000  # MW

m = pyo.ConcreteModel()
m.p = pyo.Var(list(units), bounds=lambda m, i: (units[i].pmin, units[i].pmax))
m.cost = pyo.Objective(expr=sum(u.c2 * m.p[i] ** 2 + u.c1 * m.p[i] + u.c0 for i, u in units.items()))
m.balance = pyo.Constraint(expr=sum(m.p.values()) == DEMAND)

# A suffix named "dual" asks the solver for the derivative of the cost by each constraint's right side.
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.assert_optimal_termination(pyo.SolverFactory("hpso_ipopt").solve(m))

print(f"cost {pyo.value(m.cost):.2f} $/h, lambda {m.dual[m.balance]:.4f} $/MWh")
print("unit      MW   incremental cost")
for i, u in units.items():
    p = m.p[i].value
    print(f"{i:4} {p:7.1f} {2 * u.c2 * p + u.c1:10.4f}", "at its maximum" if p > u.pmax - 1e-3 else "")
