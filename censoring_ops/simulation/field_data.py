"""Replay a sample that has no scheme, by imitating the way in which its units were watched.

Units keep their entry times. The ends of their follow-up are drawn from the reverse Kaplan-Meier
estimate, and their failures are recorded as coarsely as the sample's were. The rows of the sample
itself are held as a Batch of one-dimensional arrays.
"""

from dataclasses import replace

import numpy as np

from ..batch import Batch, DistributionAt, LifetimeDistribution
from ..sample import Sample
from . import blocks
from .follow_up import draw_follow_up, estimate_follow_up, totals
from .packing import pack
from .recording import OneLook, OwnVisits, Recording, SharedVisits, find_recording, watched
from .row_by_row import replay_rows

# Each cell imitates its own censoring only if the cells average this many units: a cell of one
# or two failures would wrongly look as if it had been watched for ever.
_MIN_UNITS_PER_CELL = 5
# The cells are then simulated one after another, which is too slow for more than this.
_MAX_SEPARATE_CELLS = 100


def replay_field_data(
    sample: Sample, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` samples like this one, with lifetimes from `law`."""
    rows = _rows(sample)
    if rows.cutoff is not None:
        one_cell = np.zeros(len(rows), dtype=int)
        return replace(replay_rows(rows, one_cell, lambda _: law, size, rng), cell=None)
    return _imitate(rows, find_recording(rows), law, size, rng)


def replay_field_cells(
    sample: Sample, cells: np.ndarray, law_at: DistributionAt, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` samples like this one, whose rows are in the given cells."""
    rows = _rows(sample)
    distinct = np.unique(cells[rows.count > 0])
    few = len(distinct) <= min(_MAX_SEPARATE_CELLS, sample.n_units / _MIN_UNITS_PER_CELL)
    if rows.cutoff is not None or not few:
        return replay_rows(rows, cells, law_at, size, rng)
    overall = find_recording(rows)
    parts, width = [], 0
    for cell in distinct:
        own = rows[cells == cell]
        # A pattern of visits that explains the whole sample holds for each cell. Otherwise the
        # cell's own failures show its pattern, if it has any.
        use_own = isinstance(overall, OwnVisits) and own.count[own.upper < np.inf].any()
        recording = find_recording(own) if use_own else overall
        part = _imitate(own, recording, law_at(np.array([cell])), size, rng)
        parts.append(replace(part, cell=np.full(part.count.shape[1], cell)))
        blocks.check_size(size, width := width + part.count.shape[1])
    return pack(blocks.join(*parts))


def _rows(sample: Sample) -> Batch:
    cutoff = sample.cutoff if sample._has_cutoff else None
    return Batch(sample.lower, sample.upper, sample.count.astype(np.int64), sample.entry, cutoff)


def _imitate(
    rows: Batch,
    recording: Recording,
    law: LifetimeDistribution,
    size: int,
    rng: np.random.Generator,
) -> Batch:
    """Replay rows that share one distribution, and so can trade their follow-up."""
    # Units that left as they entered say nothing about lifetimes or follow-up, and are kept.
    used = watched(rows)
    idle = np.broadcast_to(rows.count * ~used, (size, len(rows)))
    unchanged = blocks.block(rows.lower, np.inf, idle, rows.entry)
    rows = rows[used]
    if not len(rows):
        return blocks.join(unchanged)
    match recording:
        case SharedVisits():
            parts = _inspected_together(rows, recording, law, size, rng)
        case OneLook():
            parts = _inspected_once(rows, law, size, rng)
        case OwnVisits():
            parts = _followed_separately(rows, recording, law, size, rng)
    return blocks.stop_unending(blocks.join(*parts, unchanged), rows.last_seen.max())


def _draw_failed(
    law: LifetimeDistribution,
    entry: np.ndarray,
    end: np.ndarray,
    count: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw how many of each column's units fail between their entry and their end."""
    start, stop = (blocks.hazard_at(law, time, len(count)) for time in (entry, end))
    return rng.binomial(count, blocks.chance_of_failing(start, stop))


def _followed_separately(
    rows: Batch, visits: OwnVisits, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> list[Batch]:
    """Replay units that each have their own end of follow-up."""
    entry, end, count = draw_follow_up(rows, size, rng)
    failed = _draw_failed(law, entry, end, count, rng)
    left_at = np.where((end < np.inf) | (count > failed), end, entry)  # Padding stays finite.
    survivors = blocks.block(left_at, np.inf, count - failed, entry)
    real, spread = blocks.one_by_one(failed)
    entry, end = spread(entry), spread(end)
    time = blocks.failure_times(law, entry, end, real, rng)
    lower, upper = visits.record(time, entry, end, rng)
    coarse = lower < upper
    exact = blocks.in_time_order(blocks.block(time, time, real & ~coarse, entry))
    if not coarse.any():
        return [exact, survivors]
    # The padding among the intervals must be an interval too.
    shortest = visits.failures.upper.min()
    lower, upper = np.where(coarse, lower, entry), np.where(coarse, upper, entry + shortest)
    intervals = blocks.in_time_order(blocks.block(lower, upper, real & coarse, entry))
    return [exact, intervals, survivors]


def _inspected_once(
    rows: Batch, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> list[Batch]:
    """Replay current-status data: each unit is looked at once, at its own age."""
    # A complex number holds each pair of ages, so that equal pairs can be added up.
    pairs, units = totals(rows.entry + 1j * rows.last_seen, rows.count)
    entry, age = pairs.real, pairs.imag
    blocks.check_size(size, 2 * len(units))
    failed = _draw_failed(law, entry, age, np.tile(units, (size, 1)), rng)
    return [
        blocks.block(entry, age, failed, entry),
        blocks.block(age, np.inf, units - failed, entry),
    ]


def _inspected_together(
    rows: Batch,
    visits: SharedVisits,
    law: LifetimeDistribution,
    size: int,
    rng: np.random.Generator,
) -> list[Batch]:
    """Replay a shared timetable. If some failures were timed, so are all outside the intervals."""
    times = visits.times
    follow_up = estimate_follow_up(rows)
    share = np.zeros(len(times))
    share[np.searchsorted(times, follow_up.times)] = follow_up.share
    cohorts = totals(rows.entry, rows.count)
    blocks.check_size(size, 2 * len(times) * len(cohorts[0]))

    def cohort(entry: float, units: int) -> tuple[Batch, Batch, Batch]:
        ahead = times > entry
        edges, leaving, coarse = np.append(entry, times[ahead]), share[ahead], visits.coarse[ahead]
        failed, left = blocks.count_between(
            law, edges, units, lambda j, alive: rng.binomial(alive, leaving[j]), size, rng
        )
        return (
            blocks.exact_failures(law, edges, failed * ~coarse, rng, entry),
            blocks.block(edges[:-1], edges[1:], failed * coarse, entry),
            blocks.block(edges[1:], np.inf, left, entry),
        )

    exact, intervals, survivors = zip(*map(cohort, *cohorts))
    return [blocks.in_time_order(blocks.join(*exact)), *intervals, *survivors]
