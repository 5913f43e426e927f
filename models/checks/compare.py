"""Rank families by how well each predicts a unit that was left out."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from censoring_ops import DataError, Sample
from censoring_ops.batch import Batch

from ..arguments import check_sample, checked_seed
from ..density.model_arguments import make_model
from ..density.problem import Problem
from ..diagnostics import Checked, EstimationError
from ..families.catalogue import CATALOGUE, find_family
from ..families.family import Family
from ..families.parameters import Parameters
from ..inference.frequentist.mle import mle
from ..inference.mcmc.draws import MAX_PARETO_K, arviz
from ..progress import track
from .attempts import as_note, attempt, whole_posterior
from .noted import Noted

Array = np.ndarray

#: The most distinct rows.
MAX_ROWS = 200_000
#: A smaller difference in elpd means little (Sivula, Magnusson, Matamoros and Vehtari, 2020).
SMALL = 4.0
_SMOOTHED = 300  # Past this many rows, the less influential have weights that need no smoothing.
_BOOTSTRAPS = 1000


@dataclass(frozen=True, eq=False)
class _Score:
    """`pointwise` is the log predictive density of one unit of each row, left out."""

    pointwise: Array
    pareto_k: float = np.nan
    aic: float = np.nan
    bic: float = np.nan
    note: str = ""


def compare(
    sample: Sample, families: Any = None, seed: int | None = None, *, progress: bool | None = None
) -> pd.DataFrame:
    """Rank families by leave-one-out cross-validation, under their default priors.

    Parameters
    ----------
    sample : Sample
    families : list, optional
        Names or classes, those from `define_family` too. By default, the whole catalogue.
    seed : int, optional
        Without one, the same sample always gives the same table.
    progress : bool, optional
        Force a progress bar on or off.

    Returns
    -------
    DataFrame
        A row for each family, best first. `elpd` is the expected log predictive density, and
        `difference` its shortfall from the best; `se` and `se_difference` are their standard
        errors. `weight` is the pseudo-BMA+ weight. Above a `pareto_k` of 0.7, `elpd` is
        unreliable. `aic` and `bic` are at the maximum of the likelihood. `note` says which
        families the data cannot tell from the best, and why a figure is missing or in doubt.

    Examples
    --------
    >>> lt.compare(lt.load("insulating-fluid"), ["rayleigh", "weibull"]).index.tolist()
    ['weibull', 'rayleigh']
    """
    check_sample(sample)
    rows, seed = _distinct(sample), 0 if seed is None else checked_seed(seed)
    scores = {
        family.name: _score(Problem(make_model(family), rows), seed)
        for family in track(_listed(families, rows), "Comparing families", progress)
    }
    return _table(scores, rows.count[0], np.random.default_rng(seed))


def _listed(families: Any, rows: Batch) -> list[Family]:
    if isinstance(families, dict):
        raise DataError("families is a list of names or classes. Each gets its default priors.")
    given = [x for x in CATALOGUE if find_family(x).holds(rows)] if families is None else families
    several = np.iterable(given) and not isinstance(given, str)
    found = list(dict.fromkeys(map(find_family, given if several else [given])))
    if not found or len({family.name for family in found}) < len(found):
        raise DataError("Give at least one family, and no two different ones of the same name.")
    return found


def _distinct(sample: Sample) -> Batch:
    used = sample.count > 0
    rows = np.array([sample.lower, sample.upper, sample.entry, sample.cutoff])[:, used]
    rows, which = np.unique(rows, axis=1, return_inverse=True)
    if rows.shape[1] > MAX_ROWS:
        raise DataError(
            f"compare takes at most {MAX_ROWS:,} distinct rows, not {rows.shape[1]:,}. With so "
            "many, the aic of lt.fit(sample, family, 'mle') ranks families as well."
        )
    lower, upper, entry, cutoff = rows[:, None]
    return Batch(
        lower,
        upper,
        np.bincount(which.ravel(), sample.count[used])[None],
        entry,
        cutoff if sample._has_cutoff else None,
    )


def _score(problem: Problem, seed: int) -> _Score:
    failed = _Score(np.full(problem.batch.count.shape[1], np.nan))
    try:
        loo, best = attempt(_cross_validate, problem, seed), mle(problem)
        doubts = [f"No AIC or BIC: {why}."] if (why := best.reasons[0]) else list(best.review())
    except Exception as error:  # A defined family's formula can raise anything.
        return replace(failed, note=f"The fit failed: {type(error).__name__}: {error}")
    score, notes = loo.result or failed, loo.notes
    if score.pareto_k > MAX_PARETO_K:
        notes.append(
            f"Pareto k is above {MAX_PARETO_K}: one unit sways the fit, and elpd may be too high."
        )
    if not problem.model.family.unit_free:
        notes.append("It has no scale parameter, so its rank depends on the unit of time.")
    aic, bic = (np.nan if why else float(x[0]) for x in best.criteria().values())
    return replace(score, aic=aic, bic=bic, note=as_note(*notes, *doubts))


def _cross_validate(problem: Problem, seed: int) -> Checked[_Score]:
    draws = 4000 if len(problem.terms) < 1000 else 1000
    posterior = whole_posterior(problem, seed)
    pointwise, pareto_k = leave_one_out(
        posterior.result.draws(draws, np.random.default_rng(seed)), problem
    )
    if not np.isfinite(pointwise).all():
        raise EstimationError("Part of the posterior gives a unit no chance, so there is no elpd.")
    return Checked(_Score(pointwise, pareto_k), posterior.diagnostics)


def leave_one_out(draws: Parameters, problem: Problem) -> tuple[Array, float]:
    """Return the log predictive density of one unit of each row, and the worst Pareto k."""

    logliks = partial(problem.unit_logliks, draws)
    size = problem.batch.count.shape[1]
    pointwise, influence = np.empty((2, size))
    for rows in np.array_split(np.arange(size), size // _SMOOTHED + 1):
        values = logliks(rows)
        pointwise[rows] = np.log(len(values)) - logsumexp(-values, axis=0)
        influence[rows] = values.mean(axis=0) - values.min(axis=0)
    rows = np.argsort(-influence)[:_SMOOTHED]
    rows, worst = rows[influence[rows] > 1e-6], np.nan
    for row, values in zip(rows, logliks(rows).T):
        try:
            elpd, k, _ = arviz().loo(values[None])
        except ValueError:  # The largest weights are equal, so they have no tail.
            continue
        pointwise[row], worst = elpd, np.fmax(worst, k)
    return pointwise, float(worst)


def _table(scores: dict[str, _Score], count: Array, rng: np.random.Generator) -> pd.DataFrame:
    names = sorted(scores, key=lambda x: np.nan_to_num(-scores[x].pointwise @ count, nan=np.inf))
    pointwise = np.array([scores[name].pointwise for name in names])
    behind, ranked = pointwise[0] - pointwise, ~np.isnan(pointwise[:, 0])

    def standard_error(x: Array) -> Array:
        return np.sqrt((x - np.average(x, 1, count, keepdims=True)) ** 2 @ count)

    # The Bayesian bootstrap over units: a row's weight is the sum of its units' exponentials.
    weights = (rng.gamma(count) for _ in range(_BOOTSTRAPS))
    gaps = np.array([behind @ w * count.sum() / w.sum() for w in weights])
    weight = np.zeros(len(names))
    if ranked.any():
        weight[ranked] = softmax(-gaps[:, ranked], axis=1).mean(axis=0)
    close = (behind @ count < SMALL) | (np.mean(gaps < 0, axis=0) > 0.025)
    verdicts = [f"The data cannot tell it from {names[0]}." * bool(x) for x in close]
    verdicts[0] = _on_the_leader([name for name, x in zip(names[1:], close[1:]) if x])
    columns = {
        "elpd": pointwise @ count,
        "se": standard_error(pointwise),
        "difference": behind @ count,
        "se_difference": standard_error(behind),
        "weight": weight,
        **{x: [getattr(scores[name], x) for name in names] for x in ("pareto_k", "aic", "bic")},
        "note": [as_note(verdict, scores[name].note) for name, verdict in zip(names, verdicts)],
    }
    return Noted(columns, pd.Index(names, name="family"))


def _on_the_leader(rivals: list[str]) -> str:
    named = ", ".join(rivals[:3]) + (f" and {len(rivals) - 3} more" if len(rivals) > 3 else "")
    return f"The data cannot tell it from {named}." if rivals else ""
