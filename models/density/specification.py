"""A family, with the priors and fixed values that choose its parametrisation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..families.catalogue import find_family
from ..families.family import Family, Parameter
from ..priors.prior import Discrete, Prior, as_prior
from ..quantities import percentile_level


@dataclass(frozen=True, eq=False)
class Model:
    """`parameters` are the family's, with an alternative or a percentile in the scale's place.

    A free parameter that is not in `priors` has the default prior. Where one prior is Discrete,
    the others may be tuples with an entry for each value, and the work is done on `branches`.
    """

    family: Family
    parameters: tuple[Parameter, ...]
    priors: Mapping[str, Any]
    fixed: Mapping[str, float]

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(p for p in self.parameters if p.name not in self.fixed)

    @cached_property
    def level(self) -> float | None:
        """The log cumulative hazard at the percentile that stands for the scale, if one does."""
        levels = (percentile_level(p.name) for p in self.parameters if p.meaning == "a percentile")
        return next(levels, None)

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The parameters that a summary shows."""
        own = [] if self.level is None else [n for n in self.family.names if n not in self.fixed]
        return tuple(dict.fromkeys([*own, *(p.name for p in self.free)]))

    @cached_property
    def discrete(self) -> str | None:
        """The name of the parameter whose prior is Discrete."""
        return next((name for name, p in self.priors.items() if isinstance(p, Discrete)), None)

    @cached_property
    def branches(self) -> list[tuple[float, "Model"]]:
        """Each value of the discrete parameter as a model, with the log of its prior mass."""
        if self.discrete is None:
            return [(0.0, self)]
        others = dict(self.priors)
        prior = others.pop(self.discrete)
        parts = []
        for i, (value, mass) in enumerate(zip(prior.values, prior.probs)):
            own = {name: p[i] if isinstance(p, tuple) else p for name, p in others.items()}
            part = replace(self, priors=own, fixed={**self.fixed, self.discrete: value})
            parts.append((np.log(mass / sum(prior.probs)) if mass else -np.inf, part))
        return parts

    @property
    def proper(self) -> bool:
        return all(p.proper for _, part in self.branches for p in part.priors.values())

    @cached_property
    def without_priors(self) -> "Model":
        return replace(self, priors={}) if self.priors else self


def make_model(family: Any, priors: Any = None, fixed: Any = None) -> Model:
    """Check what a user gave, and build the model."""
    family = find_family(family)
    priors, fixed = _mapping(priors, "priors", "'Gamma(2, 2)'"), _mapping(fixed, "fixed", "2")
    if both := priors.keys() & fixed.keys():
        raise DataError(f"{both.pop()} has both a prior and a fixed value. Give only one.")
    parameters = _parametrisation(family, [*priors, *fixed])
    model = Model(
        family,
        parameters,
        {p.name: _prior(priors[p.name], p) for p in parameters if p.name in priors},
        {p.name: checked_value(fixed[p.name], p) for p in parameters if p.name in fixed},
    )
    discrete = [p for p in model.priors.values() if isinstance(p, Discrete)]
    if len(discrete) > 1:
        raise DataError("Only one parameter may have a Discrete prior.")
    for name, prior in model.priors.items():
        if isinstance(prior, tuple) and [len(prior)] != [len(d.values) for d in discrete]:
            raise DataError(
                f"The prior for {name} is a list of {len(prior)}. A list needs a Discrete prior on "
                "another parameter, and has one entry for each of its values."
            )
    if len(model.free) == len(discrete):
        raise DataError("Every continuous parameter is fixed, so nothing is left to estimate.")
    if any(model.fixed.get(p.name) == 0 and p.per and p.per not in fixed for p in parameters):
        raise DataError("With that term fixed at 0 its shape has no effect. Fix the shape too.")
    return model


def _mapping(given: Any, what: str, example: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"{what} must be a dict, such as {{'alpha': {example}}}, not {given!r}.")
    return given or {}


def _parametrisation(family: Family, names: list[str]) -> tuple[Parameter, ...]:
    anchor, other = family.anchor, family.alternative
    stand_ins = [anchor] if anchor and anchor.name in names else []
    for name in names:
        if name in family.names:
            continue
        if other and name == other.name:
            stand_ins.append(other)
        elif not isinstance(name, str) or percentile_level(name) is None:
            percentile = " A percentile such as B10 may replace the scale." if anchor else ""
            raise DataError(
                f"{family.name} has no parameter {name!r}. Its parameters are "
                f"{family.explain_parameters()}.{percentile}"
            )
        elif anchor is None:
            raise DataError(
                f"{family.name} has no single scale for {name} to replace. Its parameters are "
                f"{family.explain_parameters()}."
            )
        else:
            stand_ins.append(Parameter(name, "a percentile", power=1))
    if len(stand_ins) > 1:
        listed = " and ".join(p.name for p in stand_ins)
        raise DataError(f"{listed} set the same thing in {family.name}. Give only one of them.")
    return tuple(stand_ins[0] if stand_ins and p is anchor else p for p in family.parameters)


def checked_value(value: Any, parameter: Parameter) -> float:
    """Return a parameter's value, if it is in its range."""
    number = float(value) if isinstance(value, Real) else np.nan
    allowed = parameter.is_log or number > 0 or (number == 0 and parameter.may_vanish)
    if allowed and np.isfinite(number):
        return number
    kind = "finite" if parameter.is_log else "positive"
    raise DataError(f"{parameter.name} must be a {kind} number, not {value!r}.")


def _prior(given: Any, parameter: Parameter) -> Any:
    name = parameter.name
    if isinstance(given, list | tuple):
        listed = tuple(_prior(entry, parameter) for entry in given)
        if not all(isinstance(entry, Prior) for entry in listed):
            raise DataError(f"Each entry in the list of priors for {name} must be continuous.")
        return listed
    prior = as_prior(given, name)
    if isinstance(prior, Discrete):
        for value in prior.values:
            checked_value(value, parameter)
        return prior
    if parameter.is_log and prior.name == "1/x":
        raise DataError(f"{name} may be negative, so 1/x does not suit it. Use 'flat'.")
    prior = prior if parameter.is_log else prior.within(0, np.inf)
    if prior.support[0] >= prior.support[1] or prior.log_mass == -np.inf:
        raise DataError(f"The prior for {name}, {prior}, has no mass where {name} can lie.")
    return prior
