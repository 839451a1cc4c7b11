"""MATPOWER case files: parsed and interpreted as data, never executed."""
