"""The parts of `solve`: its models, starts, power flows for swarms, and bounds."""
