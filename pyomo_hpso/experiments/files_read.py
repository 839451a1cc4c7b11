"""Notice the files that a user's algorithm reads, such as its tuning, since an edit to one outdates its trials."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from pyomo_hpso.core.own_code import is_own_file

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr", sys.prefix)
_CODE = (".py", ".pyc")  # which has a digest of its own, blind to comments

_opened: ContextVar[list[tuple[str, int]] | None] = ContextVar("opened", default=None)


@cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _opened.get()) is not None:
            path, _, flags = arguments
            if isinstance(path, str | bytes | os.PathLike):
                opened.append((os.fsdecode(path), flags))

    sys.addaudithook(note)  # which cannot be removed, and so is added once


@contextmanager
def noting_files(digests: dict[str, str]) -> Iterator[None]:
    """Add the digest of each of the user's files that is read meanwhile. One that is also written is a log."""
    _listen()
    opened: list[tuple[str, int]] = []
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
        written = {os.path.abspath(path) for path, flags in opened if flags & (os.O_WRONLY | os.O_RDWR)}
        for path in {os.path.abspath(path) for path, _ in opened} - written:
            if _is_users_data(Path(path)) and (found := _digest(path)):
                digests[os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path] = found


def edited_file(digests: object) -> str | None:
    """One of the noted files that is now different. A file that is not here may be a cluster's."""
    noted = digests.items() if isinstance(digests, Mapping) else ()
    return next((path for path, before in noted if _digest(path) not in (before, None)), None)


def _is_users_data(path: Path) -> bool:
    if path.suffix in _CODE or not is_own_file(str(path)):
        return False
    return path.is_relative_to(Path.cwd()) or not any(map(path.is_relative_to, _SYSTEM_FOLDERS))


def _digest(path: str) -> str | None:
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:12]
    return None
