"""Predict ordered failure times: of a sample's survivors, or of a new test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.batch import Batch
from censoring_ops.schemes import Scheme
from censoring_ops.simulation import blocks
from censoring_ops.simulation.replay import durations, replay

from ..families.law import Law
from ..inference.analysis import Analysis
from ..inference.mcmc.draws import MAX_PARETO_K, arviz
from .forecast import Forecast

Array = np.ndarray

#: The most failures that get a row each.
MAX_ROWS = 10_000
#: A failure that a new test sees less often than this gets no row.
RAREST = 0.01
_TRIALS = 50


def predict_remaining(fit: Analysis, prob: Any, kind: Any, seed: Any) -> pd.DataFrame:
    """A unit last seen working at age c fails at H⁻¹(H(c) + E), for a unit exponential E."""
    forecast, sample = Forecast.of(fit, prob, kind, seed), fit.sample
    survivors = sample.n_units - sample.n_failures
    if survivors > MAX_ROWS:
        raise DataError(
            f"There are {survivors:,} survivors, and predict_remaining gives a row each to at "
            f"most {MAX_ROWS:,}. Use predict_count(until) for how many fail by a given age."
        )
    alive = sample.upper == np.inf
    each = np.maximum(sample.lower, sample.entry)[alive].repeat(sample.count[alive].astype(int))
    ages, which = np.unique(each, return_inverse=True)

    def ordered(law: Law) -> Array:
        spent = blocks.hazard_at(law, ages, law.shape[0])[:, which]
        hazard = np.sort(spent + forecast.rng.standard_exponential(spent.shape), axis=1)
        return np.maximum(blocks.time_at(law, hazard), ages[0])

    numbers = pd.RangeIndex(sample.n_failures + 1, sample.n_units + 1, name="failure")
    if not survivors:
        return forecast.table([], numbers)
    draws = np.vstack([ordered(law) for law in forecast.laws(survivors)])
    return _summary(forecast, draws.T, numbers)


def predict_future(fit: Analysis, scheme: Any, prob: Any, kind: Any, seed: Any) -> pd.DataFrame:
    """Each failure's time is given that the test sees it, which it does with `probability`."""
    forecast = Forecast.of(fit, prob, kind, seed)
    if not isinstance(scheme, Scheme):
        raise DataError(
            f"predict_future takes the plan of a test, such as lt.TypeII(n=20, r=5) or "
            f"lt.Complete(1), not {type(scheme).__name__}."
        )
    rng = forecast.rng

    def run(law: Law) -> Array:
        batch = replay(scheme, law, law.shape[0], rng)
        return np.column_stack([durations(scheme, batch), _failure_times(batch, law, rng)])

    trial = fit.result.draws(_TRIALS, rng)
    width = run(trial.law()[..., None]).shape[1]
    parts = [run(law) for law in forecast.laws(width + len(getattr(scheme, "times", ())))]
    total, draws, shares = sum(map(len, parts)), [], []
    for i in range(max(part.shape[1] for part in parts)):
        column = np.concatenate([part[:, i] for part in parts if i < part.shape[1]])
        if len(seen := column[~np.isnan(column)]) < RAREST * total:
            break
        draws.append(seen)
        shares.append(len(seen) / total)
    labels = pd.Index([*range(1, len(draws)), "duration"], name="failure", dtype=object)
    table = _summary(forecast, [*draws[1:], draws[0]], labels)
    return table.assign(probability=[*shares[1:], shares[0]])


def _failure_times(batch: Batch, law: Law, rng: np.random.Generator) -> Array:
    """Return each test's failure times in order, then NaN. Those in intervals are drawn."""
    failed = np.where(batch.upper < np.inf, batch.count, 0).astype(np.int64)
    if (most := failed.sum(axis=1).max()) > MAX_ROWS:
        raise DataError(
            f"This test can see {most:,} failures, and predict_future gives a row each to at most "
            f"{MAX_ROWS:,}. Predict a smaller test, or ask the fit for 'F(t)' or a percentile."
        )
    real, spread = blocks.one_by_one(failed)
    lower, times = spread(batch.lower), spread(batch.upper)
    if (real & (lower < times)).any():
        times = blocks.failure_times(law, lower, times, real, rng)
    return np.sort(np.where(real, times, np.nan), axis=1)


@np.errstate(all="ignore")
def _summary(forecast: Forecast, draws: Sequence[Array] | Array, index: pd.Index) -> pd.DataFrame:
    rows, doubted = [], []
    for label, values in zip(index, map(np.ascontiguousarray, draws)):
        if (k := _tail_shape(values)) > MAX_PARETO_K:
            doubted.append("the duration" if label == "duration" else f"failure {label:,}")
        rows.append([values.mean() if k < 1 else np.inf, *forecast.spread(values)])
    if doubted:
        more = f" (and {len(doubted) - 1:,} more of the rows)" if len(doubted) > 1 else ""
        forecast.fit.warn(
            [
                f"The predicted mean of {doubted[0]}{more} does not exist, or is set by a far "
                "tail that draws cannot resolve. Go by the median and the interval."
            ]
        )
    return forecast.table(rows, index)


def _tail_shape(values: Array) -> float:
    """Return Pareto's k, past 1 for an infinite mean; 0 if no draw weighs much in the mean."""
    largest = values.max()
    if largest < 100 * values.mean() < np.inf:
        return 0.0
    if largest == blocks.LONGEST:
        return np.inf
    if np.mean(values == largest) > 1 / len(values):  # A clock cuts the tail off.
        return 0.0
    k = arviz().pareto_khat(values[None] / largest, r_eff=1.0, tail="right")
    return float(np.nan_to_num(k, nan=np.inf))
