"""The command line: arguments in, one study call, one report out."""

import io
import os
import sys

from pyomo_hpso.cli.commands import app
from pyomo_hpso.parallel import ONE_THREAD


def main() -> None:
    for name, value in ONE_THREAD.items():  # the matrices are too small for threads to help
        os.environ.setdefault(name, value)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="pyomo-hpso")
