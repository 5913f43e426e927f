"""Chen: S(t) = exp(-rate (exp(t^alpha) - 1)). It depends on the unit of time."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SHAPE, Family, Parameter
from ..special import log, log_expm1_exp, log_softplus


def log_cumulative_hazard(t: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    return log(rate) + log_expm1_exp(alpha * log(t))


def log_hazard(t: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    # The cap keeps this finite where H overflows, so that the log density is -inf and not NaN.
    power = pt.exp(pt.minimum(alpha * log(t), 700))
    return log(rate) + log(alpha) + (alpha - 1) * log(t) + power


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    return log_softplus(log_cumhaz - log(rate)) / alpha


FAMILY = Family(
    "chen",
    (SHAPE, Parameter("rate", "multiplies the cumulative hazard", "weight", spread=3)),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    unit_free=False,
    description=__doc__,
)
