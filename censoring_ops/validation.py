"""Checks of what a user passed. Each message says which value is wrong and how to mend it."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from .errors import DataError

RowNames = Callable[[int], str]

# Whole numbers past 2**53 are not exact as floats.
MAX_UNITS = 10**15


def row_number(index: int) -> str:
    """Name a row for a message."""
    return f"row {index + 1}"


def show(number: float) -> str:
    """Write a number as a person would, without hiding a digit that matters."""
    return f"{number:.15g}"


def as_numbers(values: Any, what: str, row_names: RowNames = row_number) -> np.ndarray:
    """Return a new one-dimensional float array, in which a missing value is NaN."""
    if isinstance(values, Iterator | Set):
        values = list(values)
    if isinstance(values, str | bytes | Mapping):
        raise DataError(f"{what} must be a list of numbers, not {reprlib.repr(values)}.")
    if type(values) is not np.ndarray and hasattr(values, "filled"):  # A masked array.
        values = values.astype(object).filled(np.nan)
    try:
        array = np.atleast_1d(values)
    except ValueError:
        raise DataError(f"{what} must be one flat list of numbers, not nested lists.") from None
    if array.ndim > 1:
        raise DataError(f"{what} must be one flat list of numbers, not of shape {array.shape}.")
    kind = array.dtype.kind
    # Adding 0.0 turns -0.0 into 0.0, so that equal samples have equal bytes and hashes.
    if kind in "fiu" or not array.size:
        return np.add(array, 0.0, dtype=float, casting="unsafe") if array.size else np.empty(0)
    if kind == "b":
        raise DataError(f"{what} holds True and False. Give numbers here, not flags.")
    if kind in "mM":
        raise DataError(
            f"{what} holds dates or durations. Give numbers in one unit, "
            "such as (end - start) / np.timedelta64(1, 'h')."
        )
    numbers = np.empty(len(array))
    for index, value in enumerate(array.tolist()):
        try:
            numbers[index] = np.nan if value is None else float(value) + 0.0
        except (TypeError, ValueError, OverflowError):
            raise DataError(
                f"{capital(row_names(index))}: {reprlib.repr(value)} in {what} is not a number. "
                "Correct it, or remove the row."
            ) from None
    return numbers


def capital(text: str) -> str:
    """Begin a sentence, leaving the other letters alone."""
    return text[:1].upper() + text[1:]


def check_rows(
    lower: np.ndarray,
    upper: np.ndarray,
    count: np.ndarray,
    entry: np.ndarray,
    cutoff: np.ndarray,
    names: RowNames,
) -> None:
    """Raise a DataError for the first row that cannot be used."""
    # Every comparison with NaN is false, so a missing value fails here too.
    good = (lower >= 0) & (lower < np.inf) & (upper >= lower) & (upper > 0)
    good &= (count >= 0) & (count < np.inf) & (count == np.floor(count))
    if entry.any():
        good &= (entry >= 0) & ((entry <= lower) | ((entry < upper) & (upper < np.inf)))
    if not (cutoff == np.inf).all():
        good &= (cutoff > entry) & np.where(lower == upper, cutoff >= lower, cutoff > lower)
    if not good.all():
        bad = np.flatnonzero(~good)
        i = int(bad[0])
        others = f" Rows that cannot be used: {len(bad):,}." if len(bad) > 1 else ""
        fault = _fault(lower[i], upper[i], count[i], entry[i], cutoff[i])
        raise DataError(f"{capital(names(i))}: {fault}{others}")
    if not count.any():
        raise DataError("The sample has no units. Give at least one failure or censored time.")
    if count.max() > MAX_UNITS or count.sum() > MAX_UNITS:
        raise DataError(f"The counts add up to more than the limit of {MAX_UNITS:.0e} units.")


def _fault(lower: float, upper: float, count: float, entry: float, cutoff: float) -> str:
    if np.isnan(lower):
        if np.isfinite(upper):
            return "the lower end is missing. Give 0 for a unit that failed before it was seen."
        return "the time is missing (nan). Fill it in, or remove the row."
    if np.isnan(upper):
        return "the upper end is missing (nan). Give inf for a unit that was still working."
    if min(lower, upper) < 0:
        time = show(min(lower, upper))
        return f"the time {time} is negative. Measure each time from the start of the unit's life."
    if lower == np.inf:
        return (
            "the time is infinite (inf). "
            "Enter a unit that did not fail as censored, at the time it was last seen working."
        )
    if upper < lower:
        return (
            f"the interval ({show(lower)}, {show(upper)}] is the wrong way round. "
            "The lower end comes first."
        )
    if upper == 0:
        return (
            "a failure at time 0 has no likelihood. If the unit failed before it was first "
            "looked at, enter it as left-censored: lower = 0, upper = the time of that look."
        )
    if np.isnan(count):
        return "the count is missing (nan). Fill it in, or remove the row."
    if not (0 <= count < np.inf and count == np.floor(count)):
        return f"the count {show(count)} is not a number of units. Give a whole number, 0 or more."
    if not 0 <= entry < np.inf:
        return f"the entry time {show(entry)} cannot be used. Give 0 for a unit watched from new."
    if entry > lower and not entry < upper < np.inf:
        return (
            f"the entry time {show(entry)} is not before the time "
            f"{show(lower if upper == np.inf else upper)}. "
            "Both are ages, measured from the start of the unit's life."
        )
    if np.isnan(cutoff):
        return "the cutoff is missing (nan). Give inf for a unit that has none."
    if cutoff <= entry:
        return (
            f"the cutoff {show(cutoff)} is not after the entry time {show(entry)}. "
            "Both are ages. Give inf for a unit that has no cutoff."
        )
    return (
        f"the unit was still working at its cutoff {show(cutoff)}, as its time is {show(lower)}. "
        "A cutoff means that the unit is in the data only because it failed by that age. "
        "Give inf for a unit that has none."
    )


def _is_number(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and -1e308 < value < 1e308  # Unlike isfinite, this takes an int of any size.


def _shown(value: Any) -> str:
    return show(value) if _is_number(value) else reprlib.repr(value)


def whole(value: Any, name: str) -> int:
    """Return a number of units or failures, 1 or more."""
    if not (_is_number(value) and value >= 1 and value == math.floor(value)):
        raise DataError(f"{name} must be a whole number, 1 or more, not {_shown(value)}.")
    if value > MAX_UNITS:
        raise DataError(f"{name} = {_shown(value)} is past the limit of {MAX_UNITS:.0e} units.")
    return int(value)


def clock_time(value: Any, name: str) -> float:
    """Return a time on the test's clock."""
    if not (_is_number(value) and value > 0):
        raise DataError(f"{name} must be a positive, finite time, not {_shown(value)}.")
    return float(value)


