"""Nadarajah-Haghighi: S(t) = exp(1 - (1 + t / scale)^alpha)."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import RATE, SCALE, SHAPE, Family, Limit
from ..special import log, log_expm1_exp, log_softplus

# As alpha grows with scale / alpha fixed, H tends to a Gompertz's whose own alpha is 1.
_GOMPERTZ = Family(
    "gompertz with alpha 1",
    (SCALE,),
    lambda t, scale: log_expm1_exp(log(t) - log(scale)),
    log_hazard=lambda t, scale: pt.exp(log(t) - log(scale)) - log(scale),
    log_quantile=lambda log_cumhaz, scale: log(scale) + log_softplus(log_cumhaz),
)


def log_cumulative_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log_expm1_exp(log(alpha) + log_softplus(log(t) - log(scale)))


def log_hazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) - log(scale) + (alpha - 1) * pt.softplus(log(t) - log(scale))


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_expm1_exp(log_softplus(log_cumhaz) - log(alpha))


FAMILY = Family(
    "nadarajah-haghighi",
    (SHAPE, SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    alternative=RATE,
    limits=(Limit("Gompertz", "alpha", +1, _GOMPERTZ),),
    description=__doc__,
)
