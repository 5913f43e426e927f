"""Priors from two stated reliabilities (Mohie El-Din, Kotb and Emam, 2014).

Where H(t) is a sum of weights times known functions of time, the prior mean of R(t) has a closed
form, and two values of it settle two hyperparameters.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from censoring_ops import DataError, Sample

from .arguments import check_sample
from .diagnostics import EstimationError, warn
from .families.catalogue import find_family
from .families.family import Family
from .families.law import Law
from .families.links import LOG_ZERO
from .priors.prior import Discrete

Array = np.ndarray

#: For each family that is served, the parameters that multiply the terms of H.
_WEIGHTS = {
    "modified-weibull": ("linear", "rate"),
    "linear-exponential": ("linear", "slope"),
    "weibull": ("rate",),
    "exponential": ("rate",),
    "rayleigh": ("rate",),
}


def elicit(
    family: Any, reliabilities: Any = None, alpha: Any = None, sample: Sample | None = None
) -> dict[str, Any]:
    """Return priors for `fit` under which R(t) has the stated mean at two times.

    The modified Weibull and the linear-exponential get an exponential prior on each of their
    two terms. The Weibull, exponential and Rayleigh get a gamma prior on `rate`.

    Parameters
    ----------
    family : str or class
    reliabilities : dict
        Two times, each with the reliability that you expect there. With `sample`, just the two
        times, or nothing for the failures a quarter and three quarters of the way through.
    alpha : list of float, or Discrete
        The possible values of the shape, where the family has one. Each gets its own priors.
    sample : Sample, optional
        Take R at the j-th failure of n units to be (n - j + 0.625) / (n + 0.25). A fit to the
        same sample then uses the data twice, and its intervals are somewhat too narrow.

    Raises
    ------
    EstimationError
        If no such priors exist for some value of `alpha`.

    Examples
    --------
    >>> priors = lt.elicit("modified-weibull", {0.78: 0.916, 4.85: 0.604}, alpha=[1.5, 2])
    >>> [prior[:17] for prior in priors["linear"]]
    ['Exponential(9.041', 'Exponential(8.670']
    """
    family = find_family(family)
    if family.key not in _WEIGHTS:
        raise DataError(
            f"elicit serves {', '.join(_WEIGHTS)}. For {family.name}, put a prior on a "
            "percentile instead, as in priors={'B10': 'LogNormal(7, 1)'}."
        )
    if ("alpha" in family.names) == (alpha is None):
        needs = "needs the possible values of its shape, as in alpha=[1, 1.5, 2]"
        raise DataError(f"{family.name} {needs if alpha is None else 'has no alpha'}.")
    if isinstance(reliabilities, Sample):
        reliabilities, sample = None, reliabilities
    stated = reliabilities if sample is None else _from_sample(sample, reliabilities)
    times, means = _checked(stated)
    shapes = (
        alpha
        if isinstance(alpha, Discrete)
        else Discrete(np.ravel(1 if alpha is None else alpha).tolist())
    )
    if min(shapes.values) <= 0:
        raise DataError(f"Each value of alpha must be positive, not {min(shapes.values):g}.")
    names = _WEIGHTS[family.key]
    solve = _gamma if len(names) == 1 else _exponentials
    found = {value: solve(_terms(family, times, value), means) for value in shapes.values}

    def where(count: int) -> str:
        values = ", ".join(f"{value:g}" for value in found if len(found[value]) == count)
        return f" at alpha = {values}" if alpha is not None else ""

    if not all(found.values()):
        raise EstimationError(
            f"There is no solution{where(0)}: no priors of this form give R({times[0]:g}) = "
            f"{means[0]:.4g} and R({times[1]:g}) = {means[1]:.4g}. State other reliabilities"
            f"{', or leave those values out' if any(found.values()) else ''}."
        )
    if any(len(solutions) > 1 for solutions in found.values()):
        warn(
            f"There are two solutions{where(2)}. This is the one with the smaller rate in the "
            f"prior of {names[0]}; check that it says what you believe."
        )
    priors = {name: [found[value][0][i] for value in found] for i, name in enumerate(names)}
    return (
        {name: p[0] for name, p in priors.items()} if alpha is None else priors | {"alpha": shapes}
    )


def _checked(stated: Any) -> tuple[Array, Array]:
    try:
        (t1, r1), (t2, r2) = sorted((float(t), float(r)) for t, r in stated.items())
    except (AttributeError, TypeError, ValueError):
        raise DataError(
            f"Give two times and their reliabilities, as in {{100: 0.9, 500: 0.5}}, not {stated!r}."
        ) from None
    if not (0 < t1 < t2 < np.inf and 1 > r1 > r2 > 0):
        raise DataError(
            "The times must be positive, and the reliabilities between 0 and 1 and falling with "
            f"time, but R({t1:g}) = {r1:g} and R({t2:g}) = {r2:g}."
        )
    return np.array([t1, t2]), np.array([r1, r2])


def _from_sample(sample: Sample, times: Any) -> dict[float, float]:
    """Estimate the reliability at two times from the ranks of the failures.

    Johnson's adjusted ranks are used, which are the plain ones until a unit has been withdrawn.
    The constants 0.625 and 0.25 are those of Blom's plotting position.
    """
    check_sample(sample)
    used, timed = sample.count > 0, sample.lower == sample.upper
    exact = used & timed
    if isinstance(times, Mapping):
        raise DataError("With a sample, give just the two times, as a list.")
    in_interval = ~timed & (sample.upper < np.inf)
    truncated = (sample.entry > 0) | (sample.cutoff < np.inf)
    if np.any(used & (in_interval | truncated)):
        raise DataError("Reliabilities can be taken from exact and right-censored times only.")
    failures, index = np.unique(sample.lower[exact], return_inverse=True)
    if len(failures) < 2:
        raise DataError("Reliabilities can be taken from a sample with two failure times or more.")
    order = np.argsort(sample.lower)
    earlier_rows = np.searchsorted(sample.lower[order], failures)
    at_risk = sample.n_units - np.append(0, np.cumsum(sample.count[order]))[earlier_rows]
    n, failed = sample.n_units, np.bincount(index, sample.count[exact])
    ranks = (n + 1) * (1 - np.cumprod(1 - failed / (at_risk + 1)))
    if times is None:
        times = failures[[len(failures) // 4, 3 * len(failures) // 4]]
    rank = np.append(0, ranks)[np.searchsorted(failures, np.ravel(times), side="right")]
    if not rank.all():
        raise DataError(f"Each time must be at or after the first failure, {failures[0]:g}.")
    return dict(zip(np.ravel(times).tolist(), ((n - rank + 0.625) / (n + 0.25)).tolist()))


def _terms(family: Family, times: Array, alpha: float) -> Array:
    """Return what each weight multiplies, at each time."""
    weights = _WEIGHTS[family.key]

    def alone(weight: str) -> Array:
        logs = dict.fromkeys(weights, LOG_ZERO) | {weight: 0, "alpha": np.log(alpha), "scale": 0}
        return Law(family, np.array([logs[name] for name in family.names])).cumulative_hazard(times)

    return np.array([alone(weight) for weight in weights])


def _exponentials(terms: Array, means: Array) -> list[tuple[str, ...]]:
    """Solve (1 + x a)(1 + y b) = 1 / R at both times for the prior means x and y."""
    # In units of the terms at the first time, that equation is (1 + x)(1 + y) = c1. Putting its y
    # into the equation of the second time leaves a quadratic in x.
    units = terms[:, 0]
    (a, b), (c1, c2) = terms[:, 1] / units, 1 / means
    x = Polynomial([0, 1])
    roots = (b * (c1 - 1 - x) * (1 + a * x) - (c2 - 1 - a * x) * (1 + x)).trim(1e-12).roots()
    return [
        (f"Exponential({units[0] / x:.12g})", f"Exponential({units[1] / (c1 / (1 + x) - 1):.12g})")
        for x in sorted(roots[np.isreal(roots)].real, reverse=True)
        if 0 < x < c1 - 1
    ]


def _gamma(terms: Array, means: Array) -> list[tuple[str, ...]]:
    """Solve (1 + term / rate)^-shape = R at both times."""
    (first, second), (h1, h2) = np.log(terms[0]), -np.log(means)

    def gap(log_rate: float) -> float:
        return np.logaddexp(0, second - log_rate) / np.logaddexp(0, first - log_rate) - h2 / h1

    # These ends stand for a rate of zero and for one so large that the prior is a single point.
    if not gap(first - 300) < 0 < gap(second + 20):
        return []
    log_rate = brentq(gap, first - 300, second + 20, xtol=1e-13)
    return [(f"Gamma({h1 / np.logaddexp(0, first - log_rate):.12g}, {np.exp(log_rate):.12g})",)]
