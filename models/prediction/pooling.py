"""Pool survivors of neighbouring ages, where that does not move the count of their failures."""

from collections.abc import Callable

import numpy as np

from ..families.parameters import Parameters
from .forecast import Forecast, in_blocks
from .survivors import Survivors

Array = np.ndarray
#: The chance of failing for each draw, as (draws, groups), from the groups' cells and ages.
Chance = Callable[[Parameters, Array, Array], Array]

_MOST_AGES = 1000  # With more distinct ages, neighbouring ones are pooled.
_FIRST_POOLS = 250  # About how many pools there are before any is halved.
_TRIALS = 200  # The draws of the parameters under which the pools are tried.
#: The error allowed in the count's mean and variance, as a share of its variance given the
#: parameters. That is less than the expected number that fail, and than the number that do not.
_TOLERANCE = 3e-3
_ROUNDING = 1e-14  # The error in one unit's chance that no splitting would remove.


def pooled(survivors: Survivors, chance: Chance, forecast: Forecast) -> Survivors:
    """Pool the ages within each cell at their mean, and halve the pools that err, until none do."""
    if len(survivors) <= _MOST_AGES:
        return survivors
    starts, trials = _first_starts(survivors), forecast.fit.result.draws(_TRIALS, forecast.rng)
    while not starts.all():
        first, pools = np.flatnonzero(starts), survivors.joined(starts)
        sizes = np.diff(first, append=len(survivors))
        youngest, oldest = survivors.age[first], survivors.age[first + sizes - 1]
        errors, variance = np.zeros(len(pools)), 0.0
        for draws in in_blocks(trials, len(pools)):
            members = first + forecast.rng.integers(sizes, size=(draws.shape[0], len(pools)))
            ages = (youngest, oldest, pools.age, survivors.age[members])
            chances = [chance(draws, pools.cell, x) for x in ages]
            errors += pools.units * _error(ages, chances).sum(axis=0) / _TRIALS
            variance += np.sum(chances[2] * (1 - chances[2]) @ pools.units) / _TRIALS
        errors[sizes == 1] = 0
        allowed = _TOLERANCE * variance + _ROUNDING * pools.units.sum()
        if not errors.sum() > allowed:
            return pools
        is_split = (errors >= allowed / len(pools)).repeat(sizes)
        is_older = survivors.age > ((youngest + oldest) / 2).repeat(sizes)
        is_older[first], is_older[first + sizes - 1] = False, True  # However the middle rounds.
        starts[1:] |= (is_split & is_older)[1:] & ~is_older[:-1]
    return survivors


def _first_starts(survivors: Survivors) -> Array:
    """Mark where pools start, so that none spans many groups, much time or a large ratio."""
    starts = np.diff(survivors.cell, prepend=-1) != 0
    gaps = np.where(starts, 0, np.diff(survivors.age, prepend=0))
    measures = (np.ones(len(gaps)), gaps, gaps / np.where(gaps > 0, survivors.age, 1))
    way = np.mean([np.cumsum(x) / (x.sum() or 1) for x in measures], axis=0)
    return starts | (np.diff(np.floor(way * _FIRST_POOLS), prepend=-1) != 0)


def _error(ages: tuple[Array, ...], chances: list[Array]) -> Array:
    """Return how far pooling may move one unit's part in the count's mean and variance.

    The first two ages are a pool's ends. Where the chance bends one way between them, its mean
    lies between the chord and its value at the mean age. The age of a member, another in each draw,
    shows any peak between. Chances that span d have a variance of at most d² / 4.
    """
    (youngest, oldest, *inner), (start, end, *between) = ages, chances
    width = np.where(oldest > youngest, oldest - youngest, 1)
    chords = (start + (end - start) * ((age - youngest) / width) for age in inner)
    bend = np.max([np.abs(x - chord) for x, chord in zip(between, chords)], axis=0)
    return bend + (end - start) ** 2 / 4
