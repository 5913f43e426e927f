"""Checks of the arguments that several public functions share."""

import secrets
from numbers import Integral, Real
from typing import Any

from censoring_ops import DataError, Sample


def check_sample(sample: Any) -> None:
    if not isinstance(sample, Sample):
        raise DataError(
            f"The data must be a Sample, not {type(sample).__name__}. Make one with "
            "lt.Sample(failures=..., censored=...), lt.read(file or DataFrame), lt.load(name) or "
            "a scheme's observe(failure times)."
        )


def checked_seed(seed: Any) -> int:
    """Return the seed as a whole number, choosing one if there is none."""
    if seed is None:
        return secrets.randbits(32)
    if hasattr(seed, "integers"):  # A NumPy generator.
        return int(seed.integers(2**32))
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise DataError(f"seed must be a whole number that is not negative, not {seed!r}.")
    return int(seed)


def checked_prob(prob: Any) -> float:
    if not (isinstance(prob, Real) and 0 < float(prob) < 1):
        raise DataError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")
    return float(prob)
