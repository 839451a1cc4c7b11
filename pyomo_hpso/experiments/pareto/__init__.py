"""`pareto`: the trade-off between two objectives, exactly and by population methods."""
