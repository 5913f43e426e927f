"""Generalized gamma (Stacy): (T / scale)^alpha has a gamma distribution of shape beta."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family, Limit, Parameter
from ..special import gamma_log_cumhaz, gamma_log_quantile, log, log_gamma_ratio
from . import lognormal


def log_cumulative_hazard(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return gamma_log_cumhaz(alpha * (log(t) - log(scale)), beta)


def log_density(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    x = alpha * (log(t) - log(scale))
    return log(alpha) + beta * x - pt.exp(x) - pt.gammaln(beta) - log(t)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + gamma_log_quantile(log_cumhaz, beta) / alpha


def log_moment(power: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    step = power / alpha  # The moment is scale^power Gamma(beta + step) / Gamma(beta).
    return power * log(scale) + log(beta) - log_gamma_ratio(beta + step, step - 1)


FAMILY = Family(
    "generalized-gamma",
    (SHAPE, Parameter("beta", "the second shape", spread=1), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    log_moment=log_moment,
    limits=(
        Limit("lognormal", "beta", +1, lognormal.FAMILY),
        Limit("power-function", "beta", -1),
        Limit("power-function", "alpha", +1),
    ),
    description=__doc__,
)
