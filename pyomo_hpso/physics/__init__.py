"""Power flow and the independent feasibility check. Nothing here knows of Pyomo or a solver."""
