"""Exact sparse derivatives of a Pyomo model, by CasADi."""
