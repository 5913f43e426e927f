"""Linear-exponential, a straight-line hazard: S(t) = exp(-linear t - slope t^2 / 2)."""

import numpy as np

from ...kernels.symbolic import Tensor
from ..family import Family, Parameter
from ..special import log, log_add


def log_cumulative_hazard(t: Tensor, linear: Tensor, slope: Tensor) -> Tensor:
    return log(t) + log_add(log(linear), log(slope) + log(t) - np.log(2))


def log_hazard(t: Tensor, linear: Tensor, slope: Tensor) -> Tensor:
    return log_add(log(linear), log(slope) + log(t))


def log_quantile(log_cumhaz: Tensor, linear: Tensor, slope: Tensor) -> Tensor:
    log_root = log_add(2 * log(linear), np.log(2) + log(slope) + log_cumhaz) / 2
    return np.log(2) + log_cumhaz - log_add(log(linear), log_root)


FAMILY = Family(
    "linear-exponential",
    (
        Parameter("linear", "the hazard at time 0", "weight", -1, spread=2, may_vanish=True),
        Parameter("slope", "the slope of the hazard", "weight", -2, spread=2, may_vanish=True),
    ),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    description=__doc__,
)
