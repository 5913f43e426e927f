"""The nonparametric maximum-likelihood estimate of a lifetime distribution, whole or by cause.

SciPy's `ecdf` takes no counts, truncation, causes or intervals, so this iterates on the masses at
the places where mass can lie. Without intervals or cutoffs, its first step is Kaplan-Meier's
estimate, or with causes Aalen and Johansen's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censoring_ops import Sample

Array = np.ndarray

_MOST_ENDS = 2000  # Past this many distinct times, intervals are widened onto a grid.
_ITERATIONS, _TOLERANCE = 5000, 1e-7
_LAST_ITERATIONS = 100  # In these, leftover masses are dropped even if the rest has not settled.
_TINY = 1e-300  # Keeps a divisor from being zero.
_NEGLIGIBLE = 1e-9  # An expected number of failures that is only rounding.
_SLIVER = 0.01  # An expected number of failures that is too small to stand for a unit.


@dataclass(frozen=True, eq=False)
class StepEstimate:
    """A reliability that falls from `before` to `after` somewhere between each `start` and `end`.

    Attributes
    ----------
    shares
        Each cause's share of each fall, as (causes, steps).
    failures
        The number of failures that each fall stands for, which need not be whole.
    seen
        The first age, from each `end` on, by which some unit is known to have failed. It is later
        than the end where another unit's entry closes the step.
    origin, horizon
        The first age at which a unit was watched, and the last cutoff, which is infinite if any
        unit has none. The data say nothing of other ages, so the estimate is that of the lives
        that end between these two, until it is `anchored`.
    level
        The reliability at the origin.
    """

    name: str
    start: Array
    end: Array
    after: Array
    shares: Array
    failures: Array
    seen: Array
    origin: float = 0.0
    horizon: float = np.inf
    level: float = 1.0

    @property
    def before(self) -> Array:
        return np.append(self.level, self.after)[:-1]

    @property
    def incidences(self) -> Array:
        """The chance of failing from each cause between the origin and the end of each step."""
        return np.cumsum(self.shares * (self.before - self.after), axis=1)

    def anchored(self, at_origin: float, at_horizon: float) -> "StepEstimate":
        """Return the estimate for all lives, given the reliability at its two ends."""
        after = at_horizon + (at_origin - at_horizon) * self.after
        return replace(self, after=after, level=at_origin)

    def alone(self, cause: int, at_origin: float = 1.0) -> "StepEstimate":
        """Return the reliability under one of several independent causes, if it acted alone.

        At an exact time the other causes' failures count as censored. Within an interval the
        causes' hazards are taken to be proportional.
        """
        share, spared = self.shares[cause], self.after / self.before
        factors = np.where(self.start == self.end, 1 - share * (1 - spared), spared**share)
        name = self.name.replace("Aalen-Johansen", "Kaplan-Meier")
        after = at_origin * np.cumprod(factors)
        return replace(self, name=name).falling_to(after, at_origin, cause)

    def falling_to(self, after: Array, level: float, cause: int) -> "StepEstimate":
        """Return one cause's reliability on these steps, without the steps at which it is level.

        A masked failure may give the cause only a sliver of a unit. Such falls at the start join
        the first that follows them.
        """
        failures = self.failures * self.shares[cause]
        kept = _falls(after, level) & (np.cumsum(failures) >= _SLIVER)
        return replace(
            self,
            start=self.start[kept],
            end=self.end[kept],
            after=after[kept],
            shares=np.ones((1, kept.sum())),
            failures=failures[kept],
            seen=self.seen[kept],
            level=level,
        )


def estimate(sample: Sample, causes: Array | None = None) -> StepEstimate:
    """Estimate a sample's reliability without a family.

    `causes` holds, as (rows, causes), the share of each row's failures that each cause had.
    """
    upper = np.minimum(sample.upper, sample.cutoff)  # A unit with a cutoff did fail by then.
    used = (sample.count > 0) & ((upper < np.inf) | (sample.lower > sample.entry))
    causes = np.ones((len(upper), 1)) if causes is None else causes
    weights = np.where((upper < np.inf)[:, None], causes, np.arange(causes.shape[1]) == 0)
    row, cause = np.nonzero(weights * used[:, None])
    rows = _Rows(
        np.maximum(sample.lower, sample.entry)[row],
        upper[row],
        sample.entry[row],
        sample.cutoff[row],
        cause,
        sample.count[row] * weights[row, cause],
    )
    has_intervals = bool(((rows.lower < rows.upper) & ~rows.alive).any())
    has_cutoffs = bool((rows.cutoff < np.inf).any())
    placed = _PlacedRows(rows.merged() if has_intervals else rows, causes.shape[1])
    masses, after = placed.by_masses() if has_cutoffs else placed.by_hazards()
    if has_intervals or (has_cutoffs and (rows.entry.any() or rows.alive.any())):
        name = "Turnbull"
    elif has_cutoffs:
        name = "Lynden-Bell"
    else:
        name = "Kaplan-Meier" if causes.shape[1] == 1 else "Aalen-Johansen"
    (start, end), kept = placed.places, _falls(after, 1.0)
    uppers = np.union1d(placed.rows.upper, np.inf)
    return StepEstimate(
        name,
        start[kept],
        end[kept],
        after[kept],
        masses[:, kept] / masses[:, kept].sum(axis=0),
        placed.failures(masses).sum(axis=0)[kept],
        uppers[np.searchsorted(uppers, end[kept])],
        origin=float(rows.entry.min()) if len(row) else 0.0,
        horizon=float(rows.cutoff.max()) if len(row) else np.inf,
    )


def _falls(after: Array, level: float) -> Array:
    """Say which steps fall by more than rounding."""
    return after < np.append(level, after)[:-1] * (1 - 1e-13)


@dataclass(frozen=True, eq=False)
class _Rows:
    """A sample's rows, each with one cause, whose counts need not be whole."""

    lower: Array
    upper: Array
    entry: Array
    cutoff: Array
    cause: Array
    count: Array

    @property
    def alive(self) -> Array:
        return self.upper == np.inf

    def merged(self) -> "_Rows":
        """Join the rows that are alike, after widening them onto a grid if the times are many."""
        ends = np.unique([self.lower, self.upper, self.entry, self.cutoff])
        if len(ends) > _MOST_ENDS:
            last = ends[ends < np.inf][-1]
            ends = np.union1d(ends[np.linspace(0, len(ends) - 1, _MOST_ENDS).astype(int)], last)
        down = (np.searchsorted(ends, x, "right") - 1 for x in (self.lower, self.entry))
        up = (np.searchsorted(ends, x) for x in (self.upper, self.cutoff))
        shape = (*[len(ends)] * 4, self.cause.max() + 1)
        keys = np.ravel_multi_index((*down, *up, self.cause), shape)
        keys, which = np.unique(keys, return_inverse=True)
        *times, cause = np.unravel_index(keys, shape)
        lower, entry, upper, cutoff = ends[np.array(times)]
        return _Rows(lower, upper, entry, cutoff, cause, np.bincount(which, self.count))

    def innermost(self, cause: int) -> tuple[Array, Array]:
        """Return the intervals in which a cause can have mass.

        An entry closes one too, and a cutoff opens one (Frydman, 1994).
        """
        own, exact = (self.cause == cause) & ~self.alive, self.lower == self.upper
        times = np.unique(self.upper[own & exact])
        if exact[own].all():
            return times, times
        ends = np.union1d(self.upper[own], self.entry[self.entry > 0])
        opening = np.union1d(self.lower[own & ~exact | self.alive], np.append(-np.inf, self.cutoff))
        starts = np.where(np.isin(ends, times), ends, opening[np.searchsorted(opening, ends) - 1])
        kept = starts >= np.append(0, ends[:-1])
        return starts[kept], ends[kept]


