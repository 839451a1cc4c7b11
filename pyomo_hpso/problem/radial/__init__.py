"""What speeds a search on a radial network, and what proves its answer."""
