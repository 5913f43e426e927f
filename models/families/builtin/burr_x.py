"""Burr X, or generalized Rayleigh: F(t) = (1 - exp(-(t / scale)^2))^alpha."""

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, Family, Parameter
from ..special import exponentiate, log, log_cdf


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return exponentiate(2 * (log(t) - log(scale)), log(alpha))


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    x = 2 * (log(t) - log(scale))
    return np.log(2) + log(alpha) - log(t) + x - pt.exp(x) + (alpha - 1) * log_cdf(x)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + exponentiate(log_cumhaz, -log(alpha)) / 2


FAMILY = Family(
    "burr-x",
    (Parameter("alpha", "the shape", spread=2.5), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    alternative=RATE,
    description=__doc__,
)