@dataclass(frozen=True, eq=False)
class _PlacedRows:
    """Rows measured in places: each failed in one from `first` up to, but not in, `last`."""

    rows: _Rows
    causes: int

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The starts and ends of the places. Where two causes' overlap, the later is cut short."""
        starts, ends = np.hstack([self.rows.innermost(cause) for cause in range(self.causes)])
        end, which = np.unique(ends, return_inverse=True)
        start = np.append(0, end)[:-1]
        np.maximum.at(start, which, starts)
        return start, end

    def _passed(self, times: Array) -> Array:
        """Return how many places have ended by each time."""
        return np.searchsorted(self.places[1], times, "right")

    @cached_property
    def first(self) -> Array:
        return self._passed(self.rows.lower) - (self.rows.lower == self.rows.upper)

    @cached_property
    def last(self) -> Array:
        return self._passed(self.rows.upper)

    def _covering(self, first: Array, last: Array, weights: Array, cause: Array | int = 0) -> Array:
        """Add up the weights of the ranges that cover each place, as (causes, places + 1)."""
        width = len(self.places[1]) + 2
        opened, closed = (
            np.bincount(cause * width + x, weights, self.causes * width) for x in (first, last)
        )
        return np.maximum((opened - closed).reshape(-1, width).cumsum(axis=1)[:, :-1], 0)

    def _chances(self, masses: Array, chosen: Array) -> Array:
        """Return the mass of the places at which each of the chosen rows may have failed."""
        total, cause = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1), self.rows.cause[chosen]
        return total[cause, self.last[chosen]] - total[cause, self.first[chosen]]

    def _over_places(self, chosen: Array, weights: Array) -> Array:
        """Add up the weights of the chosen rows that may have failed at each cause and place."""
        first, last, cause = self.first[chosen], self.last[chosen], self.rows.cause[chosen]
        return self._covering(first, last, weights, cause)[:, :-1]

    def failures(self, masses: Array) -> Array:
        """Share the failures among the causes and places, in proportion to the masses there."""
        certain, spread = self._certain
        chances = np.maximum(self._chances(masses, spread), _TINY)
        return certain + masses * self._over_places(spread, self.rows.count[spread] / chances)

    def _leftovers(self, previous: Array, masses: Array, failed: Array) -> Array:
        """Say which masses are slivers on their way to zero, which EM nears but never reaches.

        They stay where a row needs them: at its only place, or where they are most of its chance.
        """
        certain, spread = self._certain
        fading = (masses > 0) & (masses <= previous) & (failed < _SLIVER) & (certain == 0)
        needy = self._chances(masses * fading, spread) > self._chances(masses, spread) / 2
        return fading & (self._over_places(spread, 1.0 * needy) == 0)

    def _finish(self, previous: Array, masses: Array, failed: Array, to_go: int) -> bool:
        """Say whether the iteration is over. Near its end, set the leftovers in `masses` to zero.

        The iterations that follow give their failures to the other places.
        """
        settled = _settled(previous, masses)
        if to_go and (settled or to_go <= _LAST_ITERATIONS):
            leftovers = self._leftovers(previous, masses, failed)
            masses[leftovers] = 0
            return settled and not leftovers.any()
        return settled

    @cached_property
    def _certain(self) -> tuple[Array, Array]:
        """The failures whose place is known, as (causes, places), and the rows of the others."""
        rows, size = self.rows, len(self.places[1])
        known = ~rows.alive & (self.last - self.first == 1)
        slots = (rows.cause * size + self.first)[known]
        counts = np.bincount(slots, rows.count[known], self.causes * size)
        return counts.reshape(self.causes, size), np.flatnonzero(~rows.alive & ~known)

    def by_hazards(self) -> tuple[Array, Array]:
        """Return the masses and the reliability after each place, by EM on the hazards."""
        rows, size, (certain, spread) = self.rows, len(self.places[1]), self._certain
        leaves = np.where(rows.alive, self.first, size)
        watched = self._covering(self._passed(rows.entry), leaves, rows.count)[0, :-1]
        masses = np.full(certain.shape, 1 / max(certain.size, 1))
        for to_go in reversed(range(_ITERATIONS)):
            failed = self.failures(masses)
            every = failed.sum(axis=0)
            at_risk = np.maximum(watched - np.cumsum(every) + every, np.maximum(every, _TINY))
            hazards = np.where(every > _NEGLIGIBLE, failed / at_risk, 0)
            survival = np.cumprod(np.append(1, np.maximum(1 - hazards.sum(axis=0), 0)))
            previous, masses = masses, hazards * survival[:-1]
            if not len(spread) or self._finish(previous, masses, failed, to_go):
                break
        return masses, survival[1:]

    def by_masses(self) -> tuple[Array, Array]:
        """Return the same under cutoffs, by the iteration of Efron and Petrosian (1999).

        Each mass is the failures expected at its place, over the units that could have been seen
        to fail there. One more place, after all the others, holds the lives that outlast them.
        """
        rows, size, (certain, _) = self.rows, len(self.places[1]), self._certain
        entered, cut = self._passed(rows.entry), self._passed(rows.cutoff) + (rows.cutoff == np.inf)
        left, survivors = self.first[rows.alive], rows.count[rows.alive]
        masses, beyond = np.full(certain.shape, 1 / (certain.size + 1)), 1 / (certain.size + 1)
        for to_go in reversed(range(_ITERATIONS)):
            total = np.cumsum(np.r_[0, masses.sum(axis=0), beyond])
            seen = rows.count / np.maximum(total[cut] - total[entered], _TINY)
            exposed = np.maximum(self._covering(entered, cut, seen)[0], _TINY)
            lasting = survivors / np.maximum(total[-1] - total[left], _TINY)
            later = self._covering(left, np.full_like(left, size + 1), lasting)[0]
            failed = self.failures(masses) + masses * later[:-1]
            previous, masses = masses, failed / exposed[:-1]
            beyond *= later[-1] / exposed[-1]
            masses, beyond = (x / (masses.sum() + beyond) for x in (masses, beyond))
            if self._finish(previous, masses, failed, to_go):
                break
        return masses, np.cumsum(np.append(beyond, masses.sum(axis=0)[:0:-1]))[::-1]


def _settled(previous: Array, masses: Array) -> bool:
    return np.abs(np.cumsum(masses - previous, axis=1)).max() <= _TOLERANCE * masses.sum()
