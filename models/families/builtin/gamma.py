"""Gamma: the density is proportional to t^(alpha - 1) exp(-t / scale)."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, Family, Parameter
from ..special import gamma_log_cumhaz, gamma_log_quantile, log, log_gamma_ratio


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return gamma_log_cumhaz(log(t) - log(scale), alpha)


def log_density(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    x = log(t) - log(scale)
    return alpha * x - pt.exp(x) - pt.gammaln(alpha) - log(t)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + gamma_log_quantile(log_cumhaz, alpha)


def log_moment(power: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return power * log(scale) + log(alpha) - log_gamma_ratio(alpha + power, power - 1)


FAMILY = Family(
    "gamma",
    (Parameter("alpha", "the shape", spread=2), SCALE),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    log_moment=log_moment,
    alternative=RATE,
    description=__doc__,
)
