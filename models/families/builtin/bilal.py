"""Bilal: S(t) = u^2 (3 - 2u) with u = exp(-t / scale), the median of three exponentials."""

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, Family
from ..special import log, log_cdf, log_cumhaz_from_cdf, piecewise


def log_cumulative_hazard(t: Tensor, scale: Tensor) -> Tensor:
    def early(x: Tensor) -> Tensor:  # F = v^2 (3 - 2v) with v = 1 - u
        return log_cumhaz_from_cdf(2 * log_cdf(x) + pt.log1p(2 * pt.exp(-pt.exp(x))))

    def late(x: Tensor) -> Tensor:
        return pt.log(2 * pt.exp(x) - pt.log(3 - 2 * pt.exp(-pt.exp(x))))

    return piecewise(log(t) - log(scale), -1, early, late)


def log_hazard(t: Tensor, scale: Tensor) -> Tensor:
    x = log(t) - log(scale)
    return np.log(6) - log(scale) + log_cdf(x) - pt.log(3 - 2 * pt.exp(-pt.exp(x)))


def log_density(t: Tensor, scale: Tensor) -> Tensor:
    x = log(t) - log(scale)
    return np.log(6) - log(scale) + log_cdf(x) - 2 * pt.exp(x)


def log_quantile(log_cumhaz: Tensor, scale: Tensor) -> Tensor:
    def log_root(log_p: Tensor) -> Tensor:  # of w^2 (3 - 2w) = p, which is v for F and u for S
        def by_sines(log_p: Tensor) -> Tensor:
            angle = pt.arcsin(pt.exp(log_p / 2)) / 3
            return pt.log(2 * pt.sin(angle) * pt.sin(np.pi / 3 + angle))

        return piecewise(log_p, -72, lambda log_p: (log_p - np.log(3)) / 2, by_sines)

    return log(scale) + piecewise(
        log_cumhaz,
        -0.4,
        lambda x: log_cumhaz_from_cdf(log_root(log_cdf(x))),
        lambda x: pt.log(-log_root(-pt.exp(x))),
    )


FAMILY = Family(
    "bilal",
    (SCALE,),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    alternative=RATE,
    description=__doc__,
)
