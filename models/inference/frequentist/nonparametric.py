"""The nonparametric maximum-likelihood estimate: Kaplan-Meier's, or with intervals Turnbull's.

SciPy's `ecdf` takes no counts, late entries or intervals, so this is the EM algorithm on the
hazards at the places where mass can lie. Without intervals, its first step is Kaplan-Meier.
"""

from dataclasses import dataclass

import numpy as np

from censoring_ops import Sample

Array = np.ndarray

_MOST_ENDS = 2000  # Past this many distinct times, intervals are widened onto a grid.
_ITERATIONS, _TOLERANCE = 5000, 1e-7


@dataclass(frozen=True, eq=False)
class StepEstimate:
    """Reliability falls from `before` to `after` somewhere between each `start` and `end`.

    It is relative to survival until `origin`, the first age at which a unit was watched.
    """

    name: str
    origin: float
    start: Array
    end: Array
    after: Array

    @property
    def before(self) -> Array:
        return np.append(1, self.after)[:-1]


def estimate(sample: Sample) -> StepEstimate:
    used = (sample.count > 0) & ((sample.upper < np.inf) | (sample.lower > sample.entry))
    lower, upper, count, entry = (
        x[used] for x in (sample.lower, sample.upper, sample.count, sample.entry)
    )
    lower = np.maximum(lower, entry)
    turnbull = bool(((lower < upper) & (upper < np.inf)).any())
    if turnbull:
        lower, upper, count, entry = _merged(lower, upper, count, entry)
    start, end = _places(lower, upper, entry)
    first = np.where(lower == upper, *(np.searchsorted(end, lower, s) for s in ("left", "right")))
    last = np.searchsorted(end, upper, "right")
    after = _survival(first, last, np.searchsorted(end, entry, "right"), count, upper, len(end))
    falls = after < np.append(1, after)[:-1] * (1 - 1e-13)
    name = "Turnbull" if turnbull else "Kaplan-Meier"
    origin = float(entry.min()) if len(entry) else 0.0
    return StepEstimate(name, origin, start[falls], end[falls], after[falls])


def _merged(lower: Array, upper: Array, count: Array, entry: Array) -> tuple[Array, ...]:
    ends = np.unique([lower, upper, entry])
    if len(ends) > _MOST_ENDS:
        ends = ends[np.linspace(0, len(ends) - 1, _MOST_ENDS).astype(int)]
        ends = np.union1d(ends, upper.max(where=upper < np.inf, initial=0))
    below, entered = (np.searchsorted(ends, x, "right") - 1 for x in (lower, entry))
    shape = (len(ends),) * 3
    keys = np.ravel_multi_index((below, np.searchsorted(ends, upper), entered), shape)
    keys, which = np.unique(keys, return_inverse=True)
    lower, upper, entry = ends[np.array(np.unravel_index(keys, shape))]
    return lower, upper, np.bincount(which, count), entry


def _places(lower: Array, upper: Array, entry: Array) -> tuple[Array, Array]:
    """Return the innermost intervals. An entry closes one too (Frydman, 1994)."""
    exact = lower == upper
    if (exact | (upper == np.inf)).all():
        return (times := np.unique(upper[exact])), times
    ends = np.union1d(upper[upper < np.inf], entry[entry > 0])
    opening = np.append(-np.inf, np.unique(lower[~exact]))
    starts = np.where(
        np.isin(ends, upper[exact]), ends, opening[np.searchsorted(opening, ends) - 1]
    )
    innermost = starts >= np.append(0, ends[:-1])
    return starts[innermost], ends[innermost]


def _survival(
    first: Array, last: Array, entered: Array, count: Array, upper: Array, size: int
) -> Array:
    """A row was at risk from the place `entered`, and failed in `first` to `last` (exclusive)."""

    def totals(places: Array, weights: Array) -> Array:
        return np.bincount(places, weights, size + 1)[:size]

    alive = upper == np.inf
    known, spread = ~alive & (last - first == 1), ~alive & (last - first > 1)
    watched = np.cumsum(totals(entered, count) - totals(first[alive], count[alive]))
    certain = totals(first[known], count[known])
    first, last, count = first[spread], last[spread], count[spread]
    survival = np.linspace(1, 0.01, size + 1)
    for _ in range(_ITERATIONS):
        weights = count / np.maximum(survival[first] - survival[last], 1e-300)
        share = np.maximum(np.cumsum(totals(first, weights) - totals(last, weights)), 0)
        failed = certain - np.diff(survival) * share
        at_risk = watched - np.cumsum(failed) + failed
        hazard = np.where(failed > 1e-9, failed / np.maximum(at_risk, np.maximum(failed, 1e-9)), 0)
        previous, survival = survival, np.cumprod(np.append(1, 1 - hazard))
        if not spread.any() or np.abs(survival - previous).max() < _TOLERANCE * (1 - survival[-1]):
            break
    return survival[1:]
