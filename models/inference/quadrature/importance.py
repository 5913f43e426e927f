"""Importance sampling, which audits an approximation that has too many parameters for a grid.

Points are drawn from a Student t about the mode, whose centre and shape are then fitted to the
weighted points, a few times over.
"""

import numpy as np
from scipy.special import softmax

from ...density.label_order import in_order
from ...density.problem import Problem
from ...families.parameters import Parameters
from ...quantities import Quantity
from ..optimize.mode import Mode
from .grid import Grid, resampled
from .grid_marginal import GridMarginal, GridPosterior

Array = np.ndarray

_POINTS = (3000, 3000, 20_000)  # In each round.
_FREEDOM = 6  # Of the Student t, whose tails must be heavier than the posterior's.
#: With fewer effective points than this, a mean may be out by a tenth of an sd.
_FEWEST = 1000


class ImportanceResult(GridPosterior):
    """A single sample's posterior as weighted random points, under continuous priors."""

    quick = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.is_sound = bool(self.grids[0].closed[0])

    @np.errstate(all="ignore")
    def _grid_about(self, mode: Mode) -> Grid:
        rng, coordinates = np.random.default_rng(0), mode.density.coordinates
        centre, spread, size = mode.optimum.z, mode.covariance[..., 0], coordinates.size
        for points in _POINTS:
            variances, axes = np.linalg.eigh(np.nan_to_num(spread))
            t = rng.standard_normal((size, points))
            t /= np.sqrt(rng.chisquare(_FREEDOM, points) / _FREEDOM)
            z = centre + axes * np.sqrt(np.abs(variances)) @ t
            proposal = -(_FREEDOM + size) / 2 * np.log1p((t * t).sum(axis=0) / _FREEDOM)
            log_weights = mode.density.posterior(z)[0] - proposal
            log_weights[~np.isfinite(log_weights)] = -np.inf
            weights = softmax(log_weights)
            effective = np.nan_to_num(1 / (weights @ weights))
            # A fit to few effective points is trusted only in part.
            trust = effective / (effective + 5 * size)
            centre = centre + trust * (z - centre) @ weights[:, None]
            spread = spread + trust * (((z - centre) * weights) @ (z - centre).T - spread)
        parameters = in_order(coordinates.model, coordinates.parameters(z[..., None]))
        return Grid(parameters, log_weights[:, None], np.array([effective >= _FEWEST]))

    @property
    def masses(self) -> Array:
        return np.ones((1, 1))

    def _marginal(self, quantity: Quantity) -> GridMarginal:
        return GridMarginal(self, quantity, regular=False)

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        return resampled(self.grids, size, rng)
