"""Sums of probabilities and hazards in logarithms, for the formulas of composite families."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor, disconnected_grad
from ..special import log1mexp, log_cumhaz_from_cdf

#: The log cumulative hazard at which a part of a mixture is taken to have died out. The cube of
#: its exponential, which third derivatives hold, still fits in a float.
_DIED_OUT = 200.0
#: A logarithm that stands for infinity, and whose exponential still fits in a float.
LOG_LARGEST = 700.0


def log_sum(terms: Sequence[Tensor]) -> Tensor:
    """Return the logarithm of the sum of the terms' exponentials. Any or all may be -inf."""
    largest = disconnected_grad(reduce(pt.maximum, terms))
    nothing = pt.eq(largest, -np.inf)
    centre = pt.switch(pt.isinf(largest), 0.0, largest)
    total = sum(pt.exp(term - centre) for term in terms)
    return pt.switch(nothing, -np.inf, centre + pt.log(pt.switch(nothing, 1.0, total)))


def log_increase(log_start: Tensor, log_end: Tensor) -> Tensor:
    """Return log(end - start), which stays finite where rounding leaves no increase."""
    return log_end + log1mexp(pt.minimum(log_start - log_end, -1e-15))


def only_if(flag: Tensor, log_term: Tensor) -> Tensor:
    """Return the logarithm of a term where its flag is set, and of nothing elsewhere."""
    return pt.switch(flag > 0.5, log_term, -np.inf)


def log_survival(log_cumhaz: Tensor) -> Tensor:
    """Return log S = -H from log H."""
    return -pt.exp(pt.switch(log_cumhaz > _DIED_OUT, _DIED_OUT, log_cumhaz))


def log_cumhaz_from(log_failed: Tensor, log_surviving: Tensor) -> Tensor:
    """Return log H from both log F and log S, by the smaller of the two, which has its digits."""
    early = log_failed < log_surviving
    from_failed = log_cumhaz_from_cdf(pt.switch(early, log_failed, -1.0))
    return pt.switch(early, from_failed, pt.log(-pt.switch(early, -1.0, log_surviving)))
