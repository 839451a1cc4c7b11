"""The solvers that Pyomo's factories hand out."""
