"""The density of the PyMC model as a sampler's target, which is how random effects are sampled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...density.pymc_points import PyMCPoints
from ...families.parameters import Parameters
from ..optimize.mode import WIDEST
from .target import Target

Array = np.ndarray

#: The step of the finite differences in the coordinates, which are of order 1.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class ModelTarget(Target):
    """The PyMC model of a sample with random effects, after a linear change of its variables.

    The model holds each effect as a standard score already. Its other variables describe the
    reference conditions, which may lie far from the data, and are then very highly correlated. So
    the sampler moves in w, where they are centre + root @ w. No prior is changed by that.
    """

    points: PyMCPoints

    @property
    def size(self) -> int:
        return len(self._centre)

    @cached_property
    def _function(self) -> Callable[[Array], list[Array]]:
        return self.points.log_density()

    def _point_at(self, step: Array | float) -> Array:
        """Return the model's point, a step in the coordinates from the middle of the posterior."""
        middle = self.points.centring
        assert middle is not None
        return self.points.point(middle.coordinates.parameters((middle.z + step)[:, None])[0])

    @cached_property
    def _centre(self) -> Array:
        return self._point_at(0.0)

    @cached_property
    @np.errstate(all="ignore")
    def _root(self) -> Array:
        """A root of the covariance of the variables before the effects, from the curvature."""
        size = len(self.points.problem.model.free)
        moves = [self._point_at(_STEP * unit) - self._centre for unit in np.eye(size)]
        changes = [
            self._function(self._centre + move)[1] - self._function(self._centre - move)[1]
            for move in moves
        ]
        jacobian = np.transpose(moves)[:size] / _STEP
        hessian = np.nan_to_num(np.array(changes)[:, :size] @ jacobian / (2 * _STEP))
        curvatures, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
        return jacobian @ directions / np.sqrt(np.maximum(curvatures, WIDEST**-2))

    def _points(self, w: Array) -> Array:
        """Return the model's points, from w along the last axis."""
        points, size = w.copy(), len(self._root)
        points[..., :size] = self._centre[:size] + w[..., :size] @ self._root.T
        return points

    @np.errstate(all="ignore")
    def log_density(self, w: Array) -> tuple[float, Array]:
        value, gradient = self._function(self._points(w))
        size = len(self._root)
        gradient = np.concatenate([gradient[:size] @ self._root, gradient[size:]])
        return float(value) if np.isfinite(value + gradient.sum()) else -np.inf, gradient

    @np.errstate(all="ignore")
    def resolve(self, w: Array, rng: np.random.Generator) -> tuple[Parameters, Array]:
        return self.points.parameters_at(self._points(w.T)), np.ones(1)
