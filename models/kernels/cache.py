"""The cache on disk: folders that appear whole or not at all, and are checked when read."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

_SEAL = "sha256"


def digest(text: str) -> str:
    """Return a short name that stands for `text`."""
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _contents(files: list[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


@cache
def _release() -> str:
    """Name everything that a cached formula depends on, so that a stale one is never found."""
    package = Path(__file__).parents[1]
    sources = list(package.rglob("*.py"))
    return digest(_contents(sources) + " ".join(map(version, ("pymc", "pytensor", "numba"))))


def _seal(folder: Path) -> str:
    compiled = [path for suffix in ("py", "nbi", "nbc") for path in folder.rglob(f"*.{suffix}")]
    return _contents(compiled)


def _home(key: str) -> Path:
    root = os.environ.get("LIFETEST_CACHE") or user_cache_path("lifetest")
    return Path(root) / _release() / digest(key)


def find(key: str) -> Path | None:
    """Return the folder stored under `key`, or None if it is missing or damaged."""
    folder = _home(key)
    with suppress(OSError):
        if (folder / _SEAL).read_bytes() == _seal(folder).encode():
            return folder
    return None


def store(key: str, fill: Callable[[Path], object]) -> None:
    """Have `fill` write into a private folder, then publish that folder in one rename.

    A cache that cannot be written, or a race lost to another process, only costs time.
    """
    home = _home(key)
    with suppress(OSError):
        home.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=home.parent))
        try:
            fill(draft)
            (draft / _SEAL).write_text(_seal(draft))
            if home.exists() and find(key) is None:
                shutil.rmtree(home)
            draft.rename(home)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
