"""Weibull-Gamma, or Burr XII: S(t) = (1 + (t / scale)^alpha)^-beta."""

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..family import SCALE, SHAPE, Family, Limit, Parameter
from ..special import log, log_expm1_exp, log_gamma_ratio, log_softplus
from . import weibull

_PARETO = Family(
    "pareto",
    (Parameter("index", "the tail index", "weight"), SCALE),
    lambda t, index, scale: log(index) + pt.log(pt.maximum(log(t) - log(scale), 1e-60)),
    log_hazard=lambda t, index, scale: log(index) - log(t),
)


def log_cumulative_hazard(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return log(beta) + log_softplus(alpha * (log(t) - log(scale)))


def log_hazard(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return log(alpha) + log(beta) - log(t) - pt.softplus(alpha * (log(scale) - log(t)))


def log_density(t: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    """This takes a third of the work of log h - H, which tells in a study."""
    x = alpha * (log(t) - log(scale))
    return log(alpha) + log(beta) - log(t) + (x - pt.softplus(x)) - beta * pt.softplus(x)


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    return log(scale) + log_expm1_exp(log_cumhaz - log(beta)) / alpha


def log_moment(power: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
    finite = weibull.log_moment(power, alpha, scale) + log_gamma_ratio(beta, power / alpha)
    # The margin keeps rounding from making a moment finite exactly at the edge.
    return pt.switch(alpha * beta < power * (1 + 1e-11), np.inf, finite)


FAMILY = Family(
    "weibull-gamma",
    (SHAPE, Parameter("beta", "the second shape"), SCALE),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    log_moment=log_moment,
    alternative=Parameter("lam", "scale^alpha", power=1, per="alpha"),
    limits=(
        Limit("Weibull", "beta", +1, weibull.FAMILY),
        Limit("Pareto", "alpha", +1, _PARETO, starts_at_first_failure=True),
        Limit("Pareto", "beta", -1),
    ),
    description=__doc__,
)
