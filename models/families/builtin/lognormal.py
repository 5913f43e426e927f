"""Lognormal: log T is normal with mean mu and standard deviation sigma."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import Family, Parameter
from ..links import IDENTITY
from ..special import LOG_2PI, log, normal_log_cumhaz, normal_quantile


def log_cumulative_hazard(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return normal_log_cumhaz((log(t) - mu) / sigma)


def log_density(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return -(pt.sqr((log(t) - mu) / sigma) + LOG_2PI) / 2 - log(sigma) - log(t)


def log_quantile(log_cumhaz: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return mu + sigma * normal_quantile(log_cumhaz)


def log_moment(power: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return power * mu + pt.sqr(power * sigma) / 2


FAMILY = Family(
    "lognormal",
    (
        Parameter("mu", "the mean of log time", "scale", power=1, link=IDENTITY),
        Parameter("sigma", "the standard deviation of log time"),
    ),
    log_cumulative_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    log_moment=log_moment,
    description=__doc__,
)
