"""Replay a sample that has no scheme, by imitating the way in which its units were watched.

Units keep their entry times. The ends of their follow-up are drawn from the reverse Kaplan-Meier
estimate, and their failures are recorded as coarsely as the sample's were.
"""

from dataclasses import dataclass

import numpy as np

from ..batch import Batch, LifetimeDistribution
from ..sample import Sample
from . import blocks

# Stands for an infinite hazard of censoring, which would hide the steps that later entrants meet.
_CERTAIN = 40.0
_MAX_COHORTS = 100


@dataclass(frozen=True)
class _FollowUp:
    """The reverse Kaplan-Meier estimate: the share of the survivors that leaves at each time."""

    times: np.ndarray
    share: np.ndarray


def replay_field_data(
    sample: Sample, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` samples like this one, with lifetimes from `law`."""
    # Units that left as they entered say nothing about lifetimes or follow-up, and are kept.
    idle = (sample.upper == np.inf) & (sample.lower == sample.entry)
    unchanged = blocks.block(
        sample.lower, np.inf, np.broadcast_to(sample.count * idle, (size, len(idle))), sample.entry
    )
    used = (sample.count > 0) & ~idle
    if not used.any():
        return blocks.join(unchanged)
    recorded = Batch(sample.lower, sample.upper, sample.count.astype(np.int64), sample.entry)
    rows = recorded[used]
    exact, inexact = rows.lower == rows.upper, _inexact(rows)
    if inexact.any() and (grid := _shared_inspections(recorded, rows)) is not None:
        parts = _inspected_together(rows, grid, law, size, rng)
    elif inexact.any() and not exact.any() and (rows.lower <= rows.entry)[inexact].all():
        parts = _inspected_once(rows, law, size, rng)
    else:
        parts = _followed_separately(rows, law, size, rng)
    return blocks.join(*parts, unchanged)


def _inexact(rows: Batch) -> np.ndarray:
    return (rows.lower < rows.upper) & (rows.upper < np.inf)


def _last_seen(rows: Batch) -> np.ndarray:
    return np.where(rows.upper < np.inf, rows.upper, rows.lower)


def _totals(keys: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(which, weights=count).astype(np.int64)


def _follow_up(rows: Batch) -> _FollowUp:
    rows = rows[rows.entry < _last_seen(rows)]
    censored = rows.upper == np.inf
    times, leaving = _totals(rows.lower[censored], rows.count[censored])

    def units_past(values: np.ndarray, side: str) -> np.ndarray:
        distinct, count = _totals(values, rows.count)
        beyond = np.append(np.cumsum(count[::-1])[::-1], 0)
        return beyond[np.searchsorted(distinct, times, side)]  # type: ignore[call-overload]

    # A failure comes before a withdrawal at the same time, and an entry after it.
    staying = units_past(_last_seen(rows), "right") - units_past(rows.entry, "left")
    return _FollowUp(times, leaving / (leaving + staying))


def _draw_follow_up(
    rows: Batch, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return columns of entry time, end of follow-up and count. The end may be infinite."""
    follow_up = _follow_up(rows)
    with np.errstate(divide="ignore"):
        steps = np.minimum(-np.log1p(-follow_up.share), _CERTAIN)
    ends, hazard = np.append(follow_up.times, np.inf), np.append(0, np.cumsum(steps))
    entries, units = _totals(rows.entry, rows.count)
    on_entry = hazard[np.searchsorted(follow_up.times, entries, side="right")]
    # A large cohort is shared out among the ends; a small one is drawn unit by unit.
    large = units >= len(follow_up.times)
    blocks.check_size(size, large.sum() * len(ends) + units[~large].sum())

    staying = np.exp(np.minimum(on_entry[large, None] - hazard, 0))
    chance = -np.diff(staying, axis=1, append=0)
    shared = rng.multinomial(units[large], chance, size=(size, large.sum())).reshape(size, -1)
    levels = np.repeat(on_entry[~large], units[~large])
    drawn = np.searchsorted(hazard[1:], levels + rng.standard_exponential((size, len(levels))))

    entry = np.append(entries[large].repeat(len(ends)), entries[~large].repeat(units[~large]))
    end = np.hstack([np.tile(ends, (size, int(large.sum()))), ends[drawn]])
    return entry, np.maximum(end, entry), np.hstack([shared, np.ones_like(drawn)])


def _draw_failed(
    law: LifetimeDistribution,
    entry: np.ndarray,
    end: np.ndarray,
    count: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    start, stop = (blocks.hazard_at(law, time, len(count)) for time in (entry, end))
    return rng.binomial(count, blocks.chance_of_failing(start, stop))


def _followed_separately(
    rows: Batch, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> list[Batch]:
    entry, end, count = _draw_follow_up(rows, size, rng)
    failed = _draw_failed(law, entry, end, count, rng)
    survivors = blocks.block(np.where(end < np.inf, end, entry), np.inf, count - failed, entry)
    real, spread = blocks.one_by_one(failed)
    entry, end = spread(entry), spread(end)
    time = blocks.failure_times(law, entry, end, real, rng)
    if not _inexact(rows).any():
        return [blocks.in_time_order(blocks.block(time, time, real, entry)), survivors]

    # Each new failure borrows the visits of a recorded one, continued at the same spacing.
    recorded = rows[rows.upper < np.inf]
    donor = recorded[rng.choice(len(recorded), real.shape, p=recorded.count / recorded.count.sum())]
    gap = donor.upper - np.maximum(donor.lower, donor.entry)
    with np.errstate(over="ignore"):
        visit = donor.upper + gap * np.ceil((time - donor.upper) / np.where(gap > 0, gap, 1))
    lower, upper = np.maximum(visit - gap, entry), np.minimum(visit, end)
    coarse = (lower < upper) & (upper < np.inf)
    lower, upper = np.where(coarse, lower, entry), np.where(coarse, upper, entry + rows.upper.min())
    return [
        blocks.in_time_order(blocks.block(time, time, real & ~coarse, entry)),
        blocks.in_time_order(blocks.block(lower, upper, real & coarse, entry)),
        survivors,
    ]


def _inspected_once(
    rows: Batch, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> list[Batch]:
    """Replay current-status data: each unit is looked at once, at its own age."""
    pairs, units = _totals(rows.entry + 1j * _last_seen(rows), rows.count)
    entry, age = pairs.real, pairs.imag
    blocks.check_size(size, 2 * len(units))
    failed = _draw_failed(law, entry, age, np.tile(units, (size, 1)), rng)
    return [
        blocks.block(entry, age, failed, entry),
        blocks.block(age, np.inf, units - failed, entry),
    ]


def _shared_inspections(all_rows: Batch, rows: Batch) -> np.ndarray | None:
    """Return the inspection times if one timetable explains every row, or else None."""
    # Intervals in which nothing failed still show when the inspections were.
    intervals, found = all_rows[_inexact(all_rows)], rows[_inexact(rows)]
    starts = intervals.lower[intervals.lower > intervals.entry]
    grid = np.unique(np.concatenate([starts, intervals.upper, rows.lower[rows.upper == np.inf]]))
    events = np.union1d(grid, rows.lower[rows.lower == rows.upper])
    after_start = np.searchsorted(events, np.maximum(found.lower, found.entry), side="right")
    shared = (events[after_start] == found.upper).all()
    return grid if shared and len(np.unique(rows.entry)) <= _MAX_COHORTS else None


def _inspected_together(
    rows: Batch, grid: np.ndarray, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> list[Batch]:
    """Replay a shared timetable. If some failures were timed, so are all outside the intervals."""
    timed = (rows.lower == rows.upper).any()
    if timed:
        grid = np.append(grid, np.inf)
    follow_up = _follow_up(rows)
    share = np.zeros(len(grid))
    share[np.searchsorted(grid, follow_up.times)] = follow_up.share
    coarse = np.isin(grid, rows.upper[_inexact(rows)]) | ~timed
    cohorts = _totals(rows.entry, rows.count)
    blocks.check_size(size, 2 * len(grid) * len(cohorts[0]))

    def cohort(entry: float, units: int) -> tuple[Batch, Batch, Batch]:
        ahead = grid > entry
        edges, leaving = np.append(entry, grid[ahead]), share[ahead]
        failed, left = blocks.walk(
            law, edges, units, lambda j, alive: rng.binomial(alive, leaving[j]), size, rng
        )
        return (
            blocks.exact_failures(law, edges, failed * ~coarse[ahead], rng, entry),
            blocks.block(edges[:-1], edges[1:], failed * coarse[ahead], entry),
            blocks.block(edges[1:], np.inf, left, entry),
        )

    exact, intervals, survivors = zip(*map(cohort, *cohorts))
    return [blocks.in_time_order(blocks.join(*exact)), *intervals, *survivors]
