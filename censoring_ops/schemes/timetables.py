"""Tests in which survivors leave at set times, and not at failures."""

from typing import TYPE_CHECKING

import numpy as np

from .. import validation
from ..batch import Batch, LifetimeDistribution
from ..display import abridged, counted
from ..errors import DataError
from ..sample import Sample
from ..simulation import blocks
from ..validation import show
from .single import SingleTest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class _Timetable(SingleTest):
    """A test in which survivors leave at set `times`, and which stops at the last of them."""

    times: tuple[float, ...]
    removals: tuple[int, ...] | None
    _occasion = "set time"

    def __init__(self, n: int, times: "ArrayLike", removals: "ArrayLike | None" = None) -> None:
        clock = validation.schedule(times, "times")
        plan = None if removals is None else validation.counts(removals, "removals")
        if plan is not None and len(plan) not in (len(clock), len(clock) - 1):
            raise DataError(
                f"There are {counted(len(clock), 'time')} but {counted(len(plan), 'removal')}. "
                "Give how many units leave at each time; the last may be left out."
            )
        self._set(n=validation.whole(n, "n"), times=clock, removals=plan)

    @property
    def _edges(self) -> np.ndarray:
        return np.array([0.0, *self.times])

    def _leaving(self, j: int, alive: np.ndarray | int) -> np.ndarray:
        """Return how many of the `alive` units leave at time number `j`."""
        if j == len(self.times) - 1:
            return np.asarray(alive)
        return np.minimum(alive, self.removals[j] if self.removals else 0)

    def _withdrawals(self, failed: "np.ndarray | tuple[int, ...]") -> Batch:
        """Return the rows of the survivors, given the failures in each interval."""
        return blocks.block(self.times, np.inf, self._left(failed)[None])

    def _left(self, failed: "np.ndarray | tuple[int, ...]") -> np.ndarray:
        """Return how many leave at each time, given the failures in each interval."""
        alive, left = self.n, []
        for j, failures in enumerate(failed):
            if failures > alive:
                raise DataError(
                    f"Too many failures: {failures:,} between times {show(self._edges[j])} and "
                    f"{show(self.times[j])}, when {abridged(self)} had {counted(alive, 'unit')} "
                    "left on test. Check the failures, n and the removals."
                )
            left.append(int(self._leaving(j, alive - failures)))
            alive -= failures + left[-1]
        return np.array(left)

    def _withdrawal_plan(self, failure_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        so_far = np.searchsorted(np.sort(failure_times), self._edges, side="right")
        return self._edges[1:], np.append(self._left(np.diff(so_far))[:-1], 0)

    def _follow(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Batch:
        # The first survivors in one random order are a random choice at every withdrawal.
        order = rng.permuted(np.broadcast_to(np.arange(self.n), lifetimes.shape), axis=1)
        queue = np.take_along_axis(lifetimes, order, axis=1)
        left_in_queue = np.full(queue.shape, self.times[-1])
        for time, leaving in zip(self.times[:-1], self.removals or ()):
            if leaving:
                alive = (queue > time) & (left_in_queue > time)
                left_in_queue[alive & (np.cumsum(alive, axis=1) <= leaving)] = time
        left_at = np.empty(queue.shape)
        np.put_along_axis(left_at, order, left_in_queue, axis=1)
        failed = lifetimes <= left_at
        time = np.minimum(lifetimes, left_at)
        lower = np.where(failed, self._last_seen_working(time), left_at)
        upper = np.where(failed, self._found_failed(time), np.inf)
        return Batch(lower, upper, np.ones(lower.shape), np.zeros(lower.shape))

    def _found_failed(self, failure_times: np.ndarray) -> np.ndarray:
        """Return the upper end of the row that records each failure."""
        return failure_times

    def _failures(self, lifetimes: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """Return the failure times in each interval."""
        alive, failures = rng.permutation(lifetimes), []
        for j, time in enumerate(self.times):
            failures.append(alive[alive <= time])
            alive = alive[alive > time]
            alive = alive[int(self._leaving(j, len(alive))) :]
        return failures

    def _stopped_by(self, end: float, failures: np.ndarray) -> str | None:
        return "the last of its set times" if end == self.times[-1] else None


class ProgressiveTypeI(_Timetable):
    """Watch `n` units until the last of `times`, and withdraw some survivors at each.

    Parameters
    ----------
    n : int
        The number of units on test.
    times : sequence of float
        When survivors are withdrawn, in increasing order.
    removals : sequence of int
        How many leave at each time, or all who remain if fewer. Everyone leaves at the last.

    Examples
    --------
    >>> lt.ProgressiveTypeI(n=10, times=[5, 9], removals=[3, 0]).observe([2, 7]).count
    array([1., 1., 3., 5.])
    """

    def __init__(self, n: int, times: "ArrayLike", removals: "ArrayLike") -> None:
        super().__init__(n, times, removals)

    def observe(self, failure_times: "ArrayLike") -> Sample:
        """Check the recorded failure times against the plan, and add who was withdrawn when."""
        times = np.sort(validation.positive_times(failure_times, "the failure times"))
        so_far = np.searchsorted(times, self._edges, side="right")
        if so_far[-1] < len(times):
            raise DataError(
                f"Failure {so_far[-1] + 1:,}, at time {show(times[so_far[-1]])}, comes after the "
                f"stop: {abridged(self)} stops at time {show(self.times[-1])}. Check the times "
                "and the scheme, or use censor to run the test on complete lifetimes."
            )
        failures = blocks.block(times, times, np.ones((1, len(times))))
        return self._sample(blocks.join(failures, self._withdrawals(np.diff(so_far))))

    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate(self._failures(lifetimes, rng))

    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        failed, left = blocks.count_between(law, self._edges, self.n, self._leaving, size, rng)
        failures = blocks.exact_failures(law, self._edges, failed, rng)
        return blocks.join(failures, blocks.block(self.times, np.inf, left))


class Inspections(_Timetable):
    """Inspect `n` units at set times, so that each failure is known only to an interval.

    Parameters
    ----------
    n : int
        The number of units on test.
    times : sequence of float
        The inspections, in increasing order. The test stops at the last.
    removals : sequence of int, optional
        How many survivors leave at each inspection, or all who remain if fewer.

    Examples
    --------
    >>> lt.Inspections(n=50, times=[100, 200, 300]).observe([2, 5, 9]).n_failures
    16
    """

    def observe(self, failure_counts: "ArrayLike") -> Sample:
        """Check the new failures found at each inspection, and add who was withdrawn when."""
        failed = validation.counts(failure_counts, "the failure counts")
        if len(failed) != len(self.times):
            raise DataError(
                f"{abridged(self)} has {counted(len(self.times), 'inspection')}, and observe "
                "needs the number of new failures found at each, "
                f"not {counted(len(failed), 'number')}."
            )
        failures = blocks.block(self._edges[:-1], self.times, np.array([failed]))
        return self._sample(blocks.join(failures, self._withdrawals(failed)))

    def _observe_times(self, found_at: np.ndarray) -> Sample:
        if (between := ~np.isin(found_at, self.times)).any():
            raise DataError(
                f"{abridged(self)} has no inspection at time {show(found_at[between][0])}. "
                "Give for each failure the time of the inspection that found it."
            )
        inspection = np.searchsorted(self.times, found_at)
        return self.observe(np.bincount(inspection, minlength=len(self.times)))

    def _last_seen_working(self, failure_times: np.ndarray) -> np.ndarray:
        return self._edges[np.searchsorted(self.times, failure_times)]

    def _found_failed(self, failure_times: np.ndarray) -> np.ndarray:
        return self._edges[np.searchsorted(self.times, failure_times) + 1]

    def _run(self, lifetimes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.array([len(times) for times in self._failures(lifetimes, rng)])

    def _replay(self, law: LifetimeDistribution, size: int, rng: np.random.Generator) -> Batch:
        failed, left = blocks.count_between(law, self._edges, self.n, self._leaving, size, rng)
        failures = blocks.block(self._edges[:-1], self.times, failed)
        return blocks.join(failures, blocks.block(self.times, np.inf, left))
