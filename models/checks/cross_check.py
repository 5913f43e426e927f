"""Put the same question to independent methods, and compare their answers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..inference.analysis import Analysis, analysis_of
from ..inference.mcmc.draws import MCMCResult
from ..inference.methods import METHODS
from ..inference.result import Result
from ..losses import Loss, as_loss
from ..quantities import Quantity
from .attempts import Attempt, as_note, attempt, in_given_order, in_sds, reviewed
from .noted import Noted

#: Two estimates agree within this many posterior sds, plus two Monte Carlo standard errors.
TOLERANCE = 0.2


def cross_check(fit: Analysis, quantities: Any = (), loss: Any = None) -> pd.DataFrame:
    """Estimate the same quantities by a sampler, by integration and by both approximations.

    Parameters
    ----------
    fit : Fit
        By any method. Its sample, family, priors and fixed values serve all the others.
    quantities : list, or dict that names them
        The parameters are always included.
    loss : loss, optional
        Squared error by default.

    Returns
    -------
    DataFrame
        Indexed by quantity and method. `difference` is the distance of `estimate` from the
        reference in posterior standard deviations; the reference is the exact method, or the
        sampler where that is sounder. `agrees` is true within 0.2, plus Monte Carlo error.
        `note` holds a method's warnings, or why it does not apply. The maximum-likelihood
        estimate ignores the priors and the loss, so it need not agree.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid"), "bilal", priors={"rate": "1/x"}, seed=1)
    >>> bool(lt.cross_check(fit, ["R(5)"]).loc[("R(5)", "tierney-kadane"), "agrees"])
    True
    """
    fit = analysis_of(fit, "cross_check")
    asked, chosen = fit.quantities(quantities), as_loss(loss)
    sampler = fit.method.name if isinstance(fit.result, MCMCResult) else "nuts"
    names = dict.fromkeys([sampler, "exact", "lindley", "tierney-kadane", "mle", fit.method.name])
    runs = {name: attempt(reviewed, _run, fit, name) for name in names}
    trusted = sorted(["exact", sampler], key=lambda name: len(runs[name].notes))
    rows = [row for q in asked for row in _rows(q, chosen, runs, trusted)]
    columns = ["quantity", "method", "estimate", "difference", "agrees", "note"]
    return in_given_order(Noted(rows, columns=columns), columns[:2])


def _run(fit: Analysis, name: str) -> Analysis:
    if name == fit.method.name:
        return fit
    return Analysis.run(METHODS[name], fit.problem, fit.seed or 0)


def _rows(
    quantity: Quantity, loss: Loss, runs: dict[str, Attempt], trusted: list[str]
) -> Iterator[tuple]:
    answers = {
        name: attempt(run.result.estimate, quantity, loss) if run.result else run
        for name, run in runs.items()
    }
    values = {name: np.nan if a.result is None else a.result for name, a in answers.items()}
    reference = next((name for name in trusted if not np.isnan(values[name])), None)
    for name, run in runs.items():
        difference, allowed, role = np.nan, TOLERANCE, ""
        if reference and run.result and not np.isnan(values[name]):
            posterior: Any = runs[reference].result.result  # type: ignore[union-attr]
            difference = in_sds(values[name], values[reference], posterior, quantity)
            allowed += 2 * np.hypot(
                _noise(run.result.result, quantity), _noise(posterior, quantity)
            )
            if name == reference:
                role = "Differences are measured from this."
            elif not run.result.result.bayesian:
                role = "For comparison only: it ignores the priors and the loss."
        elif run.result and not answers[name].notes:
            role = f"There is no posterior estimate of {quantity.name} to compare."
        repeated = run.result and not run.result.result.kinds and answers[name].notes
        note = as_note(*answers[name].notes, *(() if repeated else run.notes), role)
        yield quantity.name, name, values[name], difference, bool(abs(difference) <= allowed), note


def _noise(result: Result, quantity: Quantity) -> float:
    """Return the Monte Carlo standard error, in posterior sds."""
    if not isinstance(result, MCMCResult):
        return 0.0
    return float(np.nan_to_num(result.marginal(quantity).mixing["ess_bulk"][0] ** -0.5))
