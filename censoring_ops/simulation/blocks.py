"""The pieces from which replayed tests are put together: blocks of columns, each of one kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..batch import DEFAULTS, ROW_FIELDS, Batch, LifetimeDistribution
from ..errors import DataError

#: The most rows in one batch, over all its samples. Each array of them takes 160 MB.
MAX_ROWS = 20_000_000
SHORTEST, LONGEST = np.finfo(float).tiny, np.finfo(float).max
# A cumulative hazard that does not grow between this time and LONGEST has levelled off.
_VERY_LONG = 1e250


def check_size(size: int, columns: float) -> None:
    """Refuse a replay that would not fit in memory."""
    if size * columns > MAX_ROWS:
        raise DataError(
            f"Replaying this test takes {size:,} x {int(columns):,} rows, past the limit of "
            f"{MAX_ROWS:,} at once. Replay fewer tests at a time, or one with fewer failures."
        )


def hazard_at(law: LifetimeDistribution, time: Any, size: int) -> np.ndarray:
    """Return H(time) for each replication. H(0) is 0, and H(inf) is `hazard_limit`."""
    time = np.broadcast_to(time, (size, np.shape(time)[-1]))
    inside = (time > 0) & (time < np.inf)
    hazard = time.astype(float)
    if inside.any():
        with np.errstate(over="ignore"):
            found = law.cumulative_hazard(np.where(inside, time, time[inside][0]))
        hazard = _defined(np.where(inside, found, time))
    if (endless := time == np.inf).any():
        hazard = np.where(endless, hazard_limit(law, (size, 1)), hazard)
    return hazard


@np.errstate(all="ignore")
def hazard_limit(law: LifetimeDistribution, shape: tuple[int, ...]) -> np.ndarray:
    """Return the level at which H levels off, which is inf if every unit fails in the end."""
    last = law.cumulative_hazard(np.full(shape, LONGEST))
    if not (last < np.inf).any():
        return np.full(shape, np.inf)
    stated, earlier = (law.cumulative_hazard(np.full(shape, t)) for t in (np.inf, _VERY_LONG))
    # A heavy tail can leave H small at the largest float too, but it is still rising there.
    level = np.where((last > 0) & (last <= earlier), last, np.inf)
    return np.where((stated >= last) & (stated < np.inf), stated, level)


def time_at(law: LifetimeDistribution, hazard: np.ndarray) -> np.ndarray:
    """Return the positive times at which H reaches `hazard`, and inf where it never does.

    A time that exists but is too large for a float is returned as `LONGEST`.
    """
    if not hazard.size:
        return hazard
    with np.errstate(over="ignore"):
        time = _defined(np.clip(law.time_at(hazard), SHORTEST, LONGEST))
    if (overflowed := time == LONGEST).any():
        limit = hazard_limit(law, (*hazard.shape[:-1], 1))
        # The margin allows for rounding between the distribution's two functions.
        never = overflowed & (limit < np.inf) & (hazard >= limit * (1 - 1e-9))
        time = np.where(never, np.inf, time)
    return time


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


def without_empty_columns(rows: Batch) -> Batch:
    """Leave out the columns that hold no unit in any sample."""
    used = rows.count.any(axis=0)
    return rows if used.all() else rows.take_rows(used)


def join(*blocks: Batch) -> Batch:
    """Put blocks side by side. An optional field is kept if any of the blocks has it."""
    fields: dict[str, Any] = {}
    for name in ROW_FIELDS:
        given = [getattr(part, name) for part in blocks]
        if any(values is not None for values in given):
            filled = [
                np.full(part.count.shape, DEFAULTS[name]) if values is None else values
                for part, values in zip(blocks, given)
            ]
            fields[name] = np.concatenate(filled, axis=1, dtype=None if name in DEFAULTS else float)
    if any(part.cell is not None for part in blocks):
        cells = [
            np.zeros(b.count.shape[1], dtype=int) if b.cell is None else b.cell for b in blocks
        ]
        fields["cell"] = np.concatenate(cells)
    if cut_short := [part.cut_short for part in blocks if part.cut_short is not None]:
        fields["cut_short"] = np.any(cut_short, axis=0)
    return Batch(**fields)


def stop_unending(rows: Batch, not_before: float) -> Batch:
    """Stop each test that would wait for ever, and mark it in `cut_short`.

    Its survivors come in with `lower` = inf. They are censored at the last time at which the test
    saw anything, or at `not_before` if that is later.
    """
    endless = rows.lower == np.inf
    if not endless.any():
        return rows
    held = rows.count > 0
    last = rows.last_seen.max(axis=1, where=held & ~endless, initial=not_before, keepdims=True)
    cut_short = (held & endless).any(axis=1)
    return replace(
        rows,
        lower=np.where(endless, np.maximum(last, rows.entry), rows.lower),
        cut_short=cut_short if cut_short.any() else None,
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
    size, columns = count.shape
    totals = count.sum(axis=1)
    check_size(size, totals.max())
    real = np.arange(totals.max()) < totals[:, None]
    source = np.zeros(real.shape, dtype=np.intp)
    source[real] = np.repeat(np.tile(np.arange(columns), size), count.ravel())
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
    # Padding may ask for a level that H never reaches, and a unit may start past the support.
    time = np.where(real, np.minimum(time, LONGEST), np.where(time < np.inf, time, 1.0))
    return np.clip(np.where(low < np.inf, time, start), np.nextafter(start, np.inf), end)


def count_between(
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
