"""Exponential: S(t) = exp(-t / scale)."""

from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, Family
from ..special import log


def log_cumulative_hazard(t: Tensor, scale: Tensor) -> Tensor:
    return log(t) - log(scale)


def log_hazard(t: Tensor, scale: Tensor) -> Tensor:
    return -log(scale)


def log_quantile(log_cumhaz: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_cumhaz


FAMILY = Family(
    "exponential",
    (SCALE,),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    alternative=RATE,
    description=__doc__,
)
