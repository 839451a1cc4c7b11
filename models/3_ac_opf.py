"""AC optimal power flow in polar form, in per unit. case30 has no transformers, which keeps it to a page."""

import pyomo.environ as pyo
from pyomo.environ import cos, sin

import pyomo_hpso

net = pyomo_hpso.load("case30")
base, buses, gens, lines = net.base_mva, net.buses, net.generators, net.branches
row = {number: i for i, number in enumerate(net.bus_numbers)}
ends = [(row[i], row[j]) for i, j in zip(lines.from_bus, lines.to_bus, strict=True)]
arcs = [(k, i, j) for k, (f, t) in enumerate(ends) for i, j in ((f, t), (t, f))]  # each line, from both ends
y = 1 / (lines.r + 1j * lines.x)
g, b, charging = y.real, y.imag, lines.b / 2

m = pyo.ConcreteModel()
m.v = pyo.Var(range(len(buses)), bounds=lambda m, i: (buses.vmin[i], buses.vmax[i]), initialize=1)
m.theta = pyo.Var(range(len(buses)), initialize=0)
m.theta[0].fix()
m.pg = pyo.Var(range(len(gens)), bounds=lambda m, n: (gens.pmin[n] / base, gens.pmax[n] / base))
m.qg = pyo.Var(range(len(gens)), bounds=lambda m, n: (gens.qmin[n] / base, gens.qmax[n] / base))


@m.Expression(arcs)
def p(m, k, i, j):
    delta = m.theta[i] - m.theta[j]
    return g[k] * m.v[i] ** 2 - m.v[i] * m.v[j] * (g[k] * cos(delta) + b[k] * sin(delta))


@m.Expression(arcs)
def q(m, k, i, j):
    delta = m.theta[i] - m.theta[j]
    return -(b[k] + charging[k]) * m.v[i] ** 2 - m.v[i] * m.v[j] * (g[k] * sin(delta) - b[k] * cos(delta))


@m.Constraint(range(len(buses)))
def p_balance(m, i):
    generated = sum(m.pg[n] for n in m.pg if row[gens.bus[n]] == i)
    return generated - sum(m.p[arc] for arc in arcs if arc[1] == i) == buses.pd[i] / base


@m.Constraint(range(len(buses)))
def q_balance(m, i):
    generated = sum(m.qg[n] for n in m.qg if row[gens.bus[n]] == i) + buses.bs[i] / base * m.v[i] ** 2
    return generated - sum(m.q[arc] for arc in arcs if arc[1] == i) == buses.qd[i] / base


m.rating = pyo.Constraint(arcs, rule=lambda m, *a: m.p[a] ** 2 + m.q[a] ** 2 <= (lines.rate_a[a[0]] / base) ** 2)
costs = [(base * m.pg[n], *curve.coefficients) for n, curve in enumerate(net.p_costs)]
m.cost = pyo.Objective(expr=sum(c2 * mw**2 + c1 * mw + c0 for mw, c2, c1, c0 in costs))

m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.assert_optimal_termination(pyo.SolverFactory("hpso_ipopt").solve(m))
prices = [m.dual[m.p_balance[i]] / base for i in m.v]
print(f"cost {pyo.value(m.cost):.4f} $/h; prices from {min(prices):.4f} to {max(prices):.4f} $/MWh")
