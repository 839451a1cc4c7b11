"""Describe what a program or a command line can use, as `files_0_2/surface.json` does for release 0.2.0."""

import dataclasses
import importlib
import inspect
import re


def parameters(function):
    """Those that may be given by position, in order; those that may be named; the required; and plain defaults."""
    found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    found = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in found if p.kind != p.KEYWORD_ONLY],
        "named": [p.name for p in found if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in found if p.default is p.empty],
        "defaults": {p.name: p.default for p in found if type(p.default) in (int, float, str)},
    }


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def find(path):
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def flags(help_text):
    return sorted(set(re.findall(r"^  (--[\w-]+)", help_text, re.MULTILINE)))
