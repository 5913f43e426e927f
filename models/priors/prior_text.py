"""The priors that text can name, such as "Gamma(2, 0.5)", with the checks on their numbers."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from censoring_ops import DataError

from .prior import Discrete, Prior, numbers_of_cut

#: The PyMC distributions that text may name. They are listed so that a fit need not import PyMC.
DISTRIBUTIONS = """AsymmetricLaplace Beta Cauchy ChiSquared ExGaussian Exponential Gamma Gumbel
    HalfCauchy HalfNormal HalfStudentT InverseGamma Kumaraswamy Laplace LogNormal Logistic
    LogitNormal Moyal Normal Pareto Rice SkewNormal SkewStudentT StudentT Triangular Uniform Wald
    Weibull"""
# PyMC takes the last of these arguments by keyword only. Text may give them by position too.
_BY_KEYWORD = {
    "ExGaussian": (2, ["nu"]),
    "StudentT": (2, ["sigma"]),
    "SkewStudentT": (2, ["mu", "sigma"]),
}


@cache
def constructors() -> dict[str, Callable[..., Any]]:
    """Return the function that each name in the text of a prior stands for."""

    def truncated(dist: Prior, lower: float | None = None, upper: float | None = None) -> Prior:
        if not isinstance(dist, Prior):
            raise ValueError("Truncated takes a distribution, then lower and upper.")
        low, high = -np.inf if lower is None else lower, np.inf if upper is None else upper
        return dist.truncated(low, high)

    def truncated_normal(
        mu: float = 0, sigma: float = 1, lower: Any = None, upper: Any = None
    ) -> Prior:
        return truncated(named_prior("Normal", mu, sigma), lower, upper)

    table = {name: partial(named_prior, name) for name in DISTRIBUTIONS.split()}
    return table | {
        "Flat": lambda: Prior("flat"),
        "HalfFlat": lambda: Prior("flat").truncated(0, np.inf),
        "Mixture": mixture_prior,
        "Truncated": truncated,
        "TruncatedNormal": truncated_normal,
        "Discrete": Discrete,
    }


def named_prior(name: str, *args: Any, **kwargs: Any) -> Prior:
    """Return the PyMC distribution of that name as a prior, or refuse its arguments."""
    positional, keywords = _BY_KEYWORD.get(name, (len(args), []))
    if positional < len(args) <= positional + len(keywords):
        return named_prior(
            name, *args[:positional], **dict(zip(keywords, args[positional:])), **kwargs
        )
    given = [*args, *kwargs.values()]
    if not all(isinstance(x, int | float) and np.isfinite(x) for x in given):
        raise ValueError(f"the arguments of {name} must be finite numbers.")
    prior = Prior(name, ("",) * len(args) + tuple(kwargs), tuple(map(float, given)))
    low, high = prior.support
    # With valid arguments the density is finite at one of them, or somewhere along the support.
    along = np.clip(low, -1e3, None) + min(high - low, 1e6) * np.geomspace(1e-12, 0.9, 25)
    if not (low < high and np.isfinite(prior.evaluate("logp", [*along, *prior.values])).any()):
        raise DataError(
            f"{prior} is not a distribution: check its arguments, which are in PyMC's order. "
            "For an improper prior, write '1/x' or 'flat'."
        )
    return prior


def mixture_prior(w: Any, comp_dists: Any) -> Prior:
    """Return a mixture. The arguments are named as PyMC names them."""
    listed = isinstance(w, list | tuple) and isinstance(comp_dists, list | tuple)
    if not listed or len(w) != len(comp_dists):
        raise ValueError("Mixture takes a list of weights, then as many distributions in a list.")
    if not all(isinstance(x, int | float) and x >= 0 for x in w) or not abs(sum(w) - 1) < 1e-6:
        raise ValueError("the weights of a Mixture must not be negative, and must add up to 1.")
    if not all(isinstance(x, Prior) and x.proper and x.log_mass > -np.inf for x in comp_dists):
        raise ValueError("each part of a Mixture must be a proper, continuous distribution.")
    if len(w) == 1:
        return comp_dists[0]
    numbers = [x for part in comp_dists for x in (*part.values, *numbers_of_cut(part))]
    return Prior("Mixture", values=(*map(float, w), *numbers), components=tuple(comp_dists))
