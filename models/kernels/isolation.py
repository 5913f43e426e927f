"""Keep one-off work, such as imports and compiling, from disturbing the rest of the process.

PyTensor's settings and Python's warning filters are global, and the libraries change both while
they load and compile. So one thread at a time does such work, and undoes the changes afterwards.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_LOCK = threading.RLock()


@contextmanager
def isolated(*ignored: type[Warning]) -> Iterator[None]:
    """Run a block in one thread at a time, ignoring the given categories of warning.

    The list of filters is restored in place. `warnings.catch_warnings` swaps the list instead,
    which leaves the wrong one behind if another thread does the same meanwhile.
    """
    with _LOCK:
        filters: Any = warnings.filters
        before = list(filters)
        filters[:0] = [("ignore", None, category, None, 0) for category in ignored]
        try:
            yield
        finally:
            filters[:] = before


def import_quietly(name: str) -> ModuleType:
    """Import a library without its notices about future versions or its own warning filters."""
    with isolated(FutureWarning, DeprecationWarning):
        return import_module(name)


@contextmanager
def building_graphs() -> Iterator[None]:
    """Build PyTensor graphs in double precision, whatever the user's `floatX` is."""
    config = import_quietly("pytensor").config
    # Recording where each variable was made would be a third of the work.
    with isolated(), config.change_flags(floatX="float64", traceback__limit=0):
        yield
