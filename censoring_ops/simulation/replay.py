"""Run a test again on new lifetimes, thousands of times at once."""

import numpy as np

from ..batch import Batch, LifetimeDistribution
from ..sample import Sample
from ..schemes.scheme import Scheme
from .field_data import replay_field_data


def replay(
    design: Scheme | Sample, law: LifetimeDistribution, size: int, rng: np.random.Generator
) -> Batch:
    """Return `size` new samples, observed as `design` was, with lifetimes from `law`.

    A Sample replays its scheme or, having none, its pattern of censoring (see `field`). Each
    column is of one kind throughout: exact failures come first, in time order, then intervals,
    then survivors. More than `blocks.MAX_CELLS` rows in all are refused with a DataError.
    """
    if isinstance(design, Scheme):
        return design._replay(law, size, rng)
    if design.scheme is not None:
        return design.scheme._replay(law, size, rng)
    return replay_field_data(design, law, size, rng)


def durations(scheme: Scheme | Sample, batch: Batch) -> np.ndarray:
    """Return when each replication stopped: under any scheme, when its last unit left."""
    left_at = np.where(batch.upper < np.inf, batch.upper, batch.lower)
    return left_at.max(axis=1, where=batch.count > 0, initial=0.0)


def sample_at(batch: Batch, i: int, scheme: Scheme | None = None) -> Sample:
    """Return replication `i` without its padding."""
    if scheme is not None:
        return scheme._sample(batch[np.array([i])])
    used = batch.count[i] > 0
    arrays = (batch.lower, batch.upper, batch.count, batch.entry)
    return Sample._build(*(rows[i, used] for rows in arrays))
