"""A compiled model, and the ways to Ipopt."""
