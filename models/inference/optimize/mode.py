"""The posterior mode and curvature, which place the samplers and the grid."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...density.problem import LogDensity, Problem
from ...density.specification import Model
from .maximum import starts
from .newton import Optimum, covariance, maximize

Array = np.ndarray

#: No direction is taken to be wider than this, where the curvature at a mode says so.
WIDEST = 2.0


@dataclass(frozen=True, eq=False)
class Mode:
    """The mode of one component of a model, which has the given log prior mass."""

    density: LogDensity
    optimum: Optimum
    log_mass: float

    @property
    def covariance(self) -> Array:
        return covariance(self.optimum.hessian, WIDEST)


def find_modes(problem: Problem) -> list[Mode]:
    """Return the mode of each component that has prior mass."""
    parts = [(mass, part) for mass, part in problem.model.branches if mass > -np.inf]
    return [Mode(*_locate(problem, part), mass) for mass, part in parts]


def _locate(problem: Problem, model: Model) -> tuple[LogDensity, Optimum]:
    """Anchored coordinates suit the likelihood; where the prior outweighs it, use the prior's."""
    density = problem.density(model)
    optimum = _climb(density)
    bent = [i for i, p in enumerate(model.free) if p.per and p.name in model.priors]
    if bent := density.coordinates.levels or bent:
        prior = density.prior(optimum.z, 2)[2][bent, bent]
        outweighed = ~optimum.found | (prior < optimum.hessian[bent, bent] / 2).any(axis=0)
        if outweighed.mean() > 0.5:
            other = problem.density(model, anchored=False)
            if (second := _climb(other)).found.sum() >= optimum.found.sum():
                return other, second
    return density, optimum


def _climb(density: LogDensity) -> Optimum:
    start, samples = starts(density.coordinates).reshape(density.coordinates.size, -1), len(density)
    sample_of = np.arange(start.shape[1]) % samples
    optimum = maximize(lambda i: partial(density[sample_of[i]].posterior, order=2), start, 1e-4)
    height = np.nan_to_num(optimum.value, nan=-np.inf) - 1e6 * ~optimum.found
    return optimum.take(height.reshape(-1, samples).argmax(axis=0) * samples + np.arange(samples))
