"""The error for bad input, and the warning for an answer that should not be trusted."""

import sys
import warnings

# A warning skips the frames of these packages, to reach the line that the user wrote.
_LIBRARY_PACKAGES = ("lifetest", "censoring_ops", "functools", "numpy")


class DataError(ValueError):
    """The input cannot be used. The message names the value, where it stands, and the fix."""


class DiagnosticWarning(UserWarning):
    """An answer exists but should not be trusted. The same sentence is in ``fit.warnings``."""


def warn(sentence: str) -> None:
    """Issue a DiagnosticWarning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _is_library(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(sentence, DiagnosticWarning, stacklevel=level)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARY_PACKAGES
