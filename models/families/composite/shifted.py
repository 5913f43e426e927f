"""A threshold: no unit fails before a certain age. S(t) = S0(t - threshold)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import UnitTable
from ..family import Family, Parameter
from ..law import LOG_TIME_ZERO
from ..special import log1mexp, log_add
from ..structure import Part, Structure
from .base import Composite, as_component, bind
from .time_scales import on_time_scale

THRESHOLD = Parameter(
    "threshold", "the age before which no unit fails", "threshold", power=1, may_vanish=True
)


def shifted(family: Any) -> "Shifted":
    """Add a `threshold`, an age before which no unit can fail.

    ``shifted("weibull")`` is the three-parameter Weibull, ``shifted("lognormal")`` the
    three-parameter lognormal, and ``shifted("exponential")`` the two-parameter exponential.

    Parameters
    ----------
    family : str, class or model

    Examples
    --------
    >>> life = lt.shifted("weibull").dist(alpha=2, scale=4, threshold=8)
    >>> float(lt.loglik(life, lt.Sample([10, 12, 15], [1])).sum().eval().round(4))
    -6.5255
    """
    return Shifted(as_component(family))


def _log_age(log_t: Tensor, log_threshold: Tensor) -> Tensor:
    after = log_t > log_threshold
    log_ratio = pt.switch(after, log_threshold - log_t, -1.0)
    return pt.switch(after, log_t + log1mexp(log_ratio), LOG_TIME_ZERO)


@cache
def shifted_family(family: Family) -> Family:
    """Return `family` with a threshold, which is its last input."""
    return on_time_scale(
        family,
        f"shifted({family.key})",
        [THRESHOLD],
        _log_age,
        lambda log_t, log_threshold: pt.switch(log_t < log_threshold, -np.inf, 0.0),
        log_add,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Shifted(Composite):
    """A model with a threshold, as `shifted` makes it."""

    model: Family | Composite

    kind = "shifted"
    refuses = {  # noqa: RUF012
        "shifted": "It has a threshold already.",
        "steps": "Its steps are at fixed times, which a threshold would move.",
    }

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        return (self.model,)

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.model], {}

    def _structure(self, units: UnitTable) -> Structure:
        inner = bind(self.model, units)
        parts = (replace(part, has_percentiles=False) for part in inner.parts)
        return replace(
            inner,
            family=shifted_family(inner.family),
            parts=(*parts, Part.single(THRESHOLD)),
            linear=lambda conditions: [*inner.linear(conditions), {THRESHOLD.name: 1.0}],
        )
