"""One module for each question. A study joins data, models, solvers and swarms, and checks its answer."""
