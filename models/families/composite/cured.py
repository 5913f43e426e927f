"""A cure fraction: only some units can fail. F(t) = susceptible * F0(t)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import UnitTable
from ..family import Family, Parameter
from ..links import LOGIT, log_sigmoid
from ..special import log1mexp, log_add, log_cdf
from ..structure import Part, Structure
from .base import Composite, as_component, bind, composed
from .sums import log_cumhaz_from, log_survival

SUSCEPTIBLE = Parameter(
    "susceptible", "the fraction of units that can fail", "fraction", spread=2.5, link=LOGIT
)


def cured(family: Any) -> "Cured":
    """Add `susceptible`, the fraction of the units that can fail at all.

    This is the cure model of medicine, and the defective subpopulation or limited failure
    population of reliability.

    Parameters
    ----------
    family : str, class or model
        The distribution of life among the units that can fail.

    Examples
    --------
    >>> fit = lt.fit(lt.Sample([1, 2, 3, 4], [50, 50]), lt.cured("weibull"), "mle")
    >>> round(fit.estimate("susceptible"), 3)
    0.667
    """
    return Cured(as_component(family))


@cache
def cured_family(family: Family) -> Family:
    """Return `family` with a cure fraction. Its last input is the logit of `susceptible`."""

    def log_surviving(log_t: Tensor, *values: Tensor) -> Tensor:
        susceptible = log_sigmoid(values[-1]) + log_survival(
            family.log_cumhaz_at(log_t, *values[:-1])
        )
        return log_add(log_sigmoid(-values[-1]), susceptible)

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        log_failed = log_sigmoid(values[-1]) + log_cdf(family.log_cumhaz_at(log_t, *values[:-1]))
        return log_cumhaz_from(log_failed, log_surviving(log_t, *values))

    def log_density_at(log_t: Tensor, *values: Tensor) -> Tensor:
        return log_sigmoid(values[-1]) + family.log_density_at(log_t, *values[:-1])

    def log_time_at(log_cumhaz: Tensor, *values: Tensor) -> Tensor:
        # Among the susceptible, F0 = F / p and S0 = (S - (1 - p)) / p.
        log_p, surviving = log_sigmoid(values[-1]), -pt.exp(log_cumhaz)
        log_cured_share = log_sigmoid(-values[-1]) - surviving
        reached = log_cured_share < 0
        own_surviving = surviving + log1mexp(pt.switch(reached, log_cured_share, -1.0)) - log_p
        own = log_cumhaz_from(log_cdf(log_cumhaz) - log_p, own_surviving)
        log_t = family.log_time_at(pt.switch(reached, own, 0.0), *values[:-1])
        return pt.switch(reached, log_t, np.inf)

    return composed(
        f"cured({family.key})",
        (*family.parameters, SUSCEPTIBLE),
        log_cumhaz_at,
        log_hazard_at=lambda *x: log_density_at(*x) - log_surviving(*x),
        log_density_at=log_density_at,
        log_time_at=log_time_at,
        log_share=family.log_share and (lambda *x: family.log_share(*x[:-1])),  # type: ignore[misc]
        unit_free=family.unit_free,
        is_mixture=family.is_mixture,
        may_never_fail=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Cured(Composite):
    """A model in which only some units can fail, as `cured` makes it."""

    model: Family | Composite

    kind = "cured"
    refuses = {"cured": "The data could not tell the two fractions apart."}  # noqa: RUF012

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        return (self.model,)

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.model], {}

    def _structure(self, units: UnitTable) -> Structure:
        inner = bind(self.model, units)
        parts = (replace(part, has_percentiles=False, is_susceptible=True) for part in inner.parts)
        return replace(
            inner,
            family=cured_family(inner.family),
            parts=(*parts, Part.single(SUSCEPTIBLE)),
            linear=lambda conditions: [*inner.linear(conditions), {SUSCEPTIBLE.name: 1.0}],
        )
