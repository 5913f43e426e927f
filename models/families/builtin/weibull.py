"""Weibull: S(t) = exp(-(t / scale)^alpha)."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family, Parameter
from ..special import log


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return alpha * (log(t) - log(scale))


def log_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) - log(t) + log_cumulative_hazard(t, alpha, scale)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_cumhaz / alpha


def log_moment(power: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return power * log(scale) + pt.gammaln(1 + power / alpha)


FAMILY = Family(
    "weibull",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    log_moment=log_moment,
    alternative=Parameter("rate", "scale^-alpha", power=-1, per="alpha"),
    description=__doc__,
)
