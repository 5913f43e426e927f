"""The one writer of files: each appears whole or not at all.

Saved fits, reports, plots, tables and checkpoints all go through `write_with`.
"""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from censoring_ops import DataError


class WriteError(DataError, OSError):
    """A file could not be written. Callers may catch it as bad input or as a system error."""


def as_path(given: Any) -> Path:
    """Return a path that a user gave, with a leading ~ expanded."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise DataError(f"Give the file as a path, such as 'results/fit.nc', not {given!r}.")
    return Path(os.path.expanduser(given))


def is_stream(given: Any) -> bool:
    """Say whether a path is a pipe or a device, such as /dev/stdout, and so cannot be replaced."""
    with suppress(OSError):
        return as_path(given).is_fifo() or as_path(given).is_char_device()
    return False


def destination(given: Any) -> Path:
    """Return the file that a path leads to, if it can be written."""
    path = Path(os.path.realpath(as_path(given)))
    if not os.path.isdir(path.parent):
        fault = "its folder does not exist"
    elif os.path.exists(path) and not os.path.isfile(path):
        fault = "it is a folder" if os.path.isdir(path) else "it is not an ordinary file"
    elif not all(os.access(x, os.W_OK) for x in (path.parent, path) if os.path.exists(x)):
        fault = "it or its folder is read-only"
    else:
        return path
    raise WriteError(f"Cannot write {str(given)!r}: {fault}. Give another path.")


def write_with(given: Any, write: Callable[[Path], object], *, streams: bool = False) -> Path:
    """Have `write` make a draft, and then rename the draft to the given path.

    A failure or an interruption leaves an old file as it was. The draft has the file's own name,
    in a hidden folder beside it, so Matplotlib and pandas can tell the format from its ending.
    With `streams`, a pipe or a device is accepted too, and is written directly.
    """
    stream = streams and is_stream(given)
    path = as_path(given) if stream else destination(given)
    try:
        if stream:
            write(path)
            return path
        with TemporaryDirectory(".part", ".lifetest-", path.parent, True) as folder:
            write(draft := Path(folder, as_path(given).name))
            with open(draft, "rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # A file that is replaced keeps its permissions.
                shutil.copymode(path, draft)
            os.replace(draft, path)
    except OSError as error:
        outcome = "" if stream else " Nothing was changed."
        reason = error.strerror or error
        raise WriteError(f"Cannot write {str(given)!r}: {reason}.{outcome}") from error
    return as_path(given)


def write_whole(given: Any, contents: bytes | memoryview) -> Path:
    """Write bytes to an ordinary file."""
    return write_with(given, lambda draft: draft.write_bytes(contents))


def write_text(given: Any, text: str) -> Path:
    """Write text as UTF-8, to a file or a pipe."""
    return write_with(given, lambda draft: draft.write_text(text, "utf-8"), streams=True)
