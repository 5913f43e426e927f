"""Lomax, or Pareto II: S(t) = (1 + t / scale)^-alpha."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family, Limit
from ..special import log, log_expm1_exp, log_softplus
from . import exponential


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) + log_softplus(log(t) - log(scale))


def log_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) - log(scale) - pt.softplus(log(t) - log(scale))


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_expm1_exp(log_cumhaz - log(alpha))


FAMILY = Family(
    "lomax",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    limits=(Limit("exponential", "alpha", +1, exponential.FAMILY),),
    description=__doc__,
)
