"""Modified Weibull of Lai, Xie and Murthy: S(t) = exp(-rate t^alpha exp(growth t))."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SHAPE, Family, Parameter
from ..special import log, log_add


def log_cumulative_hazard(t: Tensor, alpha: Tensor, rate: Tensor, growth: Tensor) -> Tensor:
    return log(rate) + alpha * log(t) + pt.exp(log(growth) + log(t))


def log_hazard(t: Tensor, alpha: Tensor, rate: Tensor, growth: Tensor) -> Tensor:
    log_cumhaz = log_cumulative_hazard(t, alpha, rate, growth)
    return log_cumhaz + log_add(log(alpha) - log(t), log(growth))


FAMILY = Family(
    "lai-weibull",
    (
        SHAPE,
        Parameter("rate", "multiplies the cumulative hazard", "weight", -1, "alpha", spread=3),
        Parameter("growth", "the rate of exponential wear-out", power=-1, may_vanish=True),
    ),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    description=__doc__,
)
