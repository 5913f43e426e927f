"""A mixture: each unit belongs to one of several populations. F(t) = sum of share_j Fj(t)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from censoring_ops import DataError

from ...diagnostics import bad_input, either
from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import UnitTable
from ..family import Family, Parameter
from ..law import LOG_TIME_ZERO
from ..links import LOGIT, log_sigmoid
from ..special import log_cdf
from ..structure import Part, Structure
from .base import Composite, as_component, as_names, column_name, composed
from .causes import (
    MAX_COMPONENTS,
    Component,
    Components,
    as_components,
    by_label,
    cause_is_a_family,
    check_count,
    components,
    joined,
    labels_in,
    parameters_of,
)
from .sums import LOG_LARGEST, log_cumhaz_from, log_increase, log_sum, log_survival, only_if


def mixture(families: Any, cause: str | None = None, shared: Any = ()) -> "Mixture":
    """Let each unit belong to one of several populations, such as the weak and the sound.

    Parameters
    ----------
    families : list or dict
        In a list, the parts are labelled 1, 2, ... by rising median. A dict gives the labels.
        With `cause`, one family alone serves every label in that column.
    cause : str, optional
        The column that says which part each failure belonged to, where that is known.
    shared : list of str
        The parameters that all the parts have in common.

    Notes
    -----
    The weight of the first part is the parameter "share[1]". With more than two parts, "split[2]"
    is the second one's weight among the units that are not in the first, and so on.

    Examples
    --------
    >>> life = lt.mixture(["exponential", "exponential"]).dist(scale=[1, 100], share=[0.25, 0.75])
    >>> float(np.exp(lt.loglik(life, lt.Sample([], [10])).sum().eval()).round(3))
    0.679
    """
    if not (isinstance(families, list | tuple | Mapping) or isinstance(cause, str)):
        first = as_component(families)
        if isinstance(cause, Integral | None):
            raise _needs_a_list([first] * int(np.clip(cause or 2, 2, MAX_COMPONENTS)))
        raise _needs_a_list([first, as_component(cause)])
    cause = None if cause is None else column_name(cause, "cause")
    if isinstance(families, list | tuple):
        check_count([str(place + 1) for place in range(len(families))])
        return Mixture(tuple(map(as_component, families)), cause, as_names(shared))
    return Mixture(as_components(families), cause, as_names(shared))


def _needs_a_list(parts: Sequence[Family | Composite]) -> DataError:
    quoted = ", ".join(repr(x.name) if isinstance(x, Family) else x.name for x in parts)
    bare = ", ".join(x.name for x in parts).replace("'", '"')
    example = either(f"mixture([{quoted}])", f"--model 'mixture([{bare}])'")
    return bad_input(f"mixture takes a list with a family for each part, as in {example}.")


def _splits(labels: Sequence[Any]) -> list[Parameter]:
    """Return the stick-breaking fractions: each part's weight among the parts not before it."""
    names = [f"{'split' if place else 'share'}[{label}]" for place, label in enumerate(labels[:-1])]
    meanings = ["the part's share of all units", *["the part's share of the rest"] * len(names)]
    return [Parameter(*pair, "fraction", link=LOGIT) for pair in zip(names, meanings)]


