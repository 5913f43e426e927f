"""A model with its data: the log-likelihood and log posterior in the working coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from censoring_ops import Sample
from censoring_ops.batch import Batch

from ..kernels.kernel import derivative_slots
from .coordinates import Coordinates, place
from .specification import Model
from .terms import Terms, term_kernel

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Problem:
    """One model, and a batch of samples to fit it to. `design` is what a bootstrap replays."""

    model: Model
    batch: Batch
    design: Any = None

    @classmethod
    def of(cls, model: Model, sample: Sample) -> "Problem":
        return cls(model, sample._batch(), sample)

    def __len__(self) -> int:
        return len(self.batch)

    @cached_property
    def local(self) -> Array:
        return place(self.batch)

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.batch, self.local[0])

    @cached_property
    def failures(self) -> Array:
        return self.batch.count.sum(axis=1, where=self.batch.upper < np.inf)

    def density(self, model: Model | None = None, anchored: bool = True) -> "LogDensity":
        """Return the surface of this model, or of a part of it, which has no Discrete prior."""
        return LogDensity(Coordinates.of(model or self.model, self.local, anchored), self.terms)


@dataclass(frozen=True, eq=False)
class LogDensity:
    """Each function returns its value, gradient, Hessian and so on up to `order`, as a list.

    A derivative's own axes come first, then those of the points z.
    """

    coordinates: Coordinates
    terms: Terms

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, samples: Array) -> "LogDensity":
        return (
            self if len(self) == 1 else LogDensity(self.coordinates[samples], self.terms[samples])
        )

    @np.errstate(all="ignore")
    def loglik(self, z: Array, order: int = 0) -> list[Array]:
        logs, *inner = self.coordinates.taylor("logs", z, order)
        slots = derivative_slots(len(logs), order)
        sums = self.terms.loglik(self.coordinates.model.family, logs, order, slots[-1].flat[-1] + 1)
        return _chain([sums[level] for level in slots], inner)

    def loglik_at_a_point(self) -> Callable[[Array], list[Array]]:
        """Return `loglik` to second order for one small sample, with every lookup done once."""
        family, inputs = self.coordinates.model.family, self.coordinates.inputs
        to_logs, size = self.coordinates.kernel("logs", 2).function, len(family.parameters)
        (_, first, second), (_, slope, bend) = (
            derivative_slots(n, 2) for n in (self.coordinates.size, size)
        )
        terms = [
            (term_kernel(family, kind, 2).function, list(term[:-1, :, 0]), term[-1, :, 0])
            for kind, term in self.terms.terms
        ]
        weights = np.concatenate([w for *_, w in terms])
        values = np.empty((bend[-1, -1] + 1, len(weights)))

        def loglik(z: Array) -> list[Array]:
            flat, start = to_logs(*z, *inputs), 0
            for function, times, own in terms:
                rows = slice(start, start := start + len(own))
                for i, value in enumerate(function(*times, *flat[:: len(flat) // size])):
                    values[i, rows] = value
            sums, inner = values.dot(weights), np.array(flat).reshape(size, -1)
            direct, jacobian = sums[slope].dot(inner), inner.take(first, 1)
            return [
                sums[0],
                direct[first],
                jacobian.T.dot(sums[bend]).dot(jacobian) + direct[second],
            ]

        return loglik

    def prior(self, z: Array, order: int = 0) -> list[Array]:
        return [term[0] for term in self.coordinates.taylor("prior", z, order)]

    @np.errstate(all="ignore")
    def posterior(self, z: Array, order: int = 0) -> list[Array]:
        return [a + b for a, b in zip(self.loglik(z, order), self.prior(z, order))]


def _chain(f: list[Array], g: list[Array]) -> list[Array]:
    """Faà di Bruno's formula for f(g(z)), to third order. `g` starts at the first derivative."""
    result = [f[0]]
    if len(g) > 0:
        result.append(np.einsum("a...,ai...->i...", f[1], g[0]))
    if len(g) > 1:
        half = np.einsum("ab...,bj...->aj...", f[2], g[0])
        result.append(
            np.einsum("ai...,aj...->ij...", g[0], half)
            + np.einsum("a...,aij...->ij...", f[1], g[1])
        )
    if len(g) > 2:
        mixed = np.einsum("aij...,ak...->ijk...", g[1], half)
        result.append(
            np.einsum("abc...,ai...,bj...,ck...->ijk...", f[3], g[0], g[0], g[0])
            + (mixed + mixed.swapaxes(1, 2) + mixed.swapaxes(0, 2))
            + np.einsum("a...,aijk...->ijk...", f[1], g[2])
        )
    return result
