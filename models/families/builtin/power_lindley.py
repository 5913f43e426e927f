"""Power Lindley: T^alpha has a Lindley distribution. It depends on the unit of time."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SHAPE, Family, Parameter
from ..special import log
from . import lindley


def log_cumulative_hazard(t: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    return lindley.log_cumulative_hazard(pt.exp(alpha * log(t)), rate)


def log_hazard(t: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    return log(alpha) + (alpha - 1) * log(t) + lindley.log_hazard(pt.exp(alpha * log(t)), rate)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, rate: Tensor) -> Tensor:
    return lindley.FAMILY.log_time_at(log_cumhaz, log(rate)) / alpha


FAMILY = Family(
    "power-lindley",
    (SHAPE, Parameter("rate", "multiplies t^alpha", power=-1, per="alpha", spread=3)),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    unit_free=False,
    description=__doc__,
)