@cache
def mixture_family(families: tuple[Family, ...]) -> Family:
    """Return the mixture of `families`. Its last inputs are the logits of the `_splits`."""

    def weighted(values: Sequence[Tensor]) -> list[tuple[Tensor, Component]]:
        """Return each part with its log weight among those that act."""
        log_weights, log_rest = [], 0.0
        for split in values[1 - len(families) :]:
            log_weights.append(log_rest + log_sigmoid(split))
            log_rest = log_rest + log_sigmoid(-split)
        parts = list(components(families, values))
        acting = [only_if(part.acts, x) for part, x in zip(parts, [*log_weights, log_rest])]
        return [(x - log_sum(acting), part) for x, part in zip(acting, parts)]

    def log_surviving(log_t: Tensor, *values: Tensor) -> Tensor:
        return log_sum([w + log_survival(p.log_cumhaz_at(log_t)) for w, p in weighted(values)])

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        log_failed = log_sum([w + log_cdf(p.log_cumhaz_at(log_t)) for w, p in weighted(values)])
        return log_cumhaz_from(log_failed, log_surviving(log_t, *values))

    def log_density_at(log_t: Tensor, *values: Tensor) -> Tensor:
        # As hazard times survival, whose derivatives stay finite where a part has died out.
        terms = []
        for log_weight, part in weighted(values):
            log_cumhaz = part.log_cumhaz_at(log_t)
            log_hazard = part.family.log_hazard_at(log_t, *part.values)
            log_hazard = pt.switch(log_cumhaz < np.inf, log_hazard, 0.0)  # Or it may be NaN.
            terms.append(only_if(part.possible, log_weight + log_hazard) + log_survival(log_cumhaz))
        return log_sum(terms)

    def log_share(lower: Tensor, upper: Tensor, *values: Tensor) -> Tensor:
        ends, chances = (lower, pt.minimum(upper, LOG_LARGEST)), []
        for log_weight, part in weighted(values):
            start, end = (pt.clip(part.log_cumhaz_at(x), LOG_TIME_ZERO, LOG_LARGEST) for x in ends)
            log_added = log_increase(start, end)
            chances.append((part.possible, log_weight + log_survival(start) + log_cdf(log_added)))
        return log_sum([only_if(*pair) for pair in chances]) - log_sum([x for _, x in chances])

    return composed(
        f"mixture({', '.join(family.key for family in families)})",
        [*parameters_of(families), *_splits(range(1, len(families) + 1))],
        log_cumhaz_at,
        log_hazard_at=lambda *x: log_density_at(*x) - log_surviving(*x),
        log_density_at=log_density_at,
        log_share=log_share,
        log_survival=log_surviving,
        unit_free=all(family.unit_free for family in families),
        is_mixture=True,
        may_never_fail=any(family.may_never_fail for family in families),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Composite):
    """A model of several populations, as `mixture` makes it."""

    models: Components | tuple[Family | Composite, ...]
    cause: str | None
    shared: tuple[str, ...]

    kind = "mixture"
    refuses = {  # noqa: RUF012
        "mixture": "List all the parts in one call.",
        "competing": "A model has one set of labels, of causes or of parts.",
        "shifted": "A part's threshold could sit on any failure. Use shifted(mixture(...)).",
    }

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        if isinstance(self.models, Mapping):
            return tuple(self.models.values())
        return self.models if isinstance(self.models, tuple) else (self.models,)

    @property
    def needs_columns(self) -> bool:
        return isinstance(self.models, Family | Composite) or super().needs_columns

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [self.models], {"cause": self.cause, "shared": self.shared}

    def _by_label(self, units: UnitTable) -> dict[str, Family | Composite]:
        if isinstance(self.models, Family | Composite) and cause_is_a_family(units, self.cause):
            raise _needs_a_list([self.models, as_component(self.cause)])
        if not isinstance(self.models, tuple):
            return by_label(self.models, units, self.cause)
        numbered = {str(place): model for place, model in enumerate(self.models, 1)}
        seen = labels_in(units, self.cause) if self.cause else []
        if numbered.keys() >= set(seen):
            return numbered
        if len(seen) == len(numbered) and len(set(self.models)) == 1:
            return dict(zip(seen, self.models))
        raise DataError(
            f"The column {self.cause} names the parts {', '.join(seen)}. Say which family each "
            f"has, with a dict such as {{{seen[0]!r}: 'weibull', ...}}."
        )

    def _structure(self, units: UnitTable) -> Structure:
        models = self._by_label(units)
        inner = joined(models, units, self.shared, self.cause, mixture_family)
        if self.cause is None and len({x.names for x in inner.parts if x.family}) == 1:
            raise DataError(
                "The parts share every parameter, so they are one population. Share fewer."
            )
        splits = _splits(list(models))
        return replace(
            inner,
            parts=(*inner.parts, *map(Part.single, splits)),
            linear=lambda conditions: [*inner.linear(conditions), *({p.name: 1.0} for p in splits)],
            derived=tuple(f"share[{label}]" for label in list(models)[1:]),
        )


def shares_as_splits(structure: Structure, values: Mapping[str, Any]) -> dict[str, Any]:
    """Restate the weights among some given values as the parameters that a mixture has."""
    names = [f"share[{label}]" for label in structure.components]
    values = dict(values)
    if "mixture" not in structure.kinds or not any(name in values for name in names[1:]):
        return values
    shares = np.array([values.pop(name, np.nan) for name in names], dtype=float)
    if np.isnan(shares).sum() == 1:
        shares[np.isnan(shares)] = 1 - np.nansum(shares)
    if not (np.all(shares > 0) and np.isclose(shares.sum(), 1)):
        raise DataError(
            f"Give {names[0]} alone, or all but one of {', '.join(names)}: they are positive and "
            "add up to 1."
        )
    fractions = shares / np.cumsum(shares[::-1])[::-1]
    return values | {p.name: float(x) for p, x in zip(_splits(structure.components), fractions)}
