"""The command line: arguments in, one study call, one report out."""

import io
import os
import sys
from contextlib import suppress

from pyomo_hpso.cli.commands import BAD_INPUT, app
from pyomo_hpso.parallel import ONE_THREAD
from pyomo_hpso.presentation.text import printable

_INTERRUPTED = 130  # as a shell reports Ctrl-C


def main() -> None:
    for name, value in ONE_THREAD.items():  # the matrices are too small for threads to help
        os.environ.setdefault(name, value)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed by whoever started us
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="pyomo-hpso")
        finally:
            sys.stdout.flush()  # a full disk may show only now
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except OSError as error:
        _report_and_discard_output(error)
        sys.exit(BAD_INPUT)


def _report_and_discard_output(error: OSError) -> None:
    if error.filename is None:
        text = f"The output cannot be written ({error.strerror or error}). Free some space, or send it elsewhere."
    else:
        text = f"{error.filename}: {error.strerror}. Check the path."
    if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
        with suppress(OSError):
            print(f"error: {printable(text)}", file=sys.stderr, flush=True)
    for stream in (sys.stdout, sys.stderr):  # or Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
