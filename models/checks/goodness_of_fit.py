"""Tests of fit, whose p-values come from running the same life test again."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from censoring_ops import DataError, Sample
from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..density.simulate import simulate
from ..diagnostics import Diagnostic, EstimationError
from ..families.parameters import Parameters
from ..inference.analysis import Analysis, analysis_of
from ..inference.frequentist.mle import MLEResult
from ..inference.methods import METHODS
from ..inference.optimize.mode import Mode, find_modes
from ..inference.result import Result
from ..progress import track
from .distances import Transformed
from .noted import Noted

Array = np.ndarray

TESTS = ["chi-square", "ks", "cvm", "ad"]
#: The most rows times replays.
MAX_WORK = 10**8
_CELLS = 200_000  # Rows times replays that are fitted at once.
_MOST_BINS = 200


def goodness_of_fit(
    fit: Analysis,
    bins: Any = None,
    *,
    resamples: int = 1000,
    seed: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Test whether the fitted family could have produced the sample.

    The sample's scheme is replayed and refitted: from the estimate of a likelihood fit (a
    parametric bootstrap), or from posterior draws (a posterior predictive check).

    Parameters
    ----------
    fit : Fit
    bins : list of float or int, optional
        The edges of the chi-square test's bins, each closed on the right, or how many equally
        likely bins to make. With edges and a complete sample, the p-value is Pearson's.
    resamples : int
        How many times the test is replayed.
    seed : int, optional
        By default it follows from the fit's.
    progress : bool, optional
        Force a progress bar on or off.

    Returns
    -------
    DataFrame
        The `statistic` and `p_value` of "chi-square", "ks" (Kolmogorov-Smirnov), "cvm"
        (Cramér-von Mises) and "ad" (Anderson-Darling). `note` says where each p-value is from.

    Examples
    --------
    >>> fit = lt.fit(lt.load("air-conditioning"), "weibull", "mle")
    >>> table = lt.goodness_of_fit(fit, bins=[0, 20, 50, 100, 300])
    >>> table.loc["chi-square", ["statistic", "p_value"]].astype(float).round(2).tolist()
    [3.19, 0.07]
    """
    fit = analysis_of(fit, "goodness_of_fit")
    METHODS["bootstrap"].check({"resamples": resamples})
    result, sample = fit.result, fit.sample
    model = result.problem.model
    bins = _checked_bins(bins, sample, len(model.free))
    with np.errstate(all="ignore"):
        fitted = _fitted(result)
        own = Transformed(result.problem.batch, result.problem.laws(fitted))
        observed = _statistics(own, bins)
        replayed = _replayed(fit, fitted, bins, resamples, fit.rng(seed), progress)
        freedom = _degrees_of_freedom(own, bins, len(model.free))
    kept = replayed.shape[1]
    if not kept or np.isnan(observed).any():
        raise EstimationError(
            "No replay of this test could be fitted, so there are no p-values. Use a Bayesian fit "
            "with proper priors, or a simpler family."
        )
    p_values = (1 + (replayed >= observed * (1 - 1e-7)).sum(axis=1)) / (1 + kept)
    source = "posterior predictive" if result.bayesian else "bootstrap"
    notes = [f"{kept:,} {source} replays"] * len(TESTS)
    if freedom:
        p_values[0] = chdtrc(freedom, observed[0, 0])
        notes[0] = f"{freedom} degree{'s' * (freedom > 1)} of freedom"
    fit.warn(_review(sample, len(model.free), resamples - kept, resamples))
    columns = {"statistic": observed[:, 0], "p_value": p_values, "note": notes}
    return Noted(columns, pd.Index(TESTS, name="test"))


