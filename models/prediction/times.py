"""Predict ordered failure times: of a sample's survivors, or of a new test."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError
from censoring_ops.batch import Batch
from censoring_ops.schemes import Arms, Scheme
from censoring_ops.simulation import blocks
from censoring_ops.simulation.replay import conditions, durations, replay_cells

from ..diagnostics import Checked, Diagnostic
from ..families.law import Law
from ..families.parameters import Parameters
from ..families.structure import Setting
from ..inference.analysis import Analysis
from ..inference.mcmc.draws_marginal import MAX_PARETO_K, arviz
from .forecast import COLUMNS, Forecast
from .survivors import Survivors, rows_in_view

Array = np.ndarray

#: The most failures that get a row each.
MAX_ROWS = 10_000
#: A failure that is seen less often than this gets no row.
RAREST = 0.01
_TRIALS = 50  # Tests that are run first, to learn how many failures one sees.
_COST_OF_A_ROOT = 10  # Under causes or a mixture, each time is found by iteration.
_FAR_OUT = 100  # A tail's shape is estimated only if some draw is this many times the mean.


def predict_remaining(
    fit: Analysis, prob: Any = 0.95, kind: Any = "eti", seed: Any = None
) -> Checked[pd.DataFrame]:
    """Predict the survivors' ordered failures.

    A unit last seen working at age c fails at H⁻¹(H(c) + E), for a unit exponential E.
    """
    forecast, survivors = Forecast.of(fit, prob, kind, seed), Survivors.of(fit)
    if fit.setting.component is not None:
        raise DataError(
            "A survivor's cause or part is not known, so predict_remaining cannot take one alone. "
            "Ask the whole fit, or ask this view for predict_count."
        )
    if (total := int(survivors.units.sum())) > MAX_ROWS:
        raise DataError(
            f"There are {total:,} survivors, and predict_remaining gives a row each to at "
            f"most {MAX_ROWS:,}. Use predict_count(until) for how many fail by a given age."
        )
    each = np.arange(len(survivors)).repeat(survivors.units)

    def ordered(draws: Parameters) -> Array:
        law = fit.model.cells.law(draws, survivors.cell)
        spent = blocks.hazard_at(law, survivors.age, law.shape[0])[:, each]
        hazard = spent + forecast.rng.standard_exponential(spent.shape)
        times = blocks.time_at(law[:, each] if law.shape[1] > 1 else law, hazard)
        # A unit that is past the end of the support fails at once.
        times = np.where(
            spent < np.inf, np.maximum(times, survivors.age[each]), survivors.age[each]
        )
        return np.sort(np.where(times < np.inf, times, np.nan), axis=1)

    first = int(fit.sample.count[rows_in_view(fit)].sum()) - total + 1
    parts = [ordered(draws) for draws in forecast.draws(total, _cost(fit))] if total else []
    table = _summary(forecast, dict(enumerate(_by_rank(parts), first)))
    forecast.note_survivors()
    return forecast.answer(table if fit.model.family.may_never_fail else table[COLUMNS])


def predict_future(
    fit: Analysis, scheme: Any, prob: Any = 0.95, kind: Any = "eti", seed: Any = None
) -> Checked[pd.DataFrame]:
    """Predict a new test's ordered failures, each given that the test sees it."""
    forecast = Forecast.of(fit, prob, kind, seed)
    if not isinstance(scheme, Scheme):
        raise DataError(
            f"predict_future takes the plan of a test, such as lt.TypeII(n=20, r=5) or "
            f"lt.Complete(1), not {type(scheme).__name__}."
        )
    settings = _settings_of_arms(fit, scheme)
    if not isinstance(scheme, Arms):
        return forecast.answer(_one_test(forecast, scheme, settings))
    tables = {
        label: _one_test(forecast, test, [setting])
        for (label, test), setting in zip(scheme.arms.items(), settings)
    }
    return forecast.answer(pd.concat(tables, names=list(conditions(scheme))))


def _settings_of_arms(fit: Analysis, scheme: Scheme) -> list[Setting]:
    """Return the conditions of each arm or label of a new test, with a view's for any others."""
    structure, table, old = fit.model.structure, conditions(scheme), fit.sample.scheme
    # A column of the fitted test's own scheme may be one that the model was told to disregard.
    old_columns = set() if old is None else set(conditions(old))
    disregarded = old_columns - {*structure.columns, structure.cause}
    used = {name: table[name].tolist() for name in table if name not in disregarded}
    return [
        fit.setting.updated(structure.setting(**{name: x[arm] for name, x in used.items()}))
        for arm in range(len(table))
    ]


