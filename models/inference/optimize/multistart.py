"""Climb from several starts, and choose among the maxima that are reached."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...density.label_order import coordinates_in_order, is_in_order, unlabelled_mixtures
from ...density.problem import LogDensity
from ...density.taylor import Series
from ...families.parameters import Parameters
from .mixture_search import is_spike, mixture_starts
from .newton import Function, Optimum, holding, maximize
from .starts import starts

Array = np.ndarray
#: `LogDensity.loglik` or `LogDensity.posterior`.
Height = Callable[..., Series]

#: Maxima whose heights differ by less than this are the same one.
_SAME_HEIGHT = 1e-4


def climb(
    density: LogDensity,
    height: Height,
    start: Array,
    sample_of: Array,
    held: Array | None = None,
    **options: object,
) -> Optimum:
    """Climb from each column of `start`, which is for the sample that `sample_of` names.

    The coordinates that are `held` stay where they start. The options are those of `maximize`.
    """

    def objective(i: Array) -> Function:
        whole = np.array_equal(sample_of[i], np.arange(len(density)))
        function = partial(height, density if whole else density[sample_of[i]], order=2)
        return function if held is None else lambda z: holding(function(z), held[:, i])

    optimum = maximize(objective, start, **options)  # type: ignore[arg-type]
    if held is not None:
        optimum.z[held] = start[held]
    return optimum


def all_starts(density: LogDensity) -> Array:
    """Return the usual starts as columns: the first of every sample, then the second, and on."""
    coordinates = density.coordinates
    found = mixture_starts(density) if unlabelled_mixtures(coordinates.model) else starts(density)
    return found.reshape(coordinates.size, -1)


@dataclass(frozen=True, eq=False)
class Search:
    """Where the climbs from several starts have ended, in the order of `all_starts`."""

    density: LogDensity
    ends: Optimum

    @classmethod
    def run(cls, density: LogDensity, height: Height, start: Array, **options: object) -> "Search":
        """Climb from each start. A mixture that ends out of order is relabelled, and climbs on."""
        model, sample_of = density.coordinates.model, np.arange(start.shape[1]) % len(density)
        ends = climb(density, height, start, sample_of, None, **options)
        if unlabelled_mixtures(model):
            parameters = density.coordinates[sample_of].parameters(ends.z)
            z = coordinates_in_order(model, parameters, ends.z)
            if len(i := np.flatnonzero((z != ends.z).any(axis=0) & ends.found)):
                put(ends, i, climb(density, height, z[:, i], sample_of[i], None, **options))
        return cls(density, ends)

    @property
    def sample_of(self) -> Array:
        return np.arange(len(self.ends.value)) % len(self.density)

    @cached_property
    def _is_mixture(self) -> bool:
        return bool(unlabelled_mixtures(self.density.coordinates.model))

    @cached_property
    def _parameters(self) -> Parameters:
        return self.density.coordinates[self.sample_of].parameters(self.ends.z)

    @cached_property
    def spikes(self) -> Array:
        """Which climbs ended with a part of a mixture narrowed onto a few failures."""
        if not self._is_mixture:
            return np.zeros(len(self.ends.value), bool)
        return is_spike(self.density[self.sample_of], self._parameters)

    @cached_property
    def ordered(self) -> Array:
        """Which climbs ended with a mixture's labels in the order that they promise."""
        if not self._is_mixture:
            return np.ones(len(self.ends.value), bool)
        return is_in_order(self.density.coordinates.model, self._parameters)

    def best(self, usable: Array, fallback: Array | None = None) -> Array:
        """Choose for each sample its highest `usable` end, in order if there is such a one.

        Where none is usable, choose the one that is highest by `fallback`, or else the first.
        """
        samples = len(self.density)
        height = np.nan_to_num(self.ends.value, nan=-np.inf).reshape(-1, samples)
        chosen = (
            np.zeros(samples, int) if fallback is None else fallback.reshape(-1, samples).argmax(0)
        )
        for allowed in (usable, usable & self.ordered):
            allowed = allowed.reshape(-1, samples)
            highest = np.where(allowed, height, -np.inf).argmax(axis=0)
            chosen = np.where(allowed.any(axis=0), highest, chosen)
        return chosen * samples + np.arange(samples)

    def rivals(self, best: int, usable: Array) -> list[int]:
        """Return a single sample's other `usable` ends, each height once and the highest first."""
        value, kept = self.ends.value, [best]
        for i in sorted(np.flatnonzero(usable).tolist(), key=lambda i: -value[i]):
            if np.abs(value[kept] - value[i]).min() > _SAME_HEIGHT:
                kept.append(i)
        return kept[1:]


def put(optimum: Optimum, problems: Array, other: Optimum) -> None:
    """Replace some of the results in place."""
    for result, part in zip(vars(optimum).values(), vars(other).values()):
        result[..., problems] = part
