"""A model's priors on arrays: their densities, their text, and draws from them."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..families.links import LOG, Link
from ..families.parameters import Parameters
from ..priors.defaults import TimeScale, describe_default
from ..priors.quantiles import log_quantile, quantile
from .part_kernels import PartKernels
from .specification import Model

Array = np.ndarray


def describe_priors(model: Model, time_scales: Array) -> dict[str, str]:
    """Return the prior of each free parameter as text, for the first sample."""
    described = {}
    for part, fields in zip(model.parts, time_scales):
        time = TimeScale(*fields[:, 0])
        defaults = PartKernels(model, part).defaults(time)
        for i in part.free:
            p, prior = part.parameters[i], part.priors[i]
            if prior is None:
                per = p.per and part.names[part.place_of(p.per)]
                described[part.names[i]] = describe_default(p, per, *defaults[i], time)
            else:
                listed = isinstance(prior, tuple) and f"[{', '.join(map(str, prior))}]"
                described[part.names[i]] = listed or str(prior)
    return described


def log_priors(model: Model, time_scales: Array, parameters: Parameters) -> dict[str, Array]:
    """Return each free parameter's log prior density, on its natural scale, for the first sample.

    `parameters` has one axis of draws.
    """
    (size,), places = parameters.shape, model.structure.places
    found = {p.name: np.zeros(size) for p in model.free}
    branch = np.zeros(size, int)
    if name := model.discrete:
        drawn = model.stated_quantity(name)(parameters)
        branch = np.abs(drawn[:, None] - model.priors[name].values).argmin(axis=1)
        found[name] = np.array([mass for mass, _ in model.branches])[branch]
    for i in np.unique(branch):
        own, chosen = model.branches[i][1], branch == i
        for part, fields in zip(own.parts, time_scales):
            if part.free:
                values = parameters.values[[places[name] for name in part.part.names]][:, chosen]
                terms = PartKernels(own, part).log_priors(values, TimeScale(*fields[:, 0]))
                for place, term in zip(part.free, terms):
                    found[part.names[place]][chosen] = term
    return found


def from_stated(model: Model, stated: Array) -> Parameters:
    """Return the parameters at the unconstrained value of each of `model.parameters`."""
    structure, given = model.structure, iter(stated)
    values = np.zeros((len(structure.names), *stated.shape[1:]))
    # The map is the same in every branch, and only a branch is free of Discrete priors.
    model = model.branches[0][1]
    for part in model.parts:
        places = [structure.places[name] for name in part.part.names]
        own = [values[place] if lent else next(given) for place, lent in zip(places, part.borrowed)]
        values[places] = PartKernels(model, part).to_family(np.array(own))
    return Parameters(structure, values)


def stated_draws(
    model: Model, time_scales: Array | None, size: int, rng: np.random.Generator
) -> Array:
    """Draw the unconstrained value of each of `model.parameters`, as (parameters, size).

    Only default priors need the `time_scales` of some data.
    """
    masses, branches = zip(*model.branches)
    chosen = rng.choice(len(branches), size, p=np.exp(masses))
    levels = rng.random((len(model.parameters), size))
    stated, row = np.empty(levels.shape), {p.name: i for i, p in enumerate(model.parameters)}
    for index in np.unique(chosen):
        branch, own = branches[index], chosen == index
        for place, part in enumerate(branch.parts):
            held = [i for i, borrowed in enumerate(part.borrowed) if not borrowed]
            # A unit that depends on a shape can be worked out only after that shape.
            for i in sorted(held, key=lambda i: part.parameters[i].per is not None):  # noqa: B023
                p, level = part.parameters[i], levels[row[part.names[i]], own]
                if part.fixed[i] is not None:
                    value = p.link.finite(part.fixed[i])
                elif part.priors[i] is not None:
                    value = _quantile(part.priors[i], level, p.link)
                else:
                    assert time_scales is not None
                    time = TimeScale(*time_scales[place, :, 0])
                    per = p.per and part.names[part.place_of(p.per)]
                    power = p.power * (np.exp(stated[row[per], own]) if per else 1)
                    value = _default_quantile(PartKernels(branch, part), i, level, time, power)
                stated[row[part.names[i]], own] = value
    return stated


def _default_quantile(
    kernels: PartKernels, i: int, levels: Array, time: TimeScale, power: Any
) -> Array:
    """Return unconstrained quantiles of the default prior in place i, whose unit is time^power."""
    if kernels.part.parameters[i].role == "threshold":
        return np.log(levels) + time.log_first_failure
    mean, sd = kernels.defaults(time)[i]
    return mean + power * time.centre + sd * ndtri(levels)


def _quantile(prior: Any, levels: Array, link: Link) -> Array:
    return log_quantile(prior, levels) if link is LOG else link.finite(quantile(prior, levels))


def with_random_effects(parameters: Parameters, rng: np.random.Generator) -> Parameters:
    """Draw each batch's effect, given the sd among the parameters."""
    structure, values = parameters.structure, parameters.values.copy()
    for effect in structure.random:
        sd = np.exp(values[structure.places[effect.spread]])
        places = [structure.places[name] for name in effect.names]
        values[places] = sd * rng.standard_normal((len(places), *parameters.shape))
    return Parameters(structure, values)


def prior_draws(
    model: Model, time_scales: Array | None, size: int, rng: np.random.Generator
) -> Parameters:
    """Draw the whole parameter vector from the priors, which must be proper."""
    return with_random_effects(from_stated(model, stated_draws(model, time_scales, size, rng)), rng)
