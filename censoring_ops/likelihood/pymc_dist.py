"""What is asked of a user's PyMC distribution before it serves as a distribution of lifetimes."""

import reprlib
from typing import Any

from pymc.pytensorf import constant_fold
from pytensor.tensor.variable import TensorVariable

from ..errors import DataError

_EXAMPLE = "Weibull.dist(alpha=2, scale=100)"


def varies_by_row(dist: Any, n: int, noun: str) -> bool:
    """Check the distribution, and say whether it has parameters for each of `n` rows or units."""
    if not isinstance(dist, TensorVariable) or dist.owner is None:
        raise DataError(
            f"Expected an unnamed PyMC distribution such as {_EXAMPLE}, not {reprlib.repr(dist)}."
        )
    if dist.name is not None:
        raise DataError(
            f"{dist.name!r} is a named variable of a model, and would be sampled as an unknown. "
            f"Pass an unnamed distribution, made with .dist as in {_EXAMPLE}."
        )
    if not dist.dtype.startswith("float"):
        raise DataError(
            "The distribution is discrete, and lifetimes need a continuous one. Enter times "
            "that were recorded in whole steps as intervals, with Sample.from_intervals."
        )
    if dist.ndim > 1 or getattr(dist.owner.op, "ndim_supp", 0):
        raise DataError(
            "The distribution must be of one lifetime, with parameters that are scalars or "
            f"vectors with one value for each {noun}; this one has more dimensions."
        )
    length = _length(dist) if dist.ndim else 1
    if length not in (1, n, None):
        raise DataError(
            f"The distribution's parameters have {length:,} values, for {n:,} {noun}s. "
            f"Give scalars, or one value for each {noun}."
        )
    return length != 1


def _length(dist: Any) -> int | None:
    if dist.type.shape[0] is not None:
        return dist.type.shape[0]
    (length,) = constant_fold([dist.shape[0]], raise_not_constant=False)
    try:
        return int(length.eval(mode="FAST_COMPILE") if hasattr(length, "eval") else length)
    except Exception:  # It depends on inputs that have no value yet, and is checked when they do.
        return None
