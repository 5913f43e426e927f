"""Independent competing causes: a unit fails from whichever comes first. H(t) = sum of Hj(t)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from censoring_ops import DataError

from ...diagnostics import bad_input, either
from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import UnitTable
from ..family import Family
from ..law import LOG_TIME_ZERO
from ..special import log_add, log_cdf
from ..structure import Structure
from .base import Composite, as_names, column_name, composed
from .causes import (
    Component,
    Components,
    as_components,
    by_label,
    cause_is_a_family,
    components,
    joined,
    parameters_of,
)
from .sums import LOG_LARGEST, log_cumhaz_from, log_increase, log_sum, log_survival, only_if

# The tanh-sinh rule for a mean over a uniform v, as the logarithms of v, of 1 - v and of the
# weights. It converges quickly even where the integrand is a fractional power of v.
_STEP = 0.075
_S = np.pi * np.sinh(np.arange(-42, 43) * _STEP)
_LOG_V, _LOG_REST = -np.logaddexp(0, -_S), -np.logaddexp(0, _S)
_LOG_WEIGHTS = _LOG_V + _LOG_REST + np.log(_STEP * np.hypot(np.pi, _S))
#: Once one cause has added this much to its cumulative hazard, no unit is left to fail.
_EXHAUSTED = 50.0


def competing(families: Any, cause: str, shared: Any = ()) -> "Competing":
    """Let each unit fail from the first of several independent causes.

    Parameters
    ----------
    families : str, class, model or dict
        One family for every label in the column, or a dict of them by label.
    cause : str
        The column that holds each failure's cause. "A|B" is a failure from A or B, and a blank,
        "?" or "unknown" is one from any cause. A survivor's entry is ignored.
    shared : list of str
        The parameters that all the causes have in common, such as ``["alpha"]``.

    Examples
    --------
    >>> mice = lt.load("irradiated-mice").groupby("housing")["control"]
    >>> fit = lt.fit(mice, lt.competing("weibull", cause="cause"), "mle")
    >>> round(fit.estimate("share[sarcoma]"), 3)
    0.383
    """
    if isinstance(families, list | tuple):
        raise _wrong_form("not a list")
    return Competing(as_components(families), column_name(cause, "cause"), as_names(shared))


def _wrong_form(mistake: str) -> DataError:
    one = either("competing('weibull', cause='mode')", "--model 'competing(weibull, cause=mode)'")
    return bad_input(
        f"competing takes one family for all the causes and the column that names them, {mistake}. "
        f"Write {one}. For a family each, give a dict by label in place of the one family, such as "
        "{'seal': 'weibull', 'bearing': 'lognormal'}."
    )


@cache
def competing_family(families: tuple[Family, ...]) -> Family:
    """Return the family of the least of independent lives, one from each of `families`."""

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        causes = components(families, values)
        return log_sum([only_if(c.acts, c.log_cumhaz_at(log_t)) for c in causes])

    def log_hazard_at(log_t: Tensor, *values: Tensor) -> Tensor:
        causes = components(families, values)
        return log_sum(
            [only_if(c.possible, c.family.log_hazard_at(log_t, *c.values)) for c in causes]
        )

    def log_share(lower: Tensor, upper: Tensor, *values: Tensor) -> Tensor:
        causes = list(components(families, values))
        first = _log_chances_of_being_first(causes, lower, upper)
        possible = log_sum([only_if(c.possible, x) for c, x in zip(causes, first)])
        return possible - log_sum([only_if(c.acts, x) for c, x in zip(causes, first)])

    return composed(
        f"competing({', '.join(family.key for family in families)})",
        parameters_of(families),
        log_cumhaz_at,
        log_hazard_at=log_hazard_at,
        log_density_at=lambda *x: log_hazard_at(*x) - pt.exp(log_cumhaz_at(*x)),
        log_share=log_share,
        unit_free=all(family.unit_free for family in families),
        may_never_fail=any(family.may_never_fail for family in families),
    )


def _log_chances_of_being_first(
    causes: list[Component], lower: Tensor, upper: Tensor
) -> list[Tensor]:
    """Return each cause's log chance of ending, by `upper`, a life that has lasted to `lower`.

    It is the chance that the cause strikes in the interval, times the mean over the time at which
    it does of the chance that the others have not.
    """
    at_start = [pt.maximum(cause.log_cumhaz_at(lower), LOG_TIME_ZERO) for cause in causes]
    # End the integral where the units run out, so that the nodes lie where they are needed.
    exhausted = (
        pt.switch(
            c.acts > 0.5,
            c.family.log_time_at(log_add(start, np.log(_EXHAUSTED)), *c.values),
            np.inf,
        )
        for c, start in zip(causes, at_start)
    )
    upper = reduce(pt.minimum, exhausted, pt.minimum(upper, LOG_LARGEST))
    over_nodes = [replace(c, values=[pt.expand_dims(x, -1) for x in c.values]) for c in causes]
    chances = []
    for i, cause in enumerate(causes):
        at_end = pt.maximum(cause.log_cumhaz_at(upper), LOG_TIME_ZERO)
        log_added = log_increase(at_start[i], at_end)
        log_strikes, log_spares, start = (
            pt.expand_dims(x, -1)
            for x in (log_cdf(log_added), log_survival(log_added), at_start[i])
        )
        # The times that divide the chance of striking in the proportions v and 1 - v.
        added = log_cumhaz_from(_LOG_V + log_strikes, log_add(_LOG_REST, _LOG_V + log_spares))
        log_t = cause.family.log_time_at(log_add(start, added), *over_nodes[i].values)
        log_t = pt.minimum(log_t, pt.expand_dims(upper, -1))
        others_spare = sum(
            pt.expand_dims(other.acts, -1)
            * (
                log_survival(other.log_cumhaz_at(log_t))
                - pt.expand_dims(log_survival(at_start[k]), -1)
            )
            for k, other in enumerate(over_nodes)
            if k != i
        )
        mean = pt.sum(pt.exp(others_spare + _LOG_WEIGHTS), axis=-1)
        chances.append(log_cdf(log_added) + pt.log(mean))
    return chances


@dataclass(frozen=True, eq=False, repr=False)
class Competing(Composite):
    """A model of independent causes of failure, as `competing` makes it."""

    models: Components
    cause: str
    shared: tuple[str, ...]

    kind = "competing"
    refuses = {  # noqa: RUF012
        "competing": "List all the causes in one call.",
        "mixture": "A model has one set of labels. If only some units have a cause, use cured.",
    }

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        return tuple(self.models.values()) if isinstance(self.models, Mapping) else (self.models,)

    @property
    def needs_columns(self) -> bool:
        return isinstance(self.models, Family | Composite) or super().needs_columns

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.models], {"cause": self.cause, "shared": self.shared}

    def _structure(self, units: UnitTable) -> Structure:
        if cause_is_a_family(units, self.cause):
            raise _wrong_form("not a second family")
        models = by_label(self.models, units, self.cause)
        return joined(models, units, self.shared, self.cause, competing_family)
