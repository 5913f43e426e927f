"""The pieces from which replayed tests are put together: blocks of columns, each of one kind."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..batch import Batch, LifetimeDistribution
from ..errors import DataError

MAX_CELLS = 20_000_000
SHORTEST, LONGEST = np.finfo(float).tiny, np.finfo(float).max


def check_size(size: int, columns: float) -> None:
    """Refuse a replay that would not fit in memory."""
    if size * columns > MAX_CELLS:
        raise DataError(
            f"Replaying this test takes {size:,} x {int(columns):,} rows, past the limit of "
            f"{MAX_CELLS:,} at once. Replay fewer tests at a time, or one with fewer failures."
        )


def hazard_at(law: LifetimeDistribution, time: Any, size: int) -> np.ndarray:
    """Return H(time) for each replication; the law is not asked about 0 or infinity."""
    time = np.broadcast_to(time, (size, np.shape(time)[-1]))
    inside = (time > 0) & (time < np.inf)
    if not inside.any():
        return time.astype(float)
    with np.errstate(over="ignore"):
        hazard = law.cumulative_hazard(np.where(inside, time, time[inside][0]))
    return _defined(np.where(inside, hazard, time))


def time_at(law: LifetimeDistribution, hazard: np.ndarray) -> np.ndarray:
    """Return the times at which H reaches `hazard`, kept positive and finite."""
    if not hazard.size:
        return hazard
    with np.errstate(over="ignore"):
        return _defined(np.clip(law.time_at(hazard), SHORTEST, LONGEST))


def _defined(values: np.ndarray) -> np.ndarray:
    if np.isnan(values).any():
        raise DataError("The lifetime distribution gave NaN. Check its parameters.")
    return values


def chance_of_failing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the chance that a unit alive at cumulative hazard `start` fails by `end`."""
    with np.errstate(invalid="ignore"):
        return np.where(start == np.inf, 1.0, -np.expm1(np.minimum(start - end, 0)))


def block(lower: Any, upper: Any, count: np.ndarray, entry: Any = 0.0) -> Batch:
    """Broadcast to the shape of `count`, and leave out the columns that hold no unit."""
    used = count.any(axis=0)
    keep = slice(None) if used.all() else used
    return Batch(*(np.broadcast_to(a, count.shape)[:, keep] for a in (lower, upper, count, entry)))


def join(*blocks: Batch) -> Batch:
    """Put blocks side by side. An optional field is kept if any of the blocks has it."""

    def required(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in blocks], axis=1, dtype=float)

    def optional(name: str, default: float, axes: slice = slice(None)) -> np.ndarray | None:
        given = [getattr(part, name) for part in blocks]
        if all(values is None for values in given):
            return None
        filled = [
            np.full(part.count.shape[axes], default) if values is None else values
            for part, values in zip(blocks, given)
        ]
        return np.concatenate(filled, axis=-1)

    return Batch(
        required("lower"),
        required("upper"),
        required("count"),
        required("entry"),
        cutoff=optional("cutoff", np.inf),
        cell=optional("cell", 0, axes=slice(1, None)),
        cause=optional("cause", 0),
    )


def in_time_order(rows: Batch) -> Batch:
    """Sort each replication's rows, with the padding last."""
    order = np.argsort(np.where(rows.count > 0, rows.lower, np.inf), axis=1)
    arrays = (rows.lower, rows.upper, rows.count, rows.entry)
    return block(*(np.take_along_axis(array, order, axis=1) for array in arrays))


def one_by_one(count: np.ndarray) -> tuple[np.ndarray, Callable[[Any], np.ndarray]]:
    """Give each of the units in `count` a column of its own.

    Returns which of the new columns hold a unit, and a function that carries values over from
    the old columns. Padding takes the value of the first old column.
    """
    size, cells = count.shape
    totals = count.sum(axis=1)
    check_size(size, totals.max())
    real = np.arange(totals.max()) < totals[:, None]
    source = np.zeros(real.shape, dtype=np.intp)
    source[real] = np.repeat(np.tile(np.arange(cells), size), count.ravel())
    return real, lambda values: np.take_along_axis(np.broadcast_to(values, count.shape), source, 1)


def failure_times(
    law: LifetimeDistribution,
    start: np.ndarray,
    end: np.ndarray,
    real: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a time for each unit that is known to fail between `start` and `end`."""
    if not real.size:
        return np.empty(real.shape)
    low, high = hazard_at(law, start, len(real)), hazard_at(law, end, len(real))
    hazard = low - np.log1p(-rng.random(real.shape) * chance_of_failing(low, high))
    time = time_at(law, np.where(real, hazard, 1.0))
    return np.clip(time, np.nextafter(start, np.inf), end)


def walk(
    law: LifetimeDistribution,
    edges: np.ndarray,
    n: int,
    leaving: Callable[[int, np.ndarray], np.ndarray],
    size: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Follow `n` units from the first edge to the last, by counts alone.

    Returns how many fail in each interval, and how many leave at its end: `leaving(j, alive)`
    at the end of interval j, and everyone at the end of the last.
    """
    steps = len(edges) - 1
    check_size(size, 2 * steps)
    hazard = hazard_at(law, edges, size)
    chance = chance_of_failing(hazard[:, :-1], hazard[:, 1:])
    failed, left = np.zeros((2, size, steps), dtype=np.int64)
    alive = np.full(size, n)
    for j in range(steps):
        failed[:, j] = rng.binomial(alive, chance[:, j])
        alive = alive - failed[:, j]
        left[:, j] = alive if j == steps - 1 else leaving(j, alive)
        alive = alive - left[:, j]
    return failed, left


def exact_failures(
    law: LifetimeDistribution,
    edges: np.ndarray,
    failed: np.ndarray,
    rng: np.random.Generator,
    entry: float = 0.0,
) -> Batch:
    """Give a time to each of the failures counted between the edges."""
    real, spread = one_by_one(failed)
    time = failure_times(law, spread(edges[:-1]), spread(edges[1:]), real, rng)
    return in_time_order(block(time, time, real, entry))
