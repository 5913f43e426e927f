"""The posterior mode and curvature, which place the samplers and the grid."""

from dataclasses import dataclass, field

import numpy as np

from ...density.label_order import unlabelled_mixtures
from ...density.problem import LogDensity, Problem
from ...density.specification import Model
from .multistart import Search, all_starts
from .newton import Optimum, covariance

Array = np.ndarray

#: No direction is taken to be wider than this, where the curvature at a mode says so.
WIDEST = 2.0
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Mode:
    """The highest mode of one branch of a model, which has the given log prior mass.

    For a single sample under a mixture, `rivals` has the other modes that were found, the highest
    first and in the same coordinates. Where the parts are alike, their labels are in order.
    """

    density: LogDensity
    optimum: Optimum
    log_mass: float
    rivals: list["Mode"] = field(default_factory=list)

    @property
    def covariance(self) -> Array:
        return covariance(self.optimum.hessian, WIDEST)


def find_modes(problem: Problem) -> list[Mode]:
    """Return the mode of each branch that has prior mass."""
    return [_locate(problem, part, mass) for mass, part in problem.model.branches if mass > -np.inf]


def _locate(problem: Problem, model: Model, log_mass: float) -> Mode:
    """Anchored coordinates suit the likelihood; where the prior outweighs it, use the prior's."""
    mode = highest_mode(density := problem.density(model), log_mass)
    optimum = mode.optimum
    bent = [i for i, p in enumerate(model.free) if p.per and p.name in model.priors]
    if bent := density.coordinates.levels or bent:
        prior = density.prior(optimum.z, 2)[2][bent, bent]
        outweighed = ~optimum.found | (prior < optimum.hessian[bent, bent] / 2).any(axis=0)
        if outweighed.mean() > 0.5:
            other = highest_mode(problem.density(model, anchored=False), log_mass)
            if other.optimum.found.sum() >= optimum.found.sum():
                return other
    return mode


def highest_mode(density: LogDensity, log_mass: float) -> Mode:
    """Return the mode in the given density's coordinates."""
    search = Search.run(density, LogDensity.posterior, all_starts(density), tolerance=_TOLERANCE)
    ends = search.ends
    best = search.best(ends.found, fallback=np.nan_to_num(ends.value, nan=-np.inf))
    several = len(density) == 1 and unlabelled_mixtures(density.coordinates.model)
    others = search.rivals(best[0], ends.found) if several else []
    rivals = [Mode(density, ends.take(np.array([i])), log_mass) for i in others]
    return Mode(density, ends.take(best), log_mass, rivals)
