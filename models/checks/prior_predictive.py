"""What the priors say about lifetimes, before the data have a say."""

from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError, Sample

from ..arguments import check_sample, checked_prob, checked_seed
from ..density.model_arguments import make_model
from ..density.prior_density import prior_draws
from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import warn
from ..families.law import Law
from ..families.parameters import Parameters
from ..inference.analysis import Analysis, analysis_of
from ..inference.optimize.maximum import maximum_of
from .figures import PriorCheck

Array = np.ndarray

_DRAWS = 20_000
#: Data further out in the prior's tail than this conflict with it.
RARE = 0.005


def prior_predictive(
    sample: Sample | Analysis | None = None,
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
    sample : Sample or Fit, optional
        A fit brings its own family, priors and fixed values. Without a sample, every free
        parameter needs a stated prior, since the defaults take their time scale from the data.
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
        lower one. The table's ``plot()`` draws the reliability that the priors expect.

    Examples
    --------
    >>> priors = {"alpha": "Gamma(20, 10)", "B10": "LogNormal(7, 0.5)"}
    >>> table = lt.prior_predictive(family="weibull", priors=priors)
    >>> float(table.loc["B10", "median"].round(-2))
    1100.0
    """
    if hasattr(sample, "_analysis"):
        if priors is not None or fixed is not None:
            raise DataError("A fit brings its own priors. To try others, give fit.sample instead.")
        model, sample = analysis_of(sample).model, analysis_of(sample).sample
    else:
        model = make_model(family, priors, fixed, sample if isinstance(sample, Sample) else None)
    _check(model, sample)
    tails = np.array([1, 1 - checked_prob(prob), 1 + prob]) / 2
    rng = np.random.default_rng(0 if seed is None else checked_seed(seed))
    problem = Problem.of(model, Sample([1.0]) if sample is None else sample)
    parameters = prior_draws(model, problem.time_scales, _DRAWS, rng)
    law, asked = (
        parameters.law(),
        model.quantities(["B10", "median", "B90"]) + model.quantities(quantities),
    )
    draws = {"life": law.time_at(rng.standard_exponential(_DRAWS))} | {
        q.name: q(parameters) for q in asked
    }
    if (lost := np.mean(~((draws["life"] > 0) & (draws["life"] < np.inf)))) > tails[1]:
        warn(
            f"The priors are so wide that {lost:.0%} of the lives that they expect are beyond what "
            "numbers hold. Such priors are not weak but extreme: narrow them, or use the defaults."
        )
    rows = {name: np.nanquantile(x, tails, method="inverted_cdf") for name, x in draws.items()}
    table = PriorCheck(
        rows.values(), pd.Index(list(rows), name="quantity"), ["median", "lower", "upper"]
    )
    estimate = None if sample is None else _estimate(problem)
    if estimate is not None:
        data = {q.name: q(estimate)[0] for q in asked}
        table["data"] = pd.Series(data)
        table["below"] = pd.Series({name: np.mean(draws[name] < x) for name, x in data.items()})
        _review(table)
    table.attrs = {"prob": prob, "unit": sample and sample.unit} | _curves(
        law, estimate and estimate.law(), tails
    )
    return table


def _check(model: Model, sample: Any) -> None:
    if sample is not None:
        check_sample(sample)
    elif missing := [p.name for p in model.free if p.name not in model.priors]:
        raise DataError(
            f"Without a sample there is no default prior for {' or '.join(missing)}. Give a prior "
            "for each parameter, or give the sample."
        )
    if not model.proper:
        raise DataError("An improper prior predicts nothing. Give proper priors, or the defaults.")


def _estimate(problem: Problem) -> Parameters | None:
    best = maximum_of(problem)
    return None if best.reasons[0] else best.parameters


def _review(table: pd.DataFrame) -> None:
    row = table.loc["median"]
    if not RARE < row["below"] < 1 - RARE:
        warn(
            f"The priors expect a median life from {row['lower']:.3g} to {row['upper']:.3g}, and "
            f"the data suggest {row['data']:.3g}. Check the priors, their order of arguments and "
            "the unit of time."
        )


def _curves(law: Law, estimate: Law | None, tails: Array) -> dict[str, Any]:
    """Return, for the plot, the times at which the reliability falls to each level."""
    levels = np.linspace(0.99, 0.01, 51)
    times = law[..., None].time_at(-np.log(levels))
    return {
        "levels": levels.tolist(),
        "band": np.nanquantile(times, tails, axis=0, method="inverted_cdf").tolist(),
        "data": estimate and estimate.time_at(-np.log(levels)).tolist(),
    }
