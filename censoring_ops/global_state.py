"""Keep one-off work, such as imports and compiling, from disturbing the rest of the process.

PyTensor's settings and Python's warning filters are global, and the libraries change both while
they load and compile. So one thread at a time does such work, and undoes the changes afterwards.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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