def _checked_bins(bins: Any, sample: Sample, parameters: int) -> int | Array:
    if bins is None:  # Moore's rule, with about five failures a bin where there are enough.
        failures = sample.n_failures
        return int(max(min(2 * failures**0.4, failures / 5, 30), parameters + 2))
    if isinstance(bins, Integral) and 2 <= int(bins) <= _MOST_BINS:
        return int(bins)
    try:
        edges = np.asarray(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    usable = edges.ndim == 1 and 2 < len(edges) <= _MOST_BINS + 1
    if not (usable and edges[0] >= 0 and np.all(edges[1:] > edges[:-1])):
        raise DataError(
            f"bins must be a number of bins from 2 to {_MOST_BINS}, or their edges in increasing "
            f"order, such as [0, 20, 50, np.inf], not {bins!r}."
        )
    failed = (sample.upper < np.inf) & (sample.count > 0)
    if len(
        outside := sample.upper[failed & ((sample.upper <= edges[0]) | (sample.upper > edges[-1]))]
    ):
        raise DataError(
            f"The bins cover ({edges[0]:g}, {edges[-1]:g}], which leaves out the failure at "
            f"{outside[0]:g}. Start them at 0, and end them later or at np.inf."
        )
    return edges


def _levels(samples: Transformed, bins: int | Array) -> list[Array]:
    return samples.even_levels(bins) if isinstance(bins, int) else list(map(samples.level, bins))


def _statistics(samples: Transformed, bins: int | Array) -> Array:
    return np.array([samples.chi_square(_levels(samples, bins)), *samples.distances()])


def _degrees_of_freedom(own: Transformed, bins: int | Array, parameters: int) -> int:
    """Return those of Pearson's distribution, or 0 where it does not hold."""
    batch = own.batch
    complete = np.all((batch.count == 0) | (batch.lower == batch.upper) & (batch.entry == 0))
    if isinstance(bins, int) or not complete or own.cells(_levels(own, bins))[1].min() < 1:
        return 0
    return max(len(bins) - 2 - parameters, 0)


def _fitted(result: Any) -> Parameters:
    """Return the law that the sample is measured against, as each replay is against its own."""
    if isinstance(result, MLEResult):
        return result.best.parameters
    return _highest(result.modes)[0]


def _highest(modes: list[Mode]) -> tuple[Parameters, Array]:
    """Return each sample's law at its posterior mode, and whether it has one."""
    heights = np.array(
        [np.where(m.optimum.found, m.optimum.value + m.log_mass, -np.inf) for m in modes]
    )
    laws = [mode.density.coordinates.parameters(mode.optimum.z) for mode in modes]
    logs = np.take_along_axis(
        np.array([law.values for law in laws]), heights.argmax(0)[None, None], 0
    )
    return Parameters(laws[0].structure, logs[0]), heights.max(axis=0) > -np.inf


def _refitted(result: Result, batch: Batch) -> tuple[Parameters, Array]:
    if not isinstance(result, MLEResult):
        return _highest(find_modes(Problem(result.problem.model, batch)))
    found = result.refitted(batch)
    return found.parameters, found.reasons == ""


def _replayed(
    fit: Analysis,
    fitted: Parameters,
    bins: int | Array,
    resamples: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Array:
    """Return the statistics of the replays that have an estimate, as the sample itself does."""
    result = fit.result
    rows = max(
        simulate(result.problem.model.cells, fit.sample, fitted, 1, rng).count.shape[1],
        len(fit.sample.count),
    )
    if rows * resamples > MAX_WORK:
        raise DataError(
            f"{resamples:,} replays of {rows:,} rows are past the limit of {MAX_WORK:,} in all. "
            f"Give resamples={MAX_WORK // rows} or fewer, or test a part of the sample."
        )
    if result.bayesian:
        truths = result.draws(resamples, rng).values
    else:
        truths = fitted.values.repeat(resamples, axis=1)
    chunks = np.array_split(truths, min(rows * resamples // _CELLS + 1, resamples), axis=1)
    parts = []
    for logs in track(chunks, "Replaying", progress):
        batch = simulate(
            result.problem.model.cells,
            fit.sample,
            Parameters(fitted.structure, logs),
            logs.shape[1],
            rng,
        )
        law, found = _refitted(result, batch)
        statistics = _statistics(
            Transformed(batch, result.problem.model.cells.law(law, batch.cell)), bins
        )
        parts.append(statistics[:, found & ~np.isnan(statistics).any(axis=0)])
    return np.hstack(parts)


def _review(sample: Sample, parameters: int, lost: int, resamples: int) -> Iterator[Diagnostic]:
    timed = sample.lower == sample.upper
    ties = np.bincount(np.unique(sample.lower[timed], return_inverse=True)[1], sample.count[timed])
    if ties.max(initial=0) > max(3, np.sqrt(ties.sum()) / 2):
        yield Diagnostic(
            "ties",
            f"{ties.max():,.0f} failures share one time, which replays never do, so the tests of "
            "fit may reject a family for the rounding alone. Enter rounded times as intervals.",
        )
    seen = np.unique(sample.upper[(sample.upper < np.inf) & (sample.count > 0)])
    if len(seen) <= parameters:
        yield Diagnostic(
            "no power",
            "The sample has no more distinct failure times than the model has parameters, so the "
            "tests of fit have next to no power: a large p-value says nothing for the family.",
        )
    if lost > resamples / 2:
        yield Diagnostic(
            "failed replays",
            f"{lost:,} of {resamples:,} replays have no estimate, so the p-values of the tests of "
            "fit rest on an unusual few. Use a Bayesian fit, or a simpler family.",
        )
