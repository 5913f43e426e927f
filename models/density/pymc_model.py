"""A fit's model as an ordinary PyMC model, for users to inspect, extend or sample themselves."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from censoring_ops import Sample, potential

from ..families.distributions import distribution
from ..families.family import Parameter
from ..families.special import log
from ..kernels.derivatives import Tensor
from ..priors.prior import IMPROPER, Discrete, Prior
from ..quantities import as_quantity
from .coordinate_graph import LOCAL, LOG_ZERO, CoordinateGraph
from .problem import Problem


def pymc_model(problem: Problem, sample: Sample) -> pm.Model:
    model, family = problem.model, problem.model.family
    constants = dict(zip(LOCAL, problem.local[:, 0]))
    formulas = CoordinateGraph(
        model, constants | ({} if model.level is None else {"level": model.level})
    )
    typical = problem.density(model.branches[0][1]).coordinates
    typical_law = typical.law(typical.start())
    stated: list[Tensor] = [None] * len(model.parameters)

    def first(i: int) -> tuple[bool, bool]:
        return model.parameters[i].name != model.discrete, model.parameters[i].per is not None

    with pm.Model(model=None) as built:
        choice = None
        for i in sorted(range(len(stated)), key=first):
            p = model.parameters[i]
            prior = model.priors.get(p.name)
            start = float(as_quantity(p.name, family)(typical_law)[0])
            if p.name in model.fixed:
                value = pt.constant(np.float64(model.fixed[p.name]))
            elif prior is None:
                value = (pm.Normal if p.is_log else pm.LogNormal)(
                    p.name, *formulas.default(p, stated)
                )
            elif isinstance(prior, Discrete):
                masses = np.exp([mass for mass, _ in model.branches])
                choice = pm.Categorical(f"{p.name}_index", masses)
                value = pm.Deterministic(p.name, pt.as_tensor(np.array(prior.values))[choice])
            elif isinstance(prior, Prior) and prior.proper:
                value = built.register_rv(_dist(prior), p.name)
            else:
                value = _by_density(p, prior, choice, start)
            vanishes = model.fixed.get(p.name) == 0 and not p.is_log
            stated[i] = value if p.is_log else pt.constant(LOG_ZERO) if vanishes else log(value)
        values = family.natural(*formulas.to_family(stated))
        for name, value in zip(family.names, values):
            if name not in built.named_vars and name not in model.fixed:
                pm.Deterministic(name, value)
        potential("life", distribution(family).dist(*values), sample)
    return built


def _dist(prior: Prior) -> Tensor:
    dist = prior.dist() if prior.opaque is None else prior.opaque.owner.clone().default_output()
    low, high = (x if np.isfinite(x) else None for x in prior.cut)
    return pm.Truncated.dist(dist, lower=low, upper=high) if prior.is_cut else dist


def _by_density(
    p: Parameter, prior: Prior | tuple[Prior, ...], choice: Tensor, start: float
) -> Tensor:
    """Add a parameter whose prior is improper, or depends on the discrete one."""
    value = (pm.Flat if p.is_log else pm.HalfFlat)(p.name, initval=start)

    def density(one: Prior) -> Tensor:
        if one.proper:
            return pm.logp(_dist(one), value)
        return IMPROPER[one.name] * (0 * value if p.is_log else pt.log(value))

    if isinstance(prior, Prior):
        term = density(prior)
    else:
        term = pt.stack([density(one) for one in prior])[choice]
    pm.Potential(f"{p.name}_prior", term)
    return value
