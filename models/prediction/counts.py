"""Predict how many of a sample's survivors fail by a given age, or within a further time."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.simulation import blocks

from ..diagnostics import Checked, Diagnostic, option
from ..families.law import LOG_TIME_ZERO, Law
from ..families.parameters import Parameters
from ..inference.analysis import Analysis
from .forecast import COLUMNS, Forecast
from .pooling import Chance, pooled
from .survivors import Survivors

Array = np.ndarray

_COST_OF_A_SHARE = 100  # A cause's share of the failures in a period is an integral.


def predict_count(
    fit: Analysis,
    until: Any = None,
    prob: Any = 0.95,
    kind: Any = "eti",
    seed: Any = None,
    within: Any = None,
) -> Checked[Any]:
    """Return a Series for one time, and a table with a row each for a list of them."""
    name, times = _checked_times(until, within)
    forecast, survivors, rows = Forecast.of(fit, prob, kind, seed), Survivors.of(fit), []
    for time in times.flat:
        at_risk = survivors[survivors.age < time] if name == "until" else survivors
        chance = partial(_chance, fit, name, time)
        # Every time starts from the same seed, so its row does not depend on the rest of the list.
        afresh = replace(forecast, rng=fit.rng(seed))
        can_fail = len(at_risk) > 0 and time > 0
        rows.append(_count(afresh, at_risk, chance) if can_fail else [0.0] * len(COLUMNS))
    forecast.note_survivors()
    if (cause := fit.setting.component) is not None:
        label = fit.model.structure.components[cause]
        forecast.notes.append(f"It counts the failures from {label}, among those of every kind.")
    table = pd.DataFrame(rows, pd.Index(times.ravel(), name=name), COLUMNS, dtype=float)
    table.attrs["survivors"] = int(survivors.units.sum())
    table, diagnostics = forecast.answer(table)
    return Checked(table if times.ndim else table.iloc[0], diagnostics)


def _checked_times(until: Any, within: Any) -> tuple[str, Array]:
    if (until is None) == (within is None):
        raise DataError(
            Diagnostic(
                "no period",
                f"Give either {option('within')}, a further time that each survivor runs, or "
                f"{option('until')}, an age that each runs to.",
            )
        )
    name, given = ("until", until) if within is None else ("within", within)
    try:
        times = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if isinstance(given, bool) or times.ndim > 1 or not times.size or not np.all(times >= 0):
        what = "an age" if name == "until" else "a time"
        raise DataError(f"{name} must be {what}, 0 or more, or a list of them, not {given!r}.")
    return name, times


def _count(forecast: Forecast, survivors: Survivors, chance: Chance) -> list[float]:
    pools, means, counts = pooled(survivors, chance, forecast), [], []
    cost = 1 if forecast.fit.setting.component is None else _COST_OF_A_SHARE
    for draws in forecast.draws(len(pools), cost):
        chances = chance(draws, pools.cell, pools.age)
        means.append(chances @ pools.units)
        counts.append(forecast.rng.binomial(pools.units, chances).sum(axis=1))
    return [np.concatenate(means).mean(), *forecast.spread(np.concatenate(counts).astype(float))]


def _chance(
    fit: Analysis, name: str, time: float, draws: Parameters, cells: Array, ages: Array
) -> Array:
    """Return the chance under each draw that a survivor fails "until" or "within" a time."""
    ends = np.full(len(cells), time) if name == "until" else ages + time
    law, cause = fit.model.cells.law(draws, cells), fit.setting.component
    start, end = (blocks.hazard_at(law, x, law.shape[0]) for x in (ages, ends))
    chance = blocks.chance_of_failing(start, end)
    if cause is None:
        return chance
    return np.where(chance > 0, chance * _share(law, cause, ages, ends), 0)


@np.errstate(all="ignore")
def _share(law: Law, cause: int, start: Array, end: Array) -> Array:
    """Return the chance that a failure between two ages comes from one cause or part."""
    log_ends = (np.maximum(np.log(x), LOG_TIME_ZERO) for x in (start, end))
    return np.minimum(np.exp(law.flagged("possible", [cause]).evaluate("log_share", *log_ends)), 1)
