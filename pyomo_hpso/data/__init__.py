"""Immutable networks, devices and fleets, with their readers and writers."""
