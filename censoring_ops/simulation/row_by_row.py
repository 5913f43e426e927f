"""Replay a sample whose rows are each under their own conditions, or have their own cutoffs.

Such rows cannot trade their follow-up with one another. A censored unit keeps its time. A failed
unit would have been watched at least until its failure, so its end of follow-up is drawn from the
reverse Kaplan-Meier estimate beyond that time.
"""

import numpy as np

from ..batch import Batch, DistributionAt, LifetimeDistribution
from . import blocks
from .follow_up import estimate_follow_up
from .packing import pack
from .recording import OneLook, Recording, SharedVisits, find_recording


def replay_rows(
    rows: Batch, cell: np.ndarray, law_at: DistributionAt, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` samples like the one whose rows are given, as one-dimensional arrays."""
    recording = find_recording(rows)
    source, count, end = _follow_up(rows, recording, size, rng)
    cell, entry = cell[source], rows.entry[source]
    cutoff = np.full(len(source), np.inf) if rows.cutoff is None else rows.cutoff[source]
    end = np.clip(end, entry, cutoff)
    failed = rng.binomial(count, _chance_of_failing(law_at(cell), entry, end, cutoff))

    def block(at: np.ndarray, lower: np.ndarray, upper: np.ndarray, count: np.ndarray) -> Batch:
        """Return rows for the units that come from the columns `at`."""
        cutoffs = None if rows.cutoff is None else np.broadcast_to(cutoff[at], count.shape)
        return Batch(
            lower, upper, count, np.broadcast_to(entry[at], count.shape), cutoffs, cell[at]
        )

    every = np.arange(len(source))
    parts = [block(every, end, np.full(end.shape, np.inf), count - failed)]
    if isinstance(recording, OneLook):
        parts.append(block(every, *recording.record(end, entry, end, rng), failed))
    elif failed.any():
        # Each failure needs a column, so a row gets as many as it has failures in any sample.
        most = failed.max(axis=0)
        blocks.check_size(size, len(source) + int(most.sum()))
        at = every.repeat(most)
        real = np.arange(len(at)) - (np.cumsum(most) - most)[at] < failed[:, at]
        time = blocks.failure_times(law_at(cell[at]), entry[at], end[:, at], real, rng)
        parts.append(block(at, *recording.record(time, entry[at], end[:, at], rng), real))
    longest = rows.last_seen[rows.count > 0].max()
    return pack(blocks.stop_unending(blocks.join(*parts), longest))


def _follow_up(
    rows: Batch, recording: Recording, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each column its row, its number of units, and their end of follow-up."""
    follow_up = estimate_follow_up(rows[rows.count > 0])
    first = np.searchsorted(follow_up.times, rows.last_seen)
    known = (rows.upper == np.inf) | isinstance(recording, OneLook)
    # Past the last withdrawal the only end is inf, so those rows need not be split into units.
    whole = known | (first == len(follow_up.times))
    columns = np.where(whole, rows.count > 0, rows.count)
    blocks.check_size(size, 2 * columns.sum())
    source = np.arange(len(rows)).repeat(columns)
    end = np.tile(np.where(known, rows.last_seen, np.inf)[source], (size, 1))
    drawn = ~whole[source]
    end[:, drawn] = follow_up.draw(first[source[drawn]], size, rng)
    if isinstance(recording, SharedVisits):
        end = np.minimum(end, recording.times[-1])
    return source, np.where(whole, rows.count, 1)[source], end


def _chance_of_failing(
    law: LifetimeDistribution, entry: np.ndarray, end: np.ndarray, cutoff: np.ndarray
) -> np.ndarray:
    """Return the chance of failing by `end`, given a life past `entry` and not past `cutoff`."""
    size = len(end)
    on_entry = blocks.hazard_at(law, entry, size)
    chance = blocks.chance_of_failing(on_entry, blocks.hazard_at(law, end, size))
    if (truncated := cutoff < np.inf).any():
        by_cutoff = blocks.chance_of_failing(on_entry, blocks.hazard_at(law, cutoff, size))
        given = np.divide(chance, by_cutoff, out=np.zeros(end.shape), where=by_cutoff > 0)
        chance = np.where(truncated, np.where(end < cutoff, np.minimum(given, 1), 1), chance)
    return np.where(end > entry, chance, 0)
