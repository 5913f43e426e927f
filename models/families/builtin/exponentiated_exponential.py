"""Exponentiated exponential: F(t) = (1 - exp(-t / scale))^alpha."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, Family, Parameter
from ..special import exponentiate, log, log_cdf


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return exponentiate(log(t) - log(scale), log(alpha))


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    x = log(t) - log(scale)
    return log(alpha) - log(scale) + (alpha - 1) * log_cdf(x) - pt.exp(x)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + exponentiate(log_cumhaz, -log(alpha))


FAMILY = Family(
    "exponentiated-exponential",
    (Parameter("alpha", "the shape", spread=2.5), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    alternative=RATE,
    description=__doc__,
)
