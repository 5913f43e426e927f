"""Import libraries and build PyTensor graphs without disturbing the rest of the process."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from censoring_ops.global_state import isolated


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
