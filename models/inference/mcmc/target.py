"""The log posterior of one sample as the samplers need it: one point at a time, and quickly.

The samplers move in w, where the coordinates are mode + root @ w, and `root` is the Cholesky factor
of the covariance at the mode. So the posterior of w is close to a standard normal.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...density.condensed import agrees, condensed
from ...density.terms import Terms
from ...families.parameters import Parameters
from ..optimize.mode import Mode

if TYPE_CHECKING:  # Numba is slow to import, and only a sampler that runs needs it.
    from ...density.compiled import CompiledDensity, Whitened

Array = np.ndarray

#: A chain starts up to this many standard deviations from the mode, in each direction,
_START_WITHIN = 2.0
#: but nearer if the log posterior there is more than this below the mode's.
_START_DEPTH = 50.0


class Run(NamedTuple):
    """The chains that a sampler drew for one sample.

    Attributes
    ----------
    values
        The parameter vector, as (parameters, chains, draws).
    stats
        The sampler's statistics by name, each as (chains, draws).
    shares
        The posterior mass of each value of a Discrete parameter that has prior mass.
    """

    values: Array
    stats: dict[str, Array]
    shares: Array

    @classmethod
    def joined(cls, runs: Sequence["Run"]) -> "Run":
        """Put the chains of several runs side by side."""
        stats = {name: np.concatenate([x.stats[name] for x in runs]) for name in runs[0].stats}
        chains = [x.values.shape[1] for x in runs]
        shares = np.average([x.shares for x in runs], axis=0, weights=chains)
        return cls(np.concatenate([x.values for x in runs], axis=1), stats, shares)


class Target(ABC):
    """The density that a sampler explores, which is near a standard normal in `size` dimensions."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def compiled(self) -> "CompiledDensity | None":
        """The density as machine code that needs no Python, if there is any."""
        return None

    def quicker(self, fineness: int) -> "CondensedTarget | None":
        """Return an approximation that is much quicker to sample, if there is one."""
        return None

    @abstractmethod
    def log_density(self, w: Array) -> tuple[float, Array]:
        """Return the log density at a point, and its gradient."""

    @abstractmethod
    def resolve(self, w: Array, rng: np.random.Generator) -> tuple[Parameters, Array]:
        """Return the parameters at points w (size, draws), and each branch's posterior mass."""

    def start(self, rng: np.random.Generator) -> Array:
        """Return a starting point, more widely spread than the posterior where that is safe."""
        w = rng.uniform(-_START_WITHIN, _START_WITHIN, self.size)
        lowest = self.log_density(0 * w)[0] - _START_DEPTH
        while not self.log_density(w)[0] >= lowest and np.abs(w).max() > 1e-6:
            w /= 2
        return w

    def as_run(self, points: Array, stats: dict[str, Array], rng: np.random.Generator) -> Run:
        """Return the run whose points are (size, chains, draws)."""
        parameters, shares = self.resolve(points.reshape(self.size, -1), rng)
        return Run(parameters.values.reshape(-1, *points.shape[1:]), stats, shares)


def _whitened(mode: Mode, sample: int) -> "Whitened":
    from ...density.compiled import Whitened

    density = mode.density[np.array([sample])]
    if not mode.optimum.found[sample]:  # The sampler's own tuning must find the scale.
        start = density.coordinates.start()[:, 0]
        return Whitened(density, start, np.eye(len(start)) / 2, mode.log_mass)
    root = np.linalg.cholesky(mode.covariance[..., sample])
    return Whitened(density, mode.optimum.z[:, sample], root, mode.log_mass)


@dataclass(frozen=True, eq=False)
class ModeTarget(Target):
    """One sample's posterior about a mode. A Discrete parameter is summed out, and drawn after.

    `modes` has one for each value of that parameter.
    """

    modes: list[Mode]
    sample: int

    @cached_property
    def branches(self) -> list["Whitened"]:
        return [_whitened(mode, self.sample) for mode in self.modes]

    @property
    def size(self) -> int:
        return self.modes[0].density.coordinates.size

    @cached_property
    def compiled(self) -> "CompiledDensity | None":
        """The density as machine code, unless Numba cannot compile one of its kernels."""
        from ...density.compiled import compile_density

        return compile_density(self.branches)

    def quicker(self, fineness: int) -> "CondensedTarget | None":
        density = self.branches[0].density
        structure = density.coordinates.model.structure
        # At a threshold, a step or the end of the support, a term is not smooth in the time.
        if structure.kinds & {"shifted", "steps"} or structure.family.upper < np.inf:
            return None
        fewer = condensed(density.terms, fineness)
        return None if fewer is None else CondensedTarget(self.modes, self.sample, fewer)

    def log_density(self, w: Array) -> tuple[float, Array]:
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

    @np.errstate(all="ignore")
    def resolve(self, w: Array, rng: np.random.Generator) -> tuple[Parameters, Array]:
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


@dataclass(frozen=True, eq=False)
class CondensedTarget(ModeTarget):
    """A `ModeTarget` whose likelihood is that of `terms`, the sample's rows condensed."""

    terms: Terms

    @cached_property
    def branches(self) -> list["Whitened"]:
        full = (_whitened(mode, self.sample) for mode in self.modes)
        return [replace(x, density=replace(x.density, terms=self.terms)) for x in full]

    def holds_for(self, run: Run) -> bool:
        """Say whether a run's draws are as good as draws under the full likelihood."""
        full = self.modes[0].density[np.array([self.sample])].terms
        modes = [x.density.coordinates.parameters(x.centre[:, None]).values for x in self.branches]
        return agrees(self.terms, full, run.values.reshape(len(run.values), -1), np.hstack(modes))
