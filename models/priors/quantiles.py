"""The quantiles of a prior, which at uniform random levels are draws from it.

Unlike PyMC's own draws, these compile nothing, and a seed gives the same values on every version.
"""

from collections.abc import Callable

import numpy as np

from censoring_ops import DataError

from .prior import Prior

Array = np.ndarray

#: Quantiles are held within exp(-700) and exp(700) in size, nearly the range of a float.
LOG_LIMIT = 700.0
#: The distribution function is tabulated here, to bracket each quantile.
_STOPS = np.linspace(-LOG_LIMIT, LOG_LIMIT, 701)
_TO_THE_LAST_DIGIT = {"xatol": 1e-20, "fatol": 0.0}


def quantile(prior: Prior, levels: Array) -> Array:
    """Return the values below which `prior` has the probabilities `levels`."""
    low, high = prior.support
    if low >= 0:
        return np.clip(np.exp(log_quantile(prior, levels)), low, high)
    return np.clip(np.sinh(_solve(prior, levels, np.sinh)), low, high)


def log_quantile(prior: Prior, levels: Array) -> Array:
    """Return the logarithms of the quantiles of a prior on positive values."""
    with np.errstate(divide="ignore"):
        return np.clip(_solve(prior, levels, np.exp), *np.log(prior.support))


@np.errstate(all="ignore")
def _solve(prior: Prior, levels: Array, value: Callable[[Array], Array]) -> Array:
    """Return the y at which the prior's distribution function of `value(y)` reaches `levels`."""
    if not prior.proper:
        raise DataError(f"Nothing can be drawn from the improper prior {prior}. Give a proper one.")

    def gap(y: Array, levels: Array) -> Array:
        below = np.exp(prior.log_cdf(value(y)))
        # A formula that overflows does so far out, where the answer is 0 or 1.
        return np.where(np.isnan(below), y > 0, below) - levels

    # Brackets are read outward from the middle, as a formula may go wrong where it overflows.
    table, middle = gap(_STOPS, np.zeros(1)), len(_STOPS) // 2
    table[middle:] = np.maximum.accumulate(table[middle:])
    table[middle::-1] = np.minimum.accumulate(table[middle::-1])
    levels = np.asarray(levels, dtype=float)
    above = np.searchsorted(table, levels)
    y = np.where(above == 0, -LOG_LIMIT, LOG_LIMIT)
    if (inside := (above > 0) & (above < len(table))).any():
        from scipy.optimize.elementwise import find_root  # Slow to import, and seldom needed.

        bracket = _STOPS[above[inside] - 1], _STOPS[above[inside]]
        found = find_root(gap, bracket, args=(levels[inside],), tolerances=_TO_THE_LAST_DIGIT)
        y[inside] = np.where(np.isnan(found.x), bracket[1], found.x)
    return y
