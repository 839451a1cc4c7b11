"""Immutable networks, fleets, points and outages."""
