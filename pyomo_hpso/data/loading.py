"""Where release 0.2 documented the loaders, which are now in `formats`."""

from pyomo_hpso.formats.loading import Case, load, load_fleet, load_network

__all__ = ["Case", "load", "load_fleet", "load_network"]
