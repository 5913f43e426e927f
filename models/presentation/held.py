"""Hold warnings back, for a display that shows them in its own place."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..diagnostics import DiagnosticWarning


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Give a list that, once the block ends, has the sentence of each DiagnosticWarning once."""
    sentences: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DiagnosticWarning)
        yield sentences
    ours = (w.message.args[0] for w in caught if isinstance(w.message, DiagnosticWarning))
    sentences.extend(dict.fromkeys(ours))
