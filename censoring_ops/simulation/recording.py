"""How a sample's failures were recorded: exactly, or between visits that followed some pattern.

Here a Batch holds the rows of one sample, as one-dimensional arrays.
"""

from dataclasses import dataclass

import numpy as np

from ..batch import EXACT, INTERVAL, Batch

# A shared timetable is simulated once for each entry time, which is too slow for more than this.
_MAX_COHORTS = 100


@dataclass(frozen=True)
class OneLook:
    """Current-status data: each unit was looked at once, at its own age."""

    def record(
        self, time: np.ndarray, entry: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval that would be recorded for a failure at each `time`."""
        return np.broadcast_to(entry, time.shape), end


@dataclass(frozen=True)
class SharedVisits:
    """Inspections of all the units at the same `times`.

    `coarse` says for each whether the failures since the one before are only counted. If some
    failures were timed, the last of `times` is inf.
    """

    times: np.ndarray
    coarse: np.ndarray

    def record(
        self, time: np.ndarray, entry: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval that would be recorded for a failure at each `time`."""
        visit = np.minimum(np.searchsorted(self.times, time), len(self.times) - 1)
        lower = np.maximum(np.append(0, self.times)[visit], entry)
        upper = np.minimum(self.times[visit], end)
        coarse = self.coarse[visit]
        return np.where(coarse, lower, time), np.where(coarse, upper, time)


@dataclass(frozen=True)
class OwnVisits:
    """Each unit was watched in its own way, of which the recorded `failures` are examples."""

    failures: Batch

    def record(
        self, time: np.ndarray, entry: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval that would be recorded for a failure at each `time`.

        Each new failure borrows the visits of a recorded one, continued at the same spacing.
        """
        known = self.failures
        if (known.lower == known.upper).all():
            return time, time
        donor = known[rng.choice(len(known), time.shape, p=known.count / known.count.sum())]
        gap = donor.upper - np.maximum(donor.lower, donor.entry)
        with np.errstate(over="ignore"):
            visit = donor.upper + gap * np.ceil((time - donor.upper) / np.where(gap > 0, gap, 1))
        lower, upper = np.maximum(visit - gap, entry), np.minimum(visit, end)
        coarse = (lower < upper) & (upper < np.inf)
        return np.where(coarse, lower, time), np.where(coarse, upper, time)


Recording = OneLook | SharedVisits | OwnVisits


def find_recording(all_rows: Batch) -> Recording:
    """Return the simplest pattern of visits that explains the rows."""
    rows = all_rows[watched(all_rows)]
    exact, inexact = rows.kind == EXACT, rows.kind == INTERVAL
    if inexact.any() and (times := _shared_inspections(all_rows, rows)) is not None:
        if not exact.any():
            return SharedVisits(times, np.ones(len(times), dtype=bool))
        times = np.append(times, np.inf)
        return SharedVisits(times, np.isin(times, rows.upper[inexact]))
    if inexact.any() and not exact.any() and (rows.lower <= rows.entry)[inexact].all():
        return OneLook()
    return OwnVisits(rows[exact | inexact])


def watched(rows: Batch) -> np.ndarray:
    """Mark the rows that hold units, other than survivors that left as they entered."""
    return (rows.count > 0) & ((rows.upper < np.inf) | (rows.lower > rows.entry))


def _shared_inspections(all_rows: Batch, rows: Batch) -> np.ndarray | None:
    """Return the inspection times if one timetable explains every row, or else None."""
    # Intervals in which nothing failed still show when the inspections were.
    intervals, found = all_rows[all_rows.kind == INTERVAL], rows[rows.kind == INTERVAL]
    starts = intervals.lower[intervals.lower > intervals.entry]
    times = np.unique(np.concatenate([starts, intervals.upper, rows.lower[rows.upper == np.inf]]))
    events = np.union1d(times, rows.lower[rows.lower == rows.upper])
    after_start = np.searchsorted(events, np.maximum(found.lower, found.entry), side="right")
    shared = (events[after_start] == found.upper).all()
    return times if shared and len(np.unique(rows.entry)) <= _MAX_COHORTS else None
