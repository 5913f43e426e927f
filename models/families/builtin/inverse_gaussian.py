"""Inverse Gaussian, or Wald: the mean is scale, and the variance is scale^2 / alpha."""

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, Family, Limit, Parameter
from ..special import (
    LOG_2PI,
    gamma_log_cumhaz,
    log,
    log_cumhaz_from_cdf,
    log_mills_difference,
    mills_ratio,
    piecewise,
    reflect,
)

# As alpha falls with alpha * scale fixed, T tends to a scale over a chi-square of one degree.
_LEVY = Family(
    "levy",
    (SCALE,),
    lambda t, scale: reflect(gamma_log_cumhaz(log(scale) - log(t) - np.log(2), pt.constant(0.5))),
    log_density=lambda t, scale: (log(scale) - 3 * log(t) - scale / t - LOG_2PI) / 2,
)


def _score(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return 2 * pt.exp(log(alpha) / 2) * pt.sinh((log(t) - log(scale)) / 2)


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    # With the normal density phi and Mills' ratio M, and b = sqrt(z^2 + 4 alpha) = z + gap,
    # F = phi(z) (M(-z) + M(b)) and S = phi(z) (M(z) - M(b)).
    z = _score(t, alpha, scale)
    log_gap = np.log(2) + (log(alpha) + log(scale) - log(t)) / 2

    def early(z: Tensor) -> Tensor:
        ratios = mills_ratio(-z) + mills_ratio(pt.sqrt(pt.sqr(z) + 4 * alpha))
        return log_cumhaz_from_cdf(pt.log(ratios) - (pt.sqr(z) + LOG_2PI) / 2)

    def late(bounded: Tensor) -> Tensor:
        difference = log_mills_difference(bounded, pt.switch(z < -1, 0.0, log_gap))
        return pt.log((pt.sqr(bounded) + LOG_2PI) / 2 - difference)

    return piecewise(z, -1, early, late)


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return (log(alpha) + log(scale) - 3 * log(t) - pt.sqr(_score(t, alpha, scale)) - LOG_2PI) / 2


def log_moment(power: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    alpha = pt.minimum(alpha, 1e9)  # SciPy's Bessel functions end here, and the ratio is 1.
    return power * log(scale) + pt.log(pt.kve(power - 0.5, alpha) / pt.kve(0.5, alpha))


FAMILY = Family(
    "inverse-gaussian",
    (Parameter("alpha", "the shape", spread=2.5), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_moment=log_moment,
    limits=(Limit("Lévy", "alpha", -1, _LEVY),),
    description=__doc__,
)