def _one_test(forecast: Forecast, scheme: Scheme, settings: list[Setting]) -> pd.DataFrame:
    rng, fit = forecast.rng, forecast.fit

    def run(draws: Parameters) -> tuple[Array, Array]:
        laws = _laws_of_new_units(forecast, draws, settings)
        arms = np.arange(len(settings))
        batch = replay_cells(scheme, arms, lambda cell: laws[:, cell], draws.shape[0], rng)
        never_ends = False if batch.cut_short is None else batch.cut_short
        length = np.where(never_ends, np.inf, durations(batch))
        return length, _failure_times(batch, laws, rng)

    # About how many values one test takes, which decides how many tests are affordable.
    width = run(fit.result.draws(_TRIALS, rng))[1].shape[1] + 1
    if len(settings) > 1:  # Then every unit gets a lifetime.
        width = 2 * int(scheme._units_by_arm().sum())
    width += len(getattr(scheme, "times", ()))
    lengths, parts = zip(*map(run, forecast.draws(width, _cost(fit))))
    columns: dict[Any, Array] = dict(enumerate(_by_rank(parts), 1))
    return _summary(forecast, columns | {"duration": np.concatenate(lengths)})


def _laws_of_new_units(forecast: Forecast, draws: Parameters, settings: list[Setting]) -> Law:
    """Return the law of each draw in each setting. The units of one test share any new batch."""
    structure, values, batches = draws.structure, draws.values.copy(), {}
    for effect in structure.random:
        if effect.column not in dict(settings[0].conditions):
            # The new batch's effect takes the place of the first known batch's.
            sd = np.exp(values[structure.places[effect.spread]])
            values[structure.places[effect.names[0]]] = forecast.rng.normal(0, sd)
            batches[effect.column] = min((structure.columns[effect.column].levels or {}).values())
            forecast.notes.append(f"The units of a test are all from one new {effect.column}.")
    new = Setting(tuple(batches.items()))
    laws = [Parameters(structure, values).law(setting.updated(new)) for setting in settings]
    return Law(laws[0].family, np.stack([law.values for law in laws], axis=-1))


def _cost(fit: Analysis) -> int:
    return _COST_OF_A_ROOT if fit.model.structure.components else 1


def _failure_times(batch: Batch, laws: Law, rng: np.random.Generator) -> Array:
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
        if laws.shape[1] > 1:
            laws = Law(laws.family, np.take_along_axis(laws.values, spread(batch.cell)[None], -1))
        times = blocks.failure_times(laws, lower, times, real, rng)
    return np.sort(np.where(real, times, np.nan), axis=1)


def _by_rank(parts: Iterable[Array]) -> Iterable[Array]:
    """Yield the draws of each ordered failure, NaN where unseen, up to the first rare one."""
    parts = list(parts)
    for rank in range(max((part.shape[1] for part in parts), default=0)):
        column = np.concatenate(
            [x[:, rank] if rank < x.shape[1] else np.full(len(x), np.nan) for x in parts]
        )
        if np.mean(~np.isnan(column)) < RAREST:
            return
        yield column


@np.errstate(all="ignore")
def _summary(forecast: Forecast, columns: Mapping[Any, Array]) -> pd.DataFrame:
    rows, doubted = [], []
    for label, draws in columns.items():
        values = draws[~np.isnan(draws)]
        if endless := np.mean(values == np.inf):
            forecast.diagnostics.append(
                Diagnostic(
                    "infinite",
                    f"Some units never fail, so this test has a chance of {100 * endless:.2g}% of "
                    "never ending, and its mean duration is infinite. Give it a time limit, as "
                    "lt.HybridI does.",
                    "duration",
                )
            )
        elif (k := _tail_shape(values)) > MAX_PARETO_K:
            doubted.append("the duration" if label == "duration" else f"failure {label:,}")
        mean = np.inf if endless or k >= 1 else values.mean()
        rows.append([mean, *forecast.spread(values), len(values) / len(draws)])
    if doubted:
        more = f" (and {len(doubted) - 1:,} more of the rows)" if len(doubted) > 1 else ""
        forecast.diagnostics.append(
            Diagnostic(
                "tail sets the mean",
                f"The predicted mean of {doubted[0]}{more} does not exist, or is set by a far "
                "tail that draws cannot resolve. Go by the median and the interval.",
                doubted[0],
            )
        )
    index = pd.Index(columns, name="failure", dtype=object if "duration" in columns else int)
    return pd.DataFrame(rows, index, [*COLUMNS, "probability"], dtype=float)


def _tail_shape(values: Array) -> float:
    """Return Pareto's k, which is past 1 for an infinite mean; 0 if no draw is far out."""
    largest = values.max()
    if largest < _FAR_OUT * values.mean() < np.inf:
        return 0.0
    if largest == blocks.LONGEST:
        return np.inf
    if np.mean(values == largest) > 1 / len(values):  # A clock cuts the tail off.
        return 0.0
    k = arviz().pareto_khat(values[None] / largest, r_eff=1.0, tail="right")
    return float(np.nan_to_num(k, nan=np.inf))
