"""Lindley: S(t) = (1 + rate t / (1 + rate)) exp(-rate t). It depends on the unit of time."""

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import Family, Parameter
from ..special import log, log_add, piecewise


def log_cumulative_hazard(t: Tensor, rate: Tensor) -> Tensor:
    # H = rate y + (y - log(1 + y)) with y = rate t / (1 + rate): two positive terms.
    log_y = log(rate) + log(t) - pt.softplus(log(rate))

    def series(x: Tensor) -> Tensor:
        y = pt.exp(x)
        return 2 * x + pt.log(1 / 2 - y * (1 / 3 - y * (1 / 4 - y * (1 / 5 - y / 6))))

    excess = piecewise(log_y, -6, series, lambda x: pt.log(pt.exp(x) - pt.softplus(x)))
    return log_add(log(rate) + log_y, excess)


def log_hazard(t: Tensor, rate: Tensor) -> Tensor:
    return 2 * log(rate) - pt.softplus(log(rate) + pt.softplus(log(t))) + pt.softplus(log(t))


FAMILY = Family(
    "lindley",
    (Parameter("rate", "the rate", power=-1, spread=3),),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    unit_free=False,
    description=__doc__,
)
