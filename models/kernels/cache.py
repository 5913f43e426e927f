"""The cache of kernels on disk.

An entry is a folder, ``<cache>/<edition>/<digest of its key>``, that appears whole or not at all.
The edition names whatever else the entry depends on, so that a stale entry is never found.

Entries hold code that will be run. So the cache must be a folder that the user owns and that
nobody else can write to or replace. The checksum in an entry only detects damage.
"""

import hashlib
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

#: The cache is kept under this many bytes, by deleting the entries that were used longest ago.
SIZE_LIMIT = 256 * 2**20

_CHECKSUM = "sha256"
# Measuring the cache is slow. So this file lists the sizes of the entries stored since it was
# last measured, and when they reach a tenth of the limit the cache is cut to eight tenths.
_LEDGER = "lifetest-recent-sizes"
_BLOCK = 4096  # The least space that a file or folder takes on most disks.
_DIGEST = re.compile(r"[0-9a-f]{24}")


def digest(text: str) -> str:
    """Return a short name that stands for `text`."""
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _contents(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


def edition_of(files: Iterable[Path], *libraries: str) -> str:
    """Return a name that changes when any of these files or installed libraries does."""
    return digest(" ".join([_contents(files), *map(version, libraries)]))


@cache
def package_edition() -> str:
    """Return the edition of generated source, which any file of the package may affect."""
    return edition_of(Path(__file__).parents[1].rglob("*.py"), "pymc", "pytensor", "scipy")


def find(key: str, edition: str) -> Path | None:
    """Return the folder stored under `key`, or None if it is missing, damaged or not private."""
    with suppress(OSError):
        folder = location() / edition / digest(key)
        if all(map(_is_private, (folder.parent, folder))) and _is_intact(folder):
            with suppress(OSError):  # The cache may be read-only.
                os.utime(folder)
            return folder
    return None


def store(key: str, edition: str, fill: Callable[[Path], object]) -> None:
    """Have `fill` write into a new folder, then publish that folder in one rename.

    A cache that cannot be written, or a race lost to another process, only costs time.
    """
    with suppress(OSError):
        root = location()
        home = root / edition / digest(key)
        home.parent.mkdir(mode=0o700, exist_ok=True)
        if not _is_private(home.parent):
            return
        draft = Path(tempfile.mkdtemp(dir=home.parent))
        try:
            fill(draft)
            (draft / _CHECKSUM).write_text(_checksum(draft))
            if home.exists() and find(key, edition) is None:
                shutil.rmtree(home)
            draft.rename(home)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _keep_small(root, _size(home))


def location() -> Path:
    """Return the first of the candidate folders that is private, making it if need be."""
    for candidate in _candidates():
        root = candidate.resolve()
        for folder in reversed([root, *root.parents]):
            if not folder.exists():
                folder.mkdir(mode=0o700, exist_ok=True)
            if not (_is_private(folder) if folder == root else _guards_its_contents(folder)):
                break
        else:
            return root
    raise PermissionError("There is no private folder for the cache.")


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("LIFETEST_CACHE"):
        yield Path(chosen)
    yield user_cache_path("lifetest")
    yield Path(tempfile.gettempdir()) / f"lifetest-{os.geteuid()}"


def _is_private(path: Path) -> bool:
    """Say whether the user owns `path`, and nobody else may write to it."""
    if os.name != "posix":  # Windows has no such modes, and keeps a user's folders private.
        return True
    status = path.lstat()
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _guards_its_contents(folder: Path) -> bool:
    """Say whether nobody but the user or the superuser can rename what the user has in `folder`."""
    if os.name != "posix":
        return True
    status = folder.lstat()
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    sticky = bool(status.st_mode & stat.S_ISVTX)  # As in /tmp, where each renames only their own.
    return status.st_uid in (0, os.geteuid()) and (not shared or sticky)


def _checksum(folder: Path) -> str:
    return _contents(x for x in folder.rglob("*") if x.suffix in (".py", ".nbi", ".nbc"))


def _is_intact(folder: Path) -> bool:
    others_can_enter = folder.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH)
    if others_can_enter and not all(map(_is_private, folder.rglob("*"))):
        return False
    return (folder / _CHECKSUM).read_bytes() == _checksum(folder).encode()


def _size(folder: Path) -> int:
    return _BLOCK + sum(-(-x.lstat().st_size // _BLOCK) * _BLOCK for x in folder.rglob("*"))


def _keep_small(root: Path, added: int) -> None:
    ledger = root / _LEDGER
    with suppress(FileNotFoundError, ValueError):
        if added + sum(map(int, ledger.read_bytes().split())) < SIZE_LIMIT // 10:
            with ledger.open("a") as file:
                file.write(f"{added}\n")
            return
    ledger.write_text("")
    _prune(root, SIZE_LIMIT * 8 // 10)


def _prune(root: Path, allowed: int) -> None:
    """Keep the most recently used entries of all editions. Touch nothing else in the folder."""
    editions = [x for x in root.iterdir() if _DIGEST.fullmatch(x.name) and x.is_dir()]
    entries = []
    for entry in (x for edition in editions for x in edition.glob("*")):
        if _DIGEST.fullmatch(entry.name) or entry.name.startswith("tmp"):  # A draft, if killed.
            with suppress(OSError):  # Another process may be pruning too.
                entries.append((entry.stat().st_mtime_ns, _size(entry), entry))
    for _, size, entry in sorted(entries, reverse=True):
        if (allowed := allowed - size) < 0:
            shutil.rmtree(entry, ignore_errors=True)
            with suppress(OSError):  # This succeeds only for an edition's last entry.
                entry.parent.rmdir()
