"""Figures of a solved network."""
