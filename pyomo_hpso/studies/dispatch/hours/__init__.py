"""Dispatch over consecutive hours, which ramps link."""
