"""Newton's method on thousands of small problems at once, which SciPy's optimisers cannot do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from .jacobi import eigh_of_many

Array = np.ndarray
#: Maps points of shape (coordinates, problems) to their values, gradients and Hessians.
Function = Callable[[Array], list[Array]]

_LONGEST_STEP, _TOLERANCE = 4.0, 1e-6
#: `maximize_one` gives up after this many steps, or where the root of a curvature is below this.
_PLAIN_STEPS, _CLEAR = 16, 1e-2
_FLAT = 1e-7  # A gain in log density, or a curvature, that is too small to mean anything.


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where each search ended. `found` says that it is a strict local maximum."""

    z: Array
    value: Array
    hessian: Array
    found: Array

    def take(self, problems: Array) -> "Optimum":
        return Optimum(*(array[..., problems] for array in vars(self).values()))


def eigen(hessian: Array) -> tuple[Array, Array]:
    """Return the curvatures (problems, k), least first, and their directions (problems, k, k)."""
    if len(hessian) == 1:
        return -hessian[0].T, np.ones(hessian.T.shape)
    curvature, axes = eigh_of_many(np.where(np.isfinite(hessian), -hessian, 0))
    return curvature.T, axes.transpose(2, 0, 1)


@np.errstate(all="ignore")
def covariance(hessian: Array, widest: float = np.inf) -> Array:
    """Return the inverse of minus the Hessian, with no direction's sd above `widest`."""
    curvature, axes = eigen(hessian)
    variance = np.fmin(1 / np.abs(curvature), widest**2)
    return np.einsum("bik,bk,bjk->ijb", axes, variance, axes)


def holding(derivatives: list[Array], held: Array) -> list[Array]:
    """Change the derivatives so that Newton's method leaves the `held` coordinates alone."""
    value, gradient, hessian = derivatives
    hessian = np.where(held | held[:, None], -np.eye(len(held))[..., None], hessian)
    return [value, np.where(held, 0, gradient), hessian]


@np.errstate(all="ignore")
def maximize_one(function: Function, z: Array) -> Optimum | None:
    """Climb from one point of shape (coordinates,), or give up unless a clear maximum is near.

    With one small problem, nearly all of the time of `maximize` goes on its safeguards.
    """
    height: Any = -np.inf
    step = 0 * z
    for _ in range(_PLAIN_STEPS):
        value, gradient, hessian = function(z)
        if not value > height - 1e-9 - 1e-14 * abs(height):  # Go back half way.
            z = z - (step := step / 2)
            continue
        root, step, indefinite = dposv(-hessian, gradient)
        if indefinite:
            step = covariance(hessian[..., None], 1.0)[..., 0] @ gradient
        elif min(root.diagonal().tolist()) < _CLEAR:
            return None
        length = max(map(abs, step.tolist()))
        z, height = z + (step := step / max(length, 1)), value
        if length < _TOLERANCE and not indefinite:
            return Optimum(z[:, None], np.array([value]), hessian[..., None], np.array([True]))
    return None


@np.errstate(all="ignore")
def maximize(
    objective: Callable[[Array], Function],
    start: Array,
    tolerance: float = _TOLERANCE,
    ceiling: Array | None = None,
    steps: int = 120,
    longest: float = _LONGEST_STEP,
) -> Optimum:
    """Climb from each column of `start`. `objective` gives the function for some of the columns.

    A search ends when its step is below `tolerance`, when it gains nothing more by long steps
    toward a limit, or when a coordinate passes its `ceiling`. No step is longer than `longest`.
    """
    size, count = start.shape
    optimum = Optimum(
        start.copy(), np.empty(count), np.empty((size, size, count)), np.zeros(count, bool)
    )
    active: Array = np.arange(count)
    radius = np.ones(count)
    function = objective(active)
    z, (value, gradient, hessian) = start, function(start)
    done: Array = np.zeros(count, bool)
    for left in range(steps, -1, -1):
        curvature, axes = eigen(hessian)
        slope = np.einsum("bik,ib->kb", axes, gradient)
        step = slope / (np.abs(curvature.T) + 1e-14)
        length = np.abs(step).max(axis=0)
        flat = (slope * step).sum(axis=0) < _FLAT
        done |= ~(length >= tolerance) | (flat & (length > 0.1)) | (radius < 1e-9) | (left == 0)
        if ceiling is not None:
            done |= (z > ceiling).any(axis=0)
        step = np.minimum(np.maximum(step, -radius), radius)
        trial = z + np.einsum("bik,kb->ib", axes, step)
        if 4 * np.count_nonzero(done) >= len(done) or left == 0:  # Set the finished ones aside.
            close = (length < tolerance) | (flat & (length < 1e-3))
            found = close & (curvature[:, 0] > _FLAT) & np.isfinite(value)
            ended = (np.where(length < tolerance, trial, z), value, hessian, found)
            for result, part in zip(vars(optimum).values(), ended):
                result[..., active[done]] = part[..., done]
            if done.all():
                break
            state = (active, z, trial, value, gradient, hessian, radius, length, done)
            active, z, trial, value, gradient, hessian, radius, length, done = (
                part[..., ~done] for part in state
            )
            function = objective(active)
        new = function(trial)
        better = (new[0] >= value - 1e-12 * (1 + np.abs(value))) & ~done
        better &= np.isfinite(new[0] + new[2].sum(axis=(0, 1)))
        if better.all():
            z, (value, gradient, hessian) = trial, new
            radius = np.minimum(2 * radius, longest)
        else:
            pairs = zip((trial, *new), (z, value, gradient, hessian))
            z, value, gradient, hessian = (np.where(better, *pair) for pair in pairs)
            shrunk = np.where(done, radius, np.minimum(radius, length) / 4)
            radius = np.where(better, np.minimum(2 * radius, longest), shrunk)
    return optimum
