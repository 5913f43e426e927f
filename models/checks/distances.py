"""How far samples lie from their fitted laws, under any censoring and truncation.

Under the right law, a unit's U = P(entry < life <= T) / P(entry < life <= cutoff) is uniform,
whatever its conditions. A timed failure fixes its U. Any other row confines it to a range, over
which its units are spread evenly (the non-randomised transform of Czado, Gneiting and Held, 2009).
The statistics compare the distribution of U with the uniform, and for a complete sample they are
the textbook ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censoring_ops.batch import Batch

from ..families.law import Law

Array = np.ndarray

_STEEPEST = 1e5  # A range with a higher density counts as a point, or sums would lose digits.


@dataclass(frozen=True, eq=False)
class Transformed:
    """Samples on the scale of U. Arrays are (samples, rows), and the law broadcasts to that."""

    batch: Batch
    law: Law

    @cached_property
    def units(self) -> Array:
        return self.batch.count.sum(axis=1)

    @cached_property
    def _on_entry(self) -> Array | float:
        return self.law.cumulative_hazard(self.batch.entry) if self.batch.entry.any() else 0.0

    def _failed_by(self, time: Array | float) -> Array:
        """Infinity counts as certain failure, even under a law by which some units never fail."""
        hazard = np.fmax(self.law.cumulative_hazard(time) - self._on_entry, 0)
        return np.where(time == np.inf, 1.0, -np.expm1(-hazard))

    @cached_property
    def _by_cutoff(self) -> Array | float:
        return 1.0 if self.batch.cutoff is None else self._failed_by(self.batch.cutoff)

    def level(self, time: Array | float) -> Array:
        """Return the U that a failure at `time` would have, for each row."""
        return np.where(
            self.batch.count > 0, np.minimum(self._failed_by(time) / self._by_cutoff, 1), 0
        )

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        return self.level(self.batch.lower), self.level(self.batch.upper)

    def even_levels(self, cells: int) -> list[Array]:
        """Return the edges of cells that are equally likely up to the last failure."""
        alive = (self.batch.upper == np.inf) & (self.batch.count > 0)
        last = self.ranges[1].max(axis=1, where=~alive, initial=0)
        top = np.where(alive.any(axis=1) & (last > 0), last, 1)[:, None]
        return [*(top * j / cells for j in range(cells)), np.ones_like(top)]

    def cells(self, levels: list[Array]) -> tuple[Array, Array]:
        """Return the observed and expected units between neighbouring levels."""
        (low, high), count = self.ranges, self.batch.count

        def below(level: Array) -> Array:
            reached = (level * (1 + 1e-12) >= high) & (level > 0)
            return np.where(high > low, np.clip((level - low) / (high - low), 0, 1), reached)

        observed = [(count * below(level)).sum(axis=1) for level in levels]
        expected = [(count * level).sum(axis=1) for level in levels]
        return np.diff(observed, axis=0), np.diff(expected, axis=0)

    def chi_square(self, levels: list[Array]) -> Array:
        observed, expected = self.cells(levels)
        return np.where(observed == expected, 0, (observed - expected) ** 2 / expected).sum(axis=0)

    def _gap(self) -> tuple[Array, Array, Array]:
        """Return the knots of the broken line F(u) - u, and its height and slope after each."""
        (low, high), share = self.ranges, self.batch.count / self.units[:, None]
        spread = (high - low) * _STEEPEST > share
        density = np.where(spread, share / (high - low), 0)
        start, nothing = np.where(spread, low, (low + high) / 2), np.zeros((len(low), 1))
        knots = np.hstack([nothing, start, high, nothing + 1]).clip(1e-300, 1 - 1e-15)
        order = np.argsort(knots, axis=1, kind="stable")
        jumps = np.hstack([nothing, share * ~spread, 0 * share, nothing])
        turns = np.hstack([nothing - 1, density, -density, nothing])
        knots, jumps, turns = (np.take_along_axis(x, order, 1) for x in (knots, jumps, turns))
        slope = np.cumsum(turns, axis=1)[:, :-1]
        jumps[:, 1:] += slope * np.diff(knots)
        return knots, np.cumsum(jumps, axis=1)[:, :-1], slope

    def distances(self) -> list[Array]:
        """Return the Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling statistics."""
        knots, start, slope = self._gap()
        left, right, width = knots[:, :-1], knots[:, 1:], np.diff(knots)
        end = start + slope * width
        ks = np.maximum(np.abs(start), np.abs(end)).max(axis=1, where=width > 0, initial=0)
        cvm = (width * (start**2 + start * end + end**2)).sum(axis=1) / 3
        # For a line d, d(u)² / (u (1 - u)) = d(0)² / u + d(1)² / (1 - u) - slope².
        ad = (start - slope * left) ** 2 * np.log1p(width / left) - slope**2 * width
        ad += (end + slope * (1 - right)) ** 2 * np.log1p(width / (1 - right))
        return [ks, self.units * cvm, self.units * ad.sum(axis=1)]
