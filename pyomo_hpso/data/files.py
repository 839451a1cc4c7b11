"""The one place where users' files are opened, decoded and written."""

import codecs
import json
import os
import secrets
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyomo_hpso.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 200_000_000  # MATPOWER's largest case has 23 MB

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDF viewers put in place of a space, a minus sign and a line break.
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": ""}


def read_bytes(path: PathLike) -> bytes:
    if not isinstance(path, str | bytes | os.PathLike):  # `open` would take a number for a file that is open
        raise InputError(f"A file is given by its path, not by {type(path).__name__}.")
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Give the path of a readable file.") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Reduce the case.")
    return content


def read_text(path: PathLike) -> str:
    """Decode a text file as editors and spreadsheets save it."""
    content = read_bytes(path)
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: marked as {encoding} but is not. Save it again as UTF-8.") from None
        # Legacy code pages agree on digits and punctuation, so only names and comments can differ.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Check that its extension matches its content.")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text.rstrip("\x1a")


def legacy_encoding_note(path: PathLike) -> str | None:
    """What to tell of a text file that marks no encoding and is not UTF-8. Its code page cannot be known."""
    content = read_bytes(path)
    try:
        if not _marked_encoding(content) and b"\0" not in content:
            content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        return (
            f"The file is not UTF-8 (see line {line}), so its encoding was taken to be Windows-1252. "
            "If it is another code page, save the file as UTF-8."
        )
    return None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and 0 not in head[1 - offset :: 2]:
            return encoding
    return None


def read_json(path: PathLike, parse_float: Callable[[str], Any] = float) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if key in fields:
                raise InputError(f"{path}: the key {key!r} appears twice in one object. Keep one.")
            fields[key] = value
        return fields

    text = read_text(path)
    try:
        return json.loads(text, parse_float=parse_float, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Correct it.") from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError(f"{path}: nested too deeply, or a number is too long. Simplify the file.") from None


def read_toml(path: PathLike, option: str) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{option} must be the path of a TOML file or a dictionary, not {type(path).__name__}.")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct it.") from None


def remove_file(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: is out of date, and cannot be removed ({error.strerror}). Remove it.") from None


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file or none of it, so that a crash never leaves half of one."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from None
    finally:
        with suppress(OSError):
            partial.unlink()
