"""Let Ctrl-C end a run of PyMC's samplers.

`pm.sample` catches a KeyboardInterrupt and goes on with the draws that it has. Compiled code may
turn one into a SystemError, and Python itself drops one that arrives in a finalizer.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PRESSED = threading.Event()


class _Interrupted(BaseException):
    """Ctrl-C, in a form that PyMC does not catch."""


def _on_signal(*_: Any) -> None:
    _PRESSED.set()
    raise _Interrupted


def stop_if_interrupted(**_: Any) -> None:
    """Raise Ctrl-C again if it was lost. This also serves as the callback of `pm.sample`."""
    if _PRESSED.is_set() and threading.current_thread() is threading.main_thread():
        raise _Interrupted


@contextmanager
def interruptible() -> Iterator[None]:
    """End the block with a KeyboardInterrupt after Ctrl-C, unless that has another handler."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    signal.signal(signal.SIGINT, _on_signal)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _PRESSED.is_set():
            _PRESSED.clear()
            raise KeyboardInterrupt from None
