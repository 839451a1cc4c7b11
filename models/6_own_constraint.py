"""Extend the library's AC-OPF with a constraint of your own: a cap on emissions, and the carbon price it implies."""

import pyomo.environ as pyo

import pyomo_hpso

TONNES_PER_MWH = {1: 0.4, 2: 1.0, 3: 0.8}  # by generator; made up for this example
BASE = 100  # the model is in per unit

m = pyomo_hpso.opf_model("case9")
m.emissions = pyo.Expression(expr=sum(rate * BASE * m.pg[k] for k, rate in TONNES_PER_MWH.items()))
free = pyomo_hpso.solve(m)
uncapped = pyo.value(m.emissions)
print(f"no cap: {free.objective:.2f} $/h and {uncapped:.1f} t/h")

m.cap = pyo.Param(initialize=uncapped, mutable=True)
m.emission_limit = pyo.Constraint(expr=m.emissions <= m.cap)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

for cut in (0.05, 0.10, 0.15):
    m.cap = (1 - cut) * uncapped
    capped = pyomo_hpso.solve(m)  # checked like any other result, the new constraint included
    carbon_price = -m.dual[m.emission_limit]
    print(
        f"{cut:.0%} less: {capped.objective:.2f} $/h, feasible {capped.feasible}, carbon price {carbon_price:.2f} $/t"
    )

print(capped.generators[["bus", "pg_mw", "qg_mvar"]])
