"""Predict how many of a sample's survivors fail by a given age."""

from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError, Sample
from censoring_ops.simulation import blocks

from ..arguments import checked_seed
from ..inference.analysis import Analysis
from .forecast import Forecast

Array = np.ndarray

_MOST_AGES = 1000


def predict_count(fit: Analysis, until: Any, prob: Any, kind: Any, seed: Any) -> Any:
    """Return a Series for one age, and a table with a row each for a list of them."""
    try:
        ages = np.asarray(until, dtype=float)
    except (TypeError, ValueError):
        ages = np.array(np.nan)
    if ages.ndim > 1 or not ages.size or not np.all(ages >= 0):
        raise DataError(f"until must be an age, 0 or more, or a list of ages, not {until!r}.")
    # Every age starts from the same seed, so its row does not depend on the rest of the list.
    seed = None if seed is None else checked_seed(seed)
    forecasts = [Forecast.of(fit, prob, kind, seed) for _ in ages.flat]
    rows = [_count(forecast, age) for forecast, age in zip(forecasts, ages.flat)]
    table = forecasts[0].table(rows, pd.Index(ages.ravel(), name="until"))
    return table if ages.ndim else table.iloc[0]


def _count(forecast: Forecast, until: float) -> list[float]:
    ages, units = _at_risk(forecast.fit.sample, until)
    if not len(ages):
        return [0.0] * 4
    means, counts = [], []
    for law in forecast.laws(len(ages)):
        hazard = blocks.hazard_at(law, np.append(ages, until), law.shape[0])
        chance = blocks.chance_of_failing(hazard[:, :-1], hazard[:, -1:])
        means.append(chance @ units)
        counts.append(forecast.rng.binomial(units, chance).sum(axis=1))
    return [np.concatenate(means).mean(), *forecast.spread(np.concatenate(counts).astype(float))]


def _at_risk(sample: Sample, until: float) -> tuple[Array, Array]:
    """Return the ages of the survivors younger than `until`, and how many have each.

    Among very many ages, neighbours are pooled at their mean, which errs only to second order.
    """
    age = np.maximum(sample.lower, sample.entry)
    rows = (sample.upper == np.inf) & (age < until) & (sample.count > 0)
    age, count = age[rows], sample.count[rows]
    distinct, group = np.unique(age, return_inverse=True)
    if len(distinct) > _MOST_AGES:
        group = group * _MOST_AGES // len(distinct)
    units = np.bincount(group, count)
    return np.bincount(group, count * age) / units, units.astype(np.int64)
