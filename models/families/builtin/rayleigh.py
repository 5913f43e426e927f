"""Rayleigh: S(t) = exp(-(t / scale)^2)."""

import numpy as np

from ...kernels.symbolic import Tensor
from ..family import SCALE, Family, Parameter
from ..special import log


def log_cumulative_hazard(t: Tensor, scale: Tensor) -> Tensor:
    return 2 * (log(t) - log(scale))


def log_hazard(t: Tensor, scale: Tensor) -> Tensor:
    return np.log(2) + log(t) - 2 * log(scale)


def log_quantile(log_cumhaz: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_cumhaz / 2


FAMILY = Family(
    "rayleigh",
    (SCALE,),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    alternative=Parameter("rate", "scale^-2", power=-2),
    description=__doc__,
)
