"""The log posterior of one sample as the samplers need it: one point at a time, and quickly.

The samplers move in w, where the coordinates are mode + root @ w, and `root` is the Cholesky factor
of the covariance at the mode. So the posterior of w is close to a standard normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ...density.compiled import CompiledDensity, Whitened, compile_density
from ...families.parameters import Parameters
from ..optimize.mode import Mode

Array = np.ndarray

#: A chain starts up to this many standard deviations from the mode, in each direction,
_START_WITHIN = 2.0
#: but nearer if the log posterior there is more than this below the mode's.
_START_DEPTH = 50.0


def _whitened(mode: Mode, sample: int) -> Whitened:
    density = mode.density[np.array([sample])]
    if not mode.optimum.found[sample]:  # The sampler's own tuning must find the scale.
        start = density.coordinates.start()[:, 0]
        return Whitened(density, start, np.eye(len(start)) / 2, mode.log_mass)
    root = np.linalg.cholesky(mode.covariance[..., sample])
    return Whitened(density, mode.optimum.z[:, sample], root, mode.log_mass)


@dataclass(frozen=True, eq=False)
class Target:
    """The density that a sampler explores. A Discrete parameter is summed out, and drawn after."""

    modes: list[Mode]
    sample: int

    @cached_property
    def branches(self) -> list[Whitened]:
        return [_whitened(mode, self.sample) for mode in self.modes]

    @property
    def size(self) -> int:
        return self.modes[0].density.coordinates.size

    @cached_property
    def compiled(self) -> CompiledDensity | None:
        """The density as machine code, unless Numba cannot compile one of its kernels."""
        return compile_density(self.branches)

    def log_density(self, w: Array) -> tuple[float, Array]:
        """Return the log density at a point, and its gradient."""
        return self.interpreted(w) if self.compiled is None else self.compiled(w)

    @np.errstate(all="ignore")
    def interpreted(self, w: Array) -> tuple[float, Array]:
        """Return `log_density` by NumPy."""
        values, gradients = [], []
        for branch in self.branches:
            value, gradient = branch.density.posterior(branch.z(w[:, None]), 1)
            if np.isfinite(value[0] + gradient.sum()):
                values.append(branch.log_weight + value[0])
                gradients.append(branch.root.T @ gradient[:, 0])
        if not values:
            return -np.inf, np.zeros(self.size)
        total = np.logaddexp.reduce(values)
        return float(total), np.exp(np.array(values) - total) @ np.array(gradients)

    def start(self, rng: np.random.Generator) -> Array:
        """Return a starting point, more widely spread than the posterior where that is safe."""
        w = rng.uniform(-_START_WITHIN, _START_WITHIN, self.size)
        lowest = self.log_density(0 * w)[0] - _START_DEPTH
        while not self.log_density(w)[0] >= lowest and np.abs(w).max() > 1e-6:
            w /= 2
        return w

    @np.errstate(all="ignore")
    def resolve(self, w: Array, rng: np.random.Generator) -> tuple[Parameters, Array]:
        """Return the parameters at points w (size, draws), and each branch's posterior mass."""
        parts = self.branches
        if len(parts) == 1:
            return parts[0].density.coordinates.parameters(parts[0].z(w)), np.ones(1)
        logs = np.array([x.log_weight + x.density.posterior(x.z(w))[0] for x in parts])
        logs[np.isnan(logs)] = -np.inf
        shares = np.exp(logs - logsumexp(logs, axis=0))
        chosen = (shares.cumsum(axis=0)[:-1] < rng.random(w.shape[1])).sum(axis=0)
        structure = parts[0].density.coordinates.model.structure
        values = np.empty((len(structure.names), w.shape[1]))
        for i in np.unique(chosen):
            own = chosen == i
            values[:, own] = parts[i].density.coordinates.parameters(parts[i].z(w[:, own])).values
        return Parameters(structure, values), shares.mean(axis=1)
