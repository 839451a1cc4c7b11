"""Whole-number choices: rounding, branch and bound, the hybrid and SCIP."""
