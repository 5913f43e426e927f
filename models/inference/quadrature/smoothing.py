"""The distribution of a quantity from its values at the nodes of a grid.

Counting the nodes below x would be only as exact as their spacing. In its place stands a smooth
step, one cell wide, whose first seven moments are those of the sharp one. The grid integrates
that as well as it does any smooth function.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

Array = np.ndarray

_BANDWIDTH = 1.05  # In cells. Narrower steps feel the nodes, and wider ones blur.
_TAIL = 1e-7
#: A posterior that may have an edge is also tabulated at the quantiles of these normal scores.
_EXTRA_SCORES = np.outer([-1, 1], np.arange(1, 4.5, 0.25)).ravel()


def _normal_density(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


#: The smooth step is tabulated this many cells to either side, at this many places a cell. A line
#: between two places is right to about 1e-7, and far more closely in the tails.
_REACH, _PLACES = 7, 2048
_X = np.arange(-_REACH * _PLACES, _REACH * _PLACES + 1) / _PLACES
_STEP = ndtr(_X) + _normal_density(_X) * _X * (57 + _X**2 * (_X**2 - 16)) / 48
_SLOPE = _normal_density(_X) * (105 + _X**2 * (_X**2 * (21 - _X**2) - 105)) / 48
_STEP[[0, -1]], _SLOPE[[0, -1]] = (0, 1), 0
_TABLES = [(table, np.append(np.diff(table), 0)) for table in (_STEP, _SLOPE)]


def _smoothed(levels: Array, kept: Array, y: Array, cells: Array, weights: Array) -> Array:
    """Return the distribution function and the density at `levels`, which is (points, samples).

    The other arrays are (nodes, samples), and only the nodes that are `kept` count.
    """
    counts = kept.sum(axis=0)
    used, firsts = counts > 0, (np.cumsum(counts) - counts)[counts > 0]
    y, per_unit, weights = y.T[kept.T], _PLACES / cells.T[kept.T], weights.T[kept.T]
    offsets, steepness = _REACH * _PLACES - y * per_unit, weights * per_unit / _PLACES
    found = np.zeros((2, *levels.shape))
    for i, level in enumerate(np.nan_to_num(levels) if used.any() else ()):
        place = np.clip(level.repeat(counts) * per_unit + offsets, 0, len(_X) - 1)
        below = place.astype(np.intp)
        place -= below
        for total, (table, rises), factor in zip(found, _TABLES, (weights, steepness)):
            values = table.take(below, mode="clip") + place * rises.take(below, mode="clip")
            total[i, used] = np.add.reduceat(values * factor, firsts)
    return found


def counted_quantile(ordered: Array, cumulative: Array, p: Array | float) -> Array:
    """Return the first value at which the cumulative weight reaches p, of shape (..., samples)."""
    p = np.broadcast_arrays(p, ordered[0])[0]
    shifts = 2.0 * np.arange(ordered.shape[1])  # One search serves all the samples.
    found = np.searchsorted((np.nan_to_num(cumulative) + shifts).T.ravel(), p + shifts - 1e-12)
    within = np.clip(found - len(ordered) * np.arange(len(shifts)), 0, len(ordered) - 1)
    return ordered[within, np.arange(len(shifts))]


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The quantile function of y = asinh((core - centre) / spread), against the normal score."""

    centre: Array
    spread: Array
    y: Array
    scores: Array
    slopes: Array
    finite: Array  # The probability that the core is below infinity.

    @classmethod
    def of(
        cls,
        parts: list[Array],
        weights: Array,
        ordered: Array,
        cumulative: Array,
        points: int,
        near_edges: bool,
    ) -> "Quantiles | None":
        """Tabulate it from the core on each grid; None if the core has only a few values."""
        samples = weights.shape[1]
        finite = np.where(ordered < np.inf, cumulative, 0).max(axis=0)
        probs = np.array([_TAIL, 0.16, 0.5, 0.84, 1 - _TAIL])[:, None] * finite
        low, below, centre, above, high = counted_quantile(ordered, cumulative, probs)
        spread = 2 * (above - below)
        ys = [np.arcsinh((core - centre) / spread) for core in parts]
        cells = np.concatenate([cell_widths(y).reshape(-1, samples) for y in ys])
        y = np.concatenate([part.reshape(-1, samples) for part in ys])
        if not np.any(spread > 0) or (weights * (cells == 0)).sum() > 0.01 * samples:
            return None
        kept = (weights > _TAIL / len(weights)) & (y < np.inf)
        cells = _BANDWIDTH * np.fmin(np.nan_to_num(cells, nan=0.05), 0.5) + 1e-9
        low, high = (np.clip(np.arcsinh((x - centre) / spread), -40, 40) for x in (low, high))
        ends = np.arcsinh(2 * np.array([low, high]))
        grid = np.sinh(ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, points)[:, None]) / 2
        if near_edges:  # Even levels alone would leave out the last stretch before an edge.
            at_scores = ndtr(_EXTRA_SCORES)[:, None] * finite
            extra = np.arcsinh((counted_quantile(ordered, cumulative, at_scores) - centre) / spread)
            grid = np.sort(np.vstack([grid, np.clip(extra, low, high)]), axis=0)
        cdf, density = _smoothed(grid, kept, y, cells, weights)
        scores = ndtri(np.clip(cdf / finite, _TAIL / 10, 1 - _TAIL / 10))
        # Rounding in the far tails must not break the order.
        left = np.minimum.accumulate(scores[::-1])[::-1]
        scores = np.maximum.accumulate(np.where(cdf < finite / 2, left, scores))
        slopes = _normal_density(scores) * finite / density
        return cls(centre, spread, grid, scores, slopes, finite)

    def __call__(self, p: Array | float) -> Array:
        """Return the core's quantiles at p of shape (..., samples), by Hermite interpolation."""
        score = ndtri(np.clip(p / self.finite, _TAIL, 1 - _TAIL))
        samples = np.arange(len(self.centre))
        after = sum((level < score for level in self.scores[1:-1]), np.ones(score.shape, int))
        (s0, s1), (y0, y1) = (
            (a[after - 1, samples], a[after, samples]) for a in (self.scores, self.y)
        )
        t, rise = np.clip(np.nan_to_num((score - s0) / (s1 - s0)), 0, 1), y1 - y0
        m0, m1 = (
            np.clip(np.nan_to_num(self.slopes[i, samples] * (s1 - s0)), 0, 3 * rise)
            for i in (after - 1, after)
        )
        y = y0 + t * (m0 + t * (3 * rise - 2 * m0 - m1 + t * (m0 + m1 - 2 * rise)))
        return np.where(p > self.finite + _TAIL, np.inf, self.centre + self.spread * np.sinh(y))


def cell_widths(y: Array) -> Array:
    """Return how much a function changes across the cell at each node of a grid."""
    return np.sqrt(sum(np.gradient(y, axis=axis) ** 2 for axis in range(y.ndim - 1)))
