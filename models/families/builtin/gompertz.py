"""Gompertz: S(t) = exp(-alpha (exp(t / scale) - 1))."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, Family, Limit, Parameter
from ..special import log, log_expm1_exp, log_softplus
from . import exponential


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) + log_expm1_exp(log(t) - log(scale))


def log_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) - log(scale) + pt.exp(log(t) - log(scale))


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_softplus(log_cumhaz - log(alpha))


FAMILY = Family(
    "gompertz",
    (Parameter("alpha", "the shape", spread=3), SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    limits=(Limit("exponential", "alpha", +1, exponential.FAMILY),),
    description=__doc__,
)
