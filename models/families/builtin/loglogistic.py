"""Log-logistic: S(t) = 1 / (1 + (t / scale)^alpha)."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family
from ..special import log, log_expm1_exp, log_softplus


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log_softplus(alpha * (log(t) - log(scale)))


def log_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) - log(t) - pt.softplus(alpha * (log(scale) - log(t)))


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_expm1_exp(log_cumhaz) / alpha


FAMILY = Family(
    "loglogistic",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    description=__doc__,
)