def _listed(values: Any, name: str) -> np.ndarray:
    return as_numbers(values, name, lambda i: f"item {i + 1}")


def _require(good: np.ndarray, values: np.ndarray, name: str, kind: str) -> None:
    if not good.all():
        i = int(np.argmin(good))
        raise DataError(f"Item {i + 1} of {name} is {show(values[i])}; each must be {kind}.")


def counts(values: Any, name: str) -> tuple[int, ...]:
    """Return numbers of units, each 0 or more."""
    array = _listed(values, name)
    good = (array >= 0) & (array <= MAX_UNITS) & (array == np.floor(array))
    _require(good, array, name, "a whole number of units, 0 or more")
    return tuple(array.astype(np.int64).tolist())


def positive_times(values: Any, name: str) -> np.ndarray:
    """Return positive, finite times in the order given."""
    array = _listed(values, name)
    advice = "a positive, finite time"
    if (array == 0).any():
        advice += " (Sample.from_intervals takes a unit found failed as left-censored)"
    _require((array > 0) & (array < np.inf), array, name, advice)
    return array


def schedule(values: Any, name: str) -> tuple[float, ...]:
    """Return one or more clock times in increasing order."""
    array = _listed(values, name)
    if not len(array):
        raise DataError(f"{name} is empty. Give at least one time.")
    _require((array > 0) & (array < np.inf), array, name, "a positive, finite time")
    _require(np.diff(array, prepend=0) > 0, array, name, "later than the one before")
    return tuple(array.tolist())
