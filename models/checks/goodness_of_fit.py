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
from ..families.structure import Setting
from ..inference.analysis import Analysis, analysis_of
from ..inference.frequentist.mle import MLEResult
from ..inference.methods import METHODS
from ..inference.optimize.mode import Mode, find_modes
from ..progress import track
from .assumptions import contradictions
from .distances import Transformed
from .figures import ReplayedTests
from .nested_models import LEVEL
from .residuals import in_view, law_in_view

Array = np.ndarray

TESTS = ["chi-square", "ks", "cvm", "ad"]
#: The most rows times replays.
MAX_WORK = 10**8
_CELLS = 200_000  # Rows times replays that are fitted at once.
_MOST_BINS = 200
#: Statistics within this ratio of each other are tied. Few failures give the chi-square statistic
#: only a few values, each blurred by about failures / units, and that blur must not break the ties.
_TIED = 0.999


def goodness_of_fit(
    fit: Analysis,
    bins: Any = None,
    *,
    resamples: int = 1000,
    seed: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Test whether the fitted model could have produced the sample.

    Each unit is measured against the fit under its own conditions, as in `residuals`. The test is
    then replayed and refitted: from the estimate of a likelihood fit (a parametric bootstrap), or
    from posterior draws (a posterior predictive check).

    Parameters
    ----------
    fit : Fit
        A view such as ``fit.at("seal")`` tests that cause, group or level alone.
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
        The table's ``plot()`` draws each statistic among its replays.

    Warns
    -----
    DiagnosticWarning
        If the data contradict a common shape, the life-stress law (see `check_assumptions`) or
        the family of one of several causes, or if the sample misleads the tests.

    Examples
    --------
    >>> fit = lt.fit(lt.load("air-conditioning"), "weibull", "mle")
    >>> table = lt.goodness_of_fit(fit, bins=[0, 20, 50, 100, 300])
    >>> table.loc["chi-square", ["statistic", "p_value"]].astype(float).round(2).tolist()
    [3.19, 0.07]
    """
    fit = analysis_of(fit, "goodness_of_fit")
    METHODS["bootstrap"].check({"resamples": resamples})
    result, sample, model, rng = fit.result, fit.sample, fit.model, fit.rng(seed)
    bins = _checked_bins(bins, sample, len(model.free))
    views = [fit.setting, *_causes(fit)]
    with np.errstate(all="ignore"):
        replay = _Replay(fit, views, bins, rng)
        observed, replayed = replay.run(resamples, progress)
        freedom = replay.degrees_of_freedom()
    kept = replayed.shape[-1]
    if not kept or np.isnan(observed).any():
        raise EstimationError(
            "No replay of this test could be fitted, so there are no p-values. Use a Bayesian fit "
            "with proper priors, or a simpler family."
        )
    p_values = (1 + (replayed >= observed * _TIED).sum(axis=-1)) / (1 + kept)
    statistics = np.median(observed[0], axis=-1)
    source = "posterior predictive" if result.bayesian else "bootstrap"
    note = f"{kept:,} {source} replays"
    if replay.fitted is None:
        note += ", not refitted: the statistic is a posterior median, and the test is lenient"
    notes = [note] * len(TESTS)
    if freedom:
        p_values[0, 0] = chdtrc(freedom, statistics[0])
        notes[0] = f"{freedom} degree{'s' * (freedom > 1)} of freedom"
    fit.warn(
        [
            *contradictions(fit),
            *_review_causes(fit, views[1:], p_values[1:, TESTS.index("ad")]),
            *_review(fit, resamples - kept, resamples),
        ]
    )
    columns = {"statistic": statistics, "p_value": p_values[0], "note": notes}
    table = ReplayedTests(columns, pd.Index(TESTS, name="test"))
    table.replays = dict(zip(TESTS, replayed[0]))
    return table


def _causes(fit: Analysis) -> list[Setting]:
    """Return a setting for each competing cause: their errors could cancel in the whole life."""
    structure = fit.model.structure
    if "competing" not in structure.kinds or fit.setting or fit.sample._has_cutoff:
        return []
    return [Setting(component=place) for place in range(len(structure.components))]


def _review_causes(fit: Analysis, causes: list[Setting], p_values: Array) -> Iterator[Diagnostic]:
    for cause, p_value in zip(causes, p_values):
        if p_value * len(causes) < LEVEL:  # Bonferroni's correction.
            label = fit.model.structure.describe(cause)
            yield Diagnostic(
                "family of a cause",
                f"The failures from {label} do not follow the family fitted to that cause "
                f"(Anderson-Darling p = {p_value:.2g}). Give that cause another family.",
                label,
            )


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
    outside = sample.upper[failed & ((sample.upper <= edges[0]) | (sample.upper > edges[-1]))]
    if len(outside):
        raise DataError(
            f"The bins cover ({edges[0]:g}, {edges[-1]:g}], which leaves out the failure at "
            f"{outside[0]:g}. Start them at 0, and end them later or at np.inf."
        )
    return edges


def _levels(samples: Transformed, bins: int | Array) -> list[Array]:
    return samples.even_levels(bins) if isinstance(bins, int) else list(map(samples.level, bins))


def _fitted(result: Any) -> Parameters | None:
    """Return what the sample is measured against, or None if replays cannot be fitted alike."""
    if not result.bayesian:
        return result.point_estimate()
    if MLEResult.obstacle(result.problem):
        return None
    return _highest(result.modes)[0]


def _highest(modes: list[Mode]) -> tuple[Parameters, Array]:
    """Return each sample's parameters at its posterior mode, and whether it has one."""
    heights = np.array(
        [np.where(m.optimum.found, m.optimum.value + m.log_mass, -np.inf) for m in modes]
    )
    laws = [mode.density.coordinates.parameters(mode.optimum.z) for mode in modes]
    logs = np.take_along_axis(
        np.array([law.values for law in laws]), heights.argmax(0)[None, None], 0
    )
    return Parameters(laws[0].structure, logs[0]), heights.max(axis=0) > -np.inf


def _refitted(result: Any, batch: Batch) -> tuple[Parameters, Array]:
    if result.bayesian:
        return _highest(find_modes(Problem(result.problem.model, batch)))
    found = result.refitted(batch)
    return found.parameters, found.reasons == ""


class _Replay:
    """The replays of a life test, with their statistics and the sample's.

    Both are arrays of shape (views, tests, replays). Each replay is measured against its own fit,
    as the sample is. Where a model can only be sampled, the sample and the replay are both
    measured against the draw that made the replay.
    """

    def __init__(
        self, fit: Analysis, views: list[Setting], bins: int | Array, rng: np.random.Generator
    ) -> None:
        self.fit, self.views, self.bins, self.rng = fit, views, bins, rng
        self.cells, self.batch = fit.model.cells, fit.problem.batch
        self.fitted = _fitted(fit.result)

    def _transformed(self, view: Setting, batch: Batch, parameters: Parameters) -> Transformed:
        rows = in_view(self.cells, view, batch, parameters, self.rng)
        return Transformed(rows, law_in_view(self.cells, view, rows, parameters))

    def _statistics(self, batch: Batch, parameters: Parameters) -> Array:
        samples = (self._transformed(view, batch, parameters) for view in self.views)
        return np.array([[x.chi_square(_levels(x, self.bins)), *x.distances()] for x in samples])

    def degrees_of_freedom(self) -> int:
        """Return those of Pearson's distribution, or 0 where it does not hold."""
        batch, model = self.batch, self.fit.model
        complete = np.all((batch.count == 0) | (batch.lower == batch.upper) & (batch.entry == 0))
        alike = batch.cutoff is None and not model.structure.columns and not model.structure.cause
        if isinstance(self.bins, int) or self.fitted is None or not (complete and alike):
            return 0
        own = self._transformed(self.views[0], batch, self.fitted)
        if own.cells(_levels(own, self.bins))[1].min() < 1:
            return 0
        return max(len(self.bins) - 2 - len(model.free), 0)

    def _truths(self, resamples: int) -> list[Parameters]:
        """Return the parameters from which to replay, in parts that fit in memory."""
        result, sample, fitted = self.fit.result, self.fit.sample, self.fitted
        one = result.draws(1, self.rng) if fitted is None else fitted
        rows = max(simulate(self.cells, sample, one, 1, self.rng).count.shape[1], len(sample.count))
        if rows * resamples > MAX_WORK:
            raise DataError(
                f"{resamples:,} replays of {rows:,} rows are past the limit of {MAX_WORK:,} in "
                f"all. Give resamples={MAX_WORK // rows} or fewer, or test a part of the sample."
            )
        truths = (
            result.draws(resamples, self.rng) if result.bayesian else one[np.zeros(resamples, int)]
        )
        parts = min(rows * resamples // _CELLS + 1, resamples)
        return [truths[part] for part in np.array_split(np.arange(resamples), parts)]

    def run(self, resamples: int, progress: bool | None) -> tuple[Array, Array]:
        """Return the sample's statistics, and those of the replays that have an estimate."""
        observed = [] if self.fitted is None else [self._statistics(self.batch, self.fitted)]
        replayed = []
        for truths in track(self._truths(resamples), "Replaying", progress):
            (size,) = truths.shape
            batch = simulate(self.cells, self.fit.sample, truths, size, self.rng)
            if self.fitted is None:
                own = self._statistics(self.batch[np.zeros(size, int)], truths)
                estimates, found = truths, ~np.isnan(own).any(axis=(0, 1))
            else:
                estimates, found = _refitted(self.fit.result, batch)
            statistics = self._statistics(batch, estimates)
            found = found & ~np.isnan(statistics).any(axis=(0, 1))
            replayed.append(statistics[..., found])
            if self.fitted is None:
                observed.append(own[..., found])
        return np.concatenate(observed, axis=-1), np.concatenate(replayed, axis=-1)


def _review(fit: Analysis, lost: int, resamples: int) -> Iterator[Diagnostic]:
    sample, parameters, cell = fit.sample, len(fit.model.free), fit.problem.batch.cell
    # A complex number holds a time and its conditions: only equal pairs have equal residuals.
    pairs = fit.problem.batch.last_seen[0] + 1j * (0 if cell is None else cell)
    timed = sample.lower == sample.upper
    ties = np.bincount(np.unique(pairs[timed], return_inverse=True)[1], sample.count[timed])
    if ties.max(initial=0) > max(3, np.sqrt(ties.sum()) / 2):
        yield Diagnostic(
            "ties",
            f"{ties.max():,.0f} failures share one time, which replays never do, so the tests of "
            "fit may reject a family for the rounding alone. Enter rounded times as intervals.",
        )
    seen = np.unique(pairs[(sample.upper < np.inf) & (sample.count > 0)])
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
