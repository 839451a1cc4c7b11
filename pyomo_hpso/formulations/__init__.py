"""Pyomo models and nothing else: data in, ConcreteModel out. Network models are in per unit."""
