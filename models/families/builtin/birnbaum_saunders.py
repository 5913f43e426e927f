"""Birnbaum-Saunders: (sqrt(T / scale) - sqrt(scale / T)) / alpha is standard normal."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family
from ..special import LOG_2PI, log, normal_log_cumhaz, normal_quantile


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return normal_log_cumhaz(2 * pt.sinh((log(t) - log(scale)) / 2) / alpha)


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    x = (log(t) - log(scale)) / 2
    z = 2 * pt.sinh(x) / alpha
    return pt.log(pt.cosh(x)) - log(alpha) - log(t) - (pt.sqr(z) + LOG_2PI) / 2


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + 2 * pt.arcsinh(alpha * normal_quantile(log_cumhaz) / 2)


FAMILY = Family(
    "birnbaum-saunders",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    description=__doc__,
)
