"""Inverse Weibull, or Frechet: F(t) = exp(-(scale / t)^alpha)."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family
from ..special import log, reflect


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    # At the cap, F is exp(-1e86). Past it the derivatives would overflow.
    return reflect(pt.minimum(alpha * (log(scale) - log(t)), 200))


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    x = alpha * (log(scale) - log(t))
    return log(alpha) - log(t) + x - pt.exp(x)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) - reflect(log_cumhaz) / alpha


FAMILY = Family(
    "inverse-weibull",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    description=__doc__,
)
