"""Look far out along rays from the mode, for what no sample of draws can show.

A posterior is improper, or an expectation infinite, because of its far tail.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..families.parameters import Parameters
from .optimize.mode import Mode

Array = np.ndarray

#: Beyond this fall of the log posterior there is no mass that matters, and the grid ends.
DEPTH = 36.0
#: The distances from the mode along each ray, in the working coordinates.
_RADII = np.concatenate([[0], np.geomspace(0.05, 30, 23)])
#: Up to this many coordinates every diagonal is followed, which makes at most 26 rays.
_ALL_DIAGONALS = 3
#: The most rays times rows. With so many rows only the widest directions are worth following.
_MOST_WORK = 2_000_000
#: A log posterior that falls by less than this over a ray's last step has stopped falling.
_FLAT = 0.01
#: Falls of the log posterior: the bulk lies within the first, and the tail beyond the second.
_BULK, _TAIL = 2, 10
#: A tail matters if the log of what is averaged there is within this of its peak in the bulk.
_COMPARABLE = 3


def _directions(mode: Mode) -> Array:
    """Return the rays as (coordinates, rays), each with a largest component of 1."""
    size = mode.density.coordinates.size
    if size <= _ALL_DIAGONALS:
        return np.array([d for d in product((-1, 0, 1), repeat=size) if any(d)]).T
    # Each coordinate alone, each with the others following it, and the principal axes.
    covariance = np.nan_to_num(mode.covariance[..., 0]) + 1e-300 * np.eye(size)
    rays = np.hstack([np.eye(size), covariance, np.linalg.eigh(covariance)[1]])
    rays /= np.abs(rays).max(axis=0)
    curvature = np.abs(np.einsum("ir,ij,jr->r", rays, mode.optimum.hessian[..., 0], rays))
    most = max(2, _MOST_WORK // max(len(mode.density.terms), 1) // 2)
    rays = rays[:, np.argsort(curvature)[:most]]
    return np.hstack([rays, -rays])


@dataclass(frozen=True, eq=False)
class TailProbe:
    """The parameters and the log posterior, less its peak, at (radii, directions)."""

    parameters: Parameters
    fall: Array

    @classmethod
    @np.errstate(all="ignore")
    def around(cls, modes: list[Mode]) -> "TailProbe":
        """Probe the first sample."""
        logs, falls = [], []
        for mode in modes:
            z = mode.optimum.z[:, :1, None] + _directions(mode)[:, None] * _RADII[:, None]
            density = mode.density[np.array([0])]
            logs.append(density.coordinates.parameters(z).values)
            falls.append(density.posterior(z)[0] - mode.optimum.value[0])
        structure = modes[0].density.coordinates.model.structure
        return cls(
            Parameters(structure, np.concatenate(logs, axis=-1)), np.concatenate(falls, axis=-1)
        )

    @property
    def possible(self) -> Parameters:
        """The points at which the posterior is not zero, along one axis."""
        return self.parameters[np.isfinite(self.fall)]

    def improper(self) -> bool:
        """Say whether the posterior has stopped falling at the end of any ray."""
        last, before = _last_two(self.fall, np.isfinite(self.fall))
        return bool(np.any(last > before - _FLAT))

    @np.errstate(all="ignore")
    def outgrown_by(self, log_factor: Array, depth: float) -> bool:
        """Say whether posterior times factor is still large, and not falling fast, `depth` down."""
        usable = np.logical_and.accumulate(self.fall > -depth) & ~np.isnan(log_factor)
        product = self.fall + log_factor
        last, _ = _last_two(product, usable)
        core = np.where(usable & (self.fall > -_BULK), product, -np.inf).max()
        reached = _last_two(self.fall, usable)[0] < -_TAIL
        # A factor that is 0 about the mode, as for a rare event, gives nothing to measure against.
        return bool(core > -np.inf and np.any(reached & (last > core - _COMPARABLE)))


def _last_two(values: Array, usable: Array) -> tuple[Array, Array]:
    """Return each ray's last usable value, and the one before it."""
    end = len(values) - 1 - usable[::-1].argmax(axis=0)
    rays = np.arange(values.shape[1])
    return values[end, rays], np.where(end > 0, values[end - 1, rays], np.inf)
