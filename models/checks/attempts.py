"""Run a method for a table, where its doubts or its refusal become a note."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..density.problem import Problem
from ..diagnostics import Checked, Diagnostic, EstimationError, either, kind_of
from ..inference.analysis import Analysis
from ..inference.methods import METHODS
from ..inference.quadrature.exact import ExactResult
from ..inference.result import Result
from ..quantities import Quantity

T = TypeVar("T")

_ROUGHEST = 0.03  # The relative error of an integral past which a sampler takes over.
_MANY_TERMS = 2000  # With more terms in the likelihood, a coarser grid is used.


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """A result with its doubts, or None with the reason."""

    result: T | None
    notes: list[str]


def attempt(work: Callable[..., Checked[T]], *arguments: Any, **options: Any) -> Attempt[T]:
    with np.errstate(all="ignore"):
        try:
            value, diagnostics = work(*arguments, **options)
        except (DataError, EstimationError) as refusal:
            return Attempt(None, [refusal.args[0] if kind_of(refusal.args[0]) else str(refusal)])
    return Attempt(value, list(diagnostics))


def reviewed(run: Callable[..., Analysis], *arguments: Any, **options: Any) -> Checked[Analysis]:
    """Fit a single sample, and give the diagnostics that concern the whole fit."""
    analysis = run(*arguments, **options)
    return Checked(analysis, analysis.diagnostics)


def whole_posterior(
    problem: Problem, seed: int, known: Analysis | None = None, like: Analysis | None = None
) -> Analysis:
    """Return the quickest sound posterior: an integral needs no compiled sampler.

    Where there is no integral, `known` is returned if it holds draws for this very problem.
    Otherwise NUTS is run, with the options of the fit `like` if that was by NUTS too.
    """
    if not ExactResult.obstacle(problem):
        costly = len(problem.model.free) > 2 or len(problem.terms) > _MANY_TERMS
        integrated = ExactResult(problem, quick=costly)
        if all(x.closed[0] and x.error[0] < _ROUGHEST for x in integrated.grids):
            return Analysis.of(METHODS["exact"], integrated, None, {})
    if known is not None and known.result.is_sampler:
        return known
    given = like.options if like is not None and like.method.name == "nuts" else {}
    options = {name: x for name, x in given.items() if name not in ("backend", "nuts_sampler")}
    return Analysis.run(METHODS["nuts"], problem, seed, **options | {"progress": False})


def is_own(fit: Analysis) -> bool:
    """Say whether the fit is of a user's own PyMC model."""
    return "pymc" in fit.model.structure.kinds


def is_costly(fit: Analysis) -> bool:
    """Say whether every fit of this model has to compile a PyMC model, which takes seconds."""
    return bool(fit.model.structure.random) or is_own(fit)


@np.errstate(all="ignore")
def quantiles(posterior: Analysis, quantity: Quantity, levels: Iterable[float]) -> np.ndarray:
    """Return posterior quantiles, from any Bayesian method."""
    if not posterior.result.has_marginals:
        return np.quantile(posterior.draws(quantity).value, list(levels), method="inverted_cdf")
    marginal = posterior.marginal(quantity, "A quantile")
    return np.array([marginal.quantile(level)[0] for level in levels])


def as_note(*sentences: str) -> str:
    """Join some sentences, each once, and keep their wording for the command line."""
    kept = dict.fromkeys(filter(None, sentences))
    return Diagnostic("note", " ".join(either(x, getattr(x, "for_shell", x)) for x in kept))


def in_given_order(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Index a table with levels in their order of appearance, which pandas takes as sorted."""
    codes, levels = zip(*(pd.factorize(table[key]) for key in keys))
    return table.drop(columns=keys).set_axis(pd.MultiIndex(levels, codes, names=keys))


@np.errstate(all="ignore")
def in_sds(value: float, centre: float, posterior: Result, quantity: Quantity) -> float:
    """Return value - centre in posterior sds, which a far tail is not allowed to widen."""
    if np.isclose(value, centre, rtol=1e-9, atol=0):
        return 0.0
    low, first, third, high = np.sort(
        [posterior.interval(quantity, prob, "eti")[:, 0] for prob in (0.999, 0.5)], axis=None
    )
    sd = np.fmin(posterior.sd(quantity)[0], (high - low) / 2)
    return float((value - centre) / (sd if np.isfinite(sd) else third - first))
