"""Extend a user's formula past its end: that of the support, or where it rounds to certainty."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ..kernels.derivatives import Tensor
from .family import Family, Formula
from .special import ends_at, log

#: A survival probability that is found as 1 - F has only two digits left here.
_LEAST_SURVIVAL = 1e-14


def _from_logs(formula: Formula) -> Formula:
    return lambda *x: formula(*map(log, x))


def bounded(inside: Family, upper: float) -> Family:
    """Extend a family whose formula holds below `upper` to all times."""
    log_cumhaz = ends_at(upper, np.inf)(inside.log_cumulative_hazard)
    unsolved = replace(inside, log_cumulative_hazard=log_cumhaz)

    def log_quantile(level: Tensor, *parameters: Tensor) -> Tensor:
        # The search fails for a root that a float cannot tell from the end.
        found = unsolved.log_time_at(level, *map(log, parameters))
        near_end = level > log_cumhaz(pt.constant(np.float64(upper * (1 - 1e-9))), *parameters)
        return pt.minimum(pt.switch(near_end & pt.isinf(found), np.inf, found), np.log(upper))

    return replace(
        unsolved,
        log_hazard=ends_at(upper, np.inf)(_from_logs(inside.log_hazard_at)),
        log_density=ends_at(upper, -np.inf)(_from_logs(inside.log_density_at)),
        log_quantile=log_quantile,
        upper=upper,
    )


def rounded(inside: Family, log_cdf: Formula) -> Family:
    """Extend a family whose cdf rounds to 1, so that from there on every unit has failed.

    The formula gives only noise and NaN there, as do its derivatives. A mixture must still be
    evaluated at such times, since its other parts last longer.
    """

    def ended(formula: Formula, beyond: float) -> Formula:
        def extended(*x: Tensor) -> Tensor:
            past = disconnected_grad(log_cdf(*x)) > -_LEAST_SURVIVAL
            safe = (pt.exp(pt.switch(past, 0.0, log(value))) for value in x)
            return pt.switch(past, beyond, formula(*safe))

        return extended

    return replace(
        inside,
        log_cumulative_hazard=ended(inside.log_cumulative_hazard, np.inf),
        log_hazard=ended(_from_logs(inside.log_hazard_at), np.nan),
        log_density=ended(_from_logs(inside.log_density_at), -np.inf),
        rounds_off=True,
    )
