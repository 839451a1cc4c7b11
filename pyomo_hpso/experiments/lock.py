"""One run at a time may use an `--out` folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyomo_hpso.data.files import PathLike
from pyomo_hpso.errors import InputError

MANIFEST = "settings.json"
_LOCK = ".lock"


def refuse_other_files(folder: Path) -> None:
    if folder.is_dir():
        names = [entry.name for entry in folder.iterdir() if not entry.name.startswith(".")]
        if names and MANIFEST not in names:
            raise InputError(f"{folder}: holds other files and no comparison. Give --out a new or empty folder.")


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """The operating system holds the lock, and frees it however the process ends."""
    from filelock import FileLock, Timeout

    folder = Path(path)
    new_folders = [part for part in (folder, *folder.parents) if not os.path.lexists(part)]
    try:
        refuse_other_files(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path}: is in use by another run. Wait for that to end, or give another --out.") from None
    except (OSError, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be used as a folder ({reason}). Give another --out.") from None
    try:
        yield
    finally:
        if not (folder / MANIFEST).exists():  # a run that was refused leaves nothing behind
            with suppress(OSError):
                (folder / _LOCK).unlink()
                for new in new_folders:
                    new.rmdir()
        lock.release()
