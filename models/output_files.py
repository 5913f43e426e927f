"""Write a file whole or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from censoring_ops import DataError


def as_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise DataError(f"Give the file as a path, such as 'results/fit.nc', not {given!r}.")
    return Path(os.path.expanduser(given))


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
    raise DataError(f"Cannot write {str(given)!r}: {fault}. Give another path.")


def write_whole(given: Any, contents: bytes | memoryview) -> Path:
    """Write beside the file and then rename, so that a failure leaves an old file as it was."""
    path = destination(given)
    partial = path.with_name(f".lifetest-{secrets.token_hex(8)}.part")
    try:
        with open(partial, "xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, partial)
        os.replace(partial, path)
    except OSError as error:
        reason = error.strerror or error
        raise DataError(f"Cannot write {str(given)!r}: {reason}. Nothing was changed.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return as_path(given)
