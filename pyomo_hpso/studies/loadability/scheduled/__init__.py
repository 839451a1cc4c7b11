"""Margins as the grid is operated: generators keep to their set points, and a plain power flow is the judge."""
