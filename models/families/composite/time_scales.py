"""Families whose units age at another pace: stretched, shifted, or under changing stress."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor, disconnected_grad
from ..family import Family, Formula, Parameter
from ..law import LOG_TIME_ZERO
from ..links import IDENTITY
from ..special import log_cdf
from .base import composed
from .sums import log_cumhaz_from, log_survival


def on_time_scale(
    family: Family,
    key: str,
    extra: Iterable[Parameter],
    log_age: Formula,
    log_pace: Formula,
    log_time: Formula,
    log_moment_at: Formula | None = None,
) -> Family:
    """Return the family of units that, at time t, are as worn as `family`'s are at some age.

    Parameters
    ----------
    extra
        The parameters of the time scale, which follow the family's own.
    log_age, log_pace
        The logarithms of the age and of its derivative in t, from log t and the extra parameters.
        An age of zero is `LOG_TIME_ZERO`.
    log_time
        The inverse of `log_age`.
    """
    own = len(family.parameters)

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        age = log_age(log_t, *values[own:])
        # At age zero a formula may overflow, and its NaN would reach the gradient.
        log_cumhaz = family.log_cumhaz_at(pt.switch(age > LOG_TIME_ZERO, age, 0.0), *values[:own])
        return pt.switch(age > LOG_TIME_ZERO, log_cumhaz, -np.inf)

    def per_unit_time(formula: Formula) -> Formula:
        return lambda log_t, *values: (
            formula(log_age(log_t, *values[own:]), *values[:own]) + log_pace(log_t, *values[own:])
        )

    def log_time_at(log_cumhaz: Tensor, *values: Tensor) -> Tensor:
        return log_time(family.log_time_at(log_cumhaz, *values[:own]), *values[own:])

    def log_share(lower: Tensor, upper: Tensor, *values: Tensor) -> Tensor:
        ages = (log_age(end, *values[own:]) for end in (lower, upper))
        return family.log_share(*ages, *values[:own])  # type: ignore[misc]

    return composed(
        key,
        (*family.parameters, *extra),
        log_cumhaz_at,
        log_hazard_at=per_unit_time(family.log_hazard_at),
        log_density_at=per_unit_time(family.log_density_at),
        log_time_at=log_time_at,
        log_moment_at=log_moment_at,
        log_share=family.log_share and log_share,
        unit_free=family.unit_free,
        is_mixture=family.is_mixture,
        may_never_fail=family.may_never_fail,
    )


@cache
def stretched(family: Family) -> Family:
    """Return the family whose lifetimes are those of `family` times exp(log_stretch)."""

    def log_moment_at(power: Tensor, *values: Tensor) -> Tensor:
        return family.log_moment(power, *family.natural(*values[:-1])) + power * values[-1]  # type: ignore[misc]

    return on_time_scale(
        family,
        f"stretched({family.key})",
        [Parameter("log_stretch", "the log of the factor on life", "coefficient", link=IDENTITY)],
        lambda log_t, log_stretch: log_t - log_stretch,
        lambda log_t, log_stretch: -log_stretch,
        lambda log_age, log_stretch: log_age + log_stretch,
        family.log_moment and log_moment_at,
    )


# The trapezoid rule for a mean over a standard normal. Unlike Gauss-Hermite's, its nodes are close
# enough for a lifetime distribution that is ten times narrower than the spread of the batches.
_SCORES = np.linspace(-8, 8, 161)
_LOG_WEIGHTS = -(_SCORES**2) / 2 - np.log(np.exp(-(_SCORES**2) / 2).sum())


@cache
def averaged(family: Family) -> Family:
    """Return the family of a unit from a new batch, whose effect on log life is normal."""

    def log_mean(formula: Formula, log_t: Tensor, values: tuple[Tensor, ...], rate: int) -> Tensor:
        """Average over the batches. `rate` is 1 for a density, which stretching time divides."""
        log_t, *own, log_sd = (pt.expand_dims(x, -1) for x in (log_t, *values))
        effects = pt.exp(log_sd) * _SCORES
        terms = formula(log_t - effects, *own) - rate * effects + _LOG_WEIGHTS
        # Sums of exponentials are taken about a soft maximum, so that the far tails keep digits.
        # It exceeds the largest term by at most 100 log(161) = 508, so that term cannot underflow.
        soft = pt.log(pt.sum(pt.exp(terms / 100), axis=-1)) * 100
        centre = disconnected_grad(pt.switch(pt.isinf(soft), 0.0, soft))
        return centre + pt.log(pt.sum(pt.exp(terms - pt.expand_dims(centre, -1)), axis=-1))

    def log_surviving(log_t: Tensor, *values: Tensor) -> Tensor:
        return log_mean(lambda *x: log_survival(family.log_cumhaz_at(*x)), log_t, values, 0)

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        log_failed = log_mean(lambda *x: log_cdf(family.log_cumhaz_at(*x)), log_t, values, 0)
        return log_cumhaz_from(log_failed, log_surviving(log_t, *values))

    def log_density_at(log_t: Tensor, *values: Tensor) -> Tensor:
        return log_mean(family.log_density_at, log_t, values, 1)

    def log_moment_at(power: Tensor, *values: Tensor) -> Tensor:
        own = family.log_moment(power, *family.natural(*values[:-1]))  # type: ignore[misc]
        return own + pt.sqr(power * pt.exp(values[-1])) / 2

    return composed(
        f"averaged({family.key})",
        (*family.parameters, Parameter("life_sd", "the sd of the batches' log life", "spread")),
        log_cumhaz_at,
        log_hazard_at=lambda *x: log_density_at(*x) - log_surviving(*x),
        log_density_at=log_density_at,
        log_moment_at=family.log_moment and log_moment_at,
        unit_free=family.unit_free,
        may_never_fail=family.may_never_fail,
    )
