"""Any Pyomo model to Ipopt, branch and bound or SCIP. Nothing here knows of power systems."""
