"""Exponentiated Weibull: F(t) = (1 - exp(-(t / scale)^alpha))^beta."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family, Limit, Parameter
from ..special import exponentiate, log, log_cdf
from . import inverse_weibull


def log_cumulative_hazard(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return exponentiate(alpha * (log(t) - log(scale)), log(beta))


def log_density(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    x = alpha * (log(t) - log(scale))
    return log(alpha) + log(beta) - log(t) + x - pt.exp(x) + (beta - 1) * log_cdf(x)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + exponentiate(log_cumhaz, -log(beta)) / alpha


FAMILY = Family(
    "exponentiated-weibull",
    (SHAPE, Parameter("beta", "the second shape", spread=1), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    limits=(
        Limit("inverse Weibull", "beta", +1, inverse_weibull.FAMILY),
        Limit("power-function", "beta", -1),
        Limit("power-function", "alpha", +1),
    ),
    description=__doc__,
)
