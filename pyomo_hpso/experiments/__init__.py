"""Repeated trials, their statistics, and the papers rerun."""
