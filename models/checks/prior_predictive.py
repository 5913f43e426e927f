"""What the priors say about lifetimes, before the data have a say."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError, Sample
from censoring_ops.schemes import Scheme

from ..arguments import check_sample, checked_prob, checked_seed
from ..density.model_arguments import make_model
from ..density.prior_density import prior_draws
from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import warn
from ..families.parameters import Parameters
from ..families.structure import Setting
from ..inference.analysis import analysis_of
from ..inference.frequentist.mle import MLEResult
from ..inference.optimize.maximum import maximum_of
from ..quantities import Quantity
from .attempts import is_own
from .figures import PriorCheck

Array = np.ndarray

_DRAWS, _CURVE_DRAWS = 20_000, 2000
_USUAL = ["B10", "median", "B90"]
_MOST_SETTINGS = 4
_IMPROPER = "An improper prior predicts nothing. Give proper priors, or the defaults."
#: Data further out in the prior's tail than this conflict with it.
RARE = 0.005


@np.errstate(all="ignore")
def prior_predictive(
    sample: Any = None,
    family: Any = "weibull",
    priors: dict[str, Any] | None = None,
    fixed: dict[str, float] | None = None,
    quantities: Any = (),
    *,
    prob: float = 0.95,
    seed: int | None = None,
) -> pd.DataFrame:
    """Show the lifetimes that the priors expect, beside those that the data suggest.

    Parameters
    ----------
    sample : Sample, Fit or scheme, optional
        A fit brings its own model, priors and fixed values. Without a sample, every free
        parameter needs a stated prior, since the defaults take their time scale from the data.
        A scheme such as `Arms` gives the conditions of a test that has yet to be run.
    family, priors, fixed
        As for `fit`. The priors must be proper.
    quantities : list, or dict that names them
        More rows, after B10, median and B90.
    prob : float
        The probability of the equal-tailed intervals.
    seed : int, optional
        Without one, the same priors always give the same table.

    Returns
    -------
    DataFrame
        The prior `median`, `lower` and `upper` of one unit's "life" and of each quantity. With a
        sample, `data` is the maximum-likelihood value and `below` the prior probability of a
        lower one. Where lifetimes depend on conditions that have no stated reference, the first
        rows are given at up to four of the tested ones. The table's ``plot()`` draws the
        reliability that the priors expect.

    Examples
    --------
    >>> priors = {"alpha": "Gamma(20, 10)", "B10": "LogNormal(7, 0.5)"}
    >>> table = lt.prior_predictive(family="weibull", priors=priors)
    >>> float(table.loc["B10", "median"].round(-2))
    1100.0
    """
    prob, rng = checked_prob(prob), np.random.default_rng(0 if seed is None else checked_seed(seed))
    tails, setting = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2]), Setting()
    if hasattr(sample, "_analysis"):
        if priors is not None or fixed is not None:
            raise DataError("A fit brings its own priors. To try others, give fit.sample instead.")
        fit = analysis_of(sample)
        model, sample, setting = fit.model, fit.sample, fit.setting
        if (drawn := fit.result.prior_draws(_DRAWS // (10 if is_own(fit) else 1), rng)) is None:
            raise DataError(_IMPROPER)
        parameters, problem = drawn.parameters.flat, None if is_own(fit) else fit.problem
        model = replace(model, cells=drawn.cells)
    else:
        if not (sample is None or isinstance(sample, Scheme)):
            check_sample(sample)
        model = make_model(family, priors, fixed, sample)
        problem = Problem.of(model, sample) if isinstance(sample, Sample) else None
        _check(model, problem)
        parameters = prior_draws(model, problem and problem.time_scales, _DRAWS, rng)  # type: ignore[arg-type]
    estimate = None if problem is None else _estimate(problem)
    settings, curve_draws = _settings(model, setting), _CURVE_DRAWS
    if model.structure.random:  # Each percentile of a new batch is the root of an integral.
        parameters, curve_draws = parameters[: _DRAWS // 10], _CURVE_DRAWS // 10
    draws, asked, medians = dict[str, Array](), list[Quantity](), list[str]()
    for text, where in settings.items():
        lives = parameters.law(where).time_at(rng.standard_exponential(parameters.shape))
        suffix = f"[{text}]" * (len(settings) > 1)
        own = [replace(q, name=q.name + suffix) for q in model.quantities(_USUAL, where)]
        draws |= {f"life{suffix}": lives} | {q.name: q(parameters) for q in own}
        asked, medians = asked + own, [*medians, own[_USUAL.index("median")].name]
        _review_width(lives, model, tails[1])
    asked += (more := model.quantities(quantities, setting))
    draws |= {q.name: q(parameters) for q in more}
    rows = {name: np.nanquantile(x, tails, method="inverted_cdf") for name, x in draws.items()}
    table = PriorCheck(
        rows.values(), pd.Index(list(rows), name="quantity"), ["median", "lower", "upper"]
    )
    if estimate is not None:
        data = {q.name: q(estimate)[0] for q in asked}
        table["data"] = pd.Series(data)
        table["below"] = pd.Series({name: np.mean(draws[name] < x) for name, x in data.items()})
        _review(table.loc[medians])
    table.attrs = {"prob": prob, "unit": getattr(sample, "unit", None)}
    table.curves = {
        text: _curves(parameters[:curve_draws], estimate, where, tails)
        for text, where in settings.items()
    }
    return table


def _check(model: Model, problem: Problem | None) -> None:
    if problem is None and (missing := [p.name for p in model.free if p.name not in model.priors]):
        raise DataError(
            f"Without a sample there is no default prior for {' or '.join(missing)}. Give a prior "
            "for each parameter, or give the sample."
        )
    if not model.proper:
        raise DataError(_IMPROPER)


def _settings(model: Model, given: Setting) -> dict[str, Setting]:
    """Return where to look: as given, or at tested conditions if that leaves some open."""
    structure, cells = model.structure, model.cells
    with suppress(DataError):
        structure.complete(given)
        return {structure.describe(given): given}
    batches = {effect.column for effect in structure.random}  # Before the data, all are alike.
    places = np.unique(np.linspace(0, len(cells) - 1, _MOST_SETTINGS).round().astype(int))
    found = (
        Setting(tuple(x for x in cells.setting(place).conditions if x[0] not in batches))
        for place in places
    )
    return {structure.describe(x): x for x in (setting.updated(given) for setting in found)}


def _estimate(problem: Problem) -> Parameters | None:
    if MLEResult.obstacle(problem):
        return None
    best = maximum_of(problem)
    return None if best.reasons[0] else best.parameters


def _review_width(lives: Array, model: Model, allowed: float) -> None:
    endless = (lives == np.inf) & model.family.may_never_fail
    if (lost := np.mean(~((lives > 0) & (lives < np.inf) | endless))) > allowed:
        warn(
            f"The priors are so wide that {lost:.0%} of the lives that they expect are beyond what "
            "numbers hold. Such priors are not weak but extreme: narrow them, or use the defaults."
        )


def _review(medians: pd.DataFrame) -> None:
    """Warn of the worst conflict. A median that a cure fraction makes endless is passed over."""
    medians = medians[medians["data"] < np.inf]
    if len(rare := medians[(medians["below"] <= RARE) | (medians["below"] >= 1 - RARE)]):
        row = rare.iloc[np.abs(np.log(rare["data"] / rare["median"])).argmax()]
        where = str(row.name).removeprefix("median").replace("[", " at ", 1).removesuffix("]")
        warn(
            f"The priors expect a median life{where} from {row['lower']:.3g} to "
            f"{row['upper']:.3g}, and the data suggest {row['data']:.3g}. Check the priors, their "
            "order of arguments and the unit of time."
        )


def _curves(
    draws: Parameters, estimate: Parameters | None, where: Setting, tails: Array
) -> pd.DataFrame:
    """Return, for the plot, the times at which the reliability falls to each level."""
    levels = np.linspace(0.99, 0.01, 51)
    times = draws.law(where)[..., None].time_at(-np.log(levels))
    band = np.nanquantile(times, tails, axis=0, method="inverted_cdf")
    data = np.nan if estimate is None else estimate.law(where).time_at(-np.log(levels))
    return pd.DataFrame(dict(zip(("median", "lower", "upper"), band), data=data), levels)
