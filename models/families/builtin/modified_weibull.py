"""Modified Weibull (Sarhan and Zaindin): S(t) = exp(-linear t - rate t^alpha)."""

from ...kernels.symbolic import Tensor
from ..family import Family, Parameter
from ..special import log, log_add


def log_cumulative_hazard(t: Tensor, linear: Tensor, rate: Tensor, alpha: Tensor) -> Tensor:
    return log_add(log(linear) + log(t), log(rate) + alpha * log(t))


def log_hazard(t: Tensor, linear: Tensor, rate: Tensor, alpha: Tensor) -> Tensor:
    return log_add(log(linear), log(rate) + log(alpha) + (alpha - 1) * log(t))


FAMILY = Family(
    "modified-weibull",
    (
        Parameter("linear", "the constant hazard", "weight", -1, spread=2, may_vanish=True),
        Parameter("rate", "multiplies t^alpha", "weight", -1, "alpha", spread=2, may_vanish=True),
        Parameter("alpha", "the shape", spread=1),
    ),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    description=__doc__,
)
