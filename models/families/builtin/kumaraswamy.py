"""Kumaraswamy: S(t) = (1 - t^alpha)^beta, for t between 0 and 1."""

import numpy as np

from ...kernels.symbolic import Tensor
from ..family import SHAPE, Family, Parameter
from ..special import ends_at, log, log1mexp, log_cdf, log_cumhaz_from_cdf


@ends_at(1.0, beyond=np.inf)
def log_cumulative_hazard(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log(beta) + log_cumhaz_from_cdf(alpha * log(t))


@ends_at(1.0, beyond=np.inf)
def log_hazard(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log(alpha) + log(beta) + (alpha - 1) * log(t) - log1mexp(alpha * log(t))


@ends_at(1.0, beyond=-np.inf)
def log_density(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log(alpha) + log(beta) + (alpha - 1) * log(t) + (beta - 1) * log1mexp(alpha * log(t))


def log_quantile(log_cumhaz: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log_cdf(log_cumhaz - log(beta)) / alpha


FAMILY = Family(
    "kumaraswamy",
    (SHAPE, Parameter("beta", "the second shape", "weight", spread=3)),
    log_cumulative_hazard,
    log_hazard=log_hazard,
    log_density=log_density,
    log_quantile=log_quantile,
    unit_free=False,
    description=__doc__,
    upper=1.0,
)
