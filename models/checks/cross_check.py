"""Put the same question to independent methods, and compare their answers."""

from math import hypot
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics import Diagnostic, either, kind_of
from ..inference.analysis import Analysis, analysis_of
from ..inference.mcmc.draws import MCMCResult
from ..inference.methods import METHODS
from ..inference.posterior import MEAN_IS_DOUBTED
from ..inference.quadrature.exact import MOST_PARAMETERS
from ..inference.result import Result
from ..losses import Absolute, Loss, as_loss
from ..quantities import Quantity
from .attempts import Attempt, as_note, attempt, in_given_order, reviewed
from .figures import Agreement
from .noted import shell_wording

#: Two estimates agree within this many posterior sds, plus two Monte Carlo standard errors.
TOLERANCE = 0.2
#: With a Monte Carlo error of more sds than this, agreement would show nothing.
_NOISIEST = 0.25
#: The kinds of warning that are a method's own fault, and so count against it as the reference.
_OWN_FAULTS = ("integration", "r-hat", "ess", "divergences")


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
        reference in posterior standard deviations, or in interquartile ranges if a long tail
        makes those the smaller. The reference is the exact method, or the sampler where that is
        sounder. `agrees` is true within 0.2, plus Monte Carlo error. `note` holds a method's
        warnings, why it does not apply, or that an estimate cannot be checked. The
        maximum-likelihood estimate ignores the priors and the loss, so it need not agree. With
        more than three free parameters a second sampler stands in for the exact method.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid"), "bilal", priors={"rate": "1/x"}, seed=1)
    >>> bool(lt.cross_check(fit, ["R(5)"]).loc[("R(5)", "tierney-kadane"), "agrees"])
    True
    """
    fit = analysis_of(fit, "cross_check")
    asked, chosen = fit.quantities(quantities), as_loss(loss)
    sampler = fit.method.name if isinstance(fit.result, MCMCResult) else "nuts"
    names = [sampler, "exact", "lindley", "tierney-kadane", "mle", fit.method.name]
    if len(fit.model.branches[0][1].free) > MOST_PARAMETERS and not fit.model.structure.random:
        names.append("metropolis" if sampler == "nuts" else "nuts")
    runs = {name: attempt(reviewed, _run, fit, name) for name in dict.fromkeys(names)}
    trusted = sorted(
        ["exact", sampler],
        key=lambda name: any(kind_of(x) in _OWN_FAULTS for x in runs[name].notes),
    )
    rows = [row for q in asked for row in _rows(q, chosen, runs, trusted)]
    columns = ["quantity", "method", "estimate", "difference", "agrees", "note"]
    table = in_given_order(Agreement(rows, columns=columns), columns[:2])
    table.attrs = {"tolerance": TOLERANCE, "for_shell": shell_wording(row[-1] for row in rows)}
    return table


def _run(fit: Analysis, name: str) -> Analysis:
    if name == fit.method.name:
        return fit
    return Analysis.run(METHODS[name], fit.problem, fit.seed or 0)


@np.errstate(all="ignore")
def _rows(
    quantity: Quantity, loss: Loss, runs: dict[str, Attempt], trusted: list[str]
) -> list[tuple]:
    answers = {
        name: attempt(run.result.estimate, quantity, loss) if run.result else run
        for name, run in runs.items()
    }
    values = {name: np.nan if a.result is None else a.result for name, a in answers.items()}
    reference = next((name for name in trusted if not np.isnan(values[name])), None)
    rows = []
    for name, run in runs.items():
        difference, agrees, role = np.nan, False, ""
        if reference and run.result and not np.isnan(values[name]):
            posterior: Any = runs[reference].result.result  # type: ignore[union-attr]
            unit = posterior.marginal(quantity).yardstick()[0]
            same = np.isclose(values[name], values[reference], rtol=1e-9, atol=0)
            difference = 0.0 if same else float((values[name] - values[reference]) / unit)
            noise = hypot(*(_noise(x, quantity, loss) for x in (run.result.result, posterior)))
            agrees = bool(abs(difference) <= TOLERANCE + 2 * min(noise, _NOISIEST))
            by_tail = any(kind_of(x) in MEAN_IS_DOUBTED for x in answers[reference].notes)
            if not run.result.result.bayesian:
                role = "For comparison only: it ignores the priors and the loss."
            elif (by_tail and np.isfinite(values[reference])) or noise > _NOISIEST:
                agrees, role = False, _cannot_be_checked(quantity)
            elif name == reference:
                role = "Differences are measured from this."
        elif run.result and not answers[name].notes:
            role = f"There is no posterior estimate of {quantity.name} to compare."
        # Where an approximation doubts this answer, its doubts about the whole fit are left out.
        repeated = run.result and not run.result.result.kinds and answers[name].notes
        notes = (*answers[name].notes, *(() if repeated else run.notes))
        # What the default priors do is no part of whether the methods agree.
        note = as_note(*(x for x in notes if kind_of(x) != "default prior"), role)
        rows.append((quantity.name, name, values[name], difference, agrees, note))
    return rows


def _cannot_be_checked(quantity: Quantity) -> Diagnostic:
    median = either("loss=lt.Absolute()", "--loss 'Absolute()'")
    return Diagnostic(
        "cannot be checked",
        f"This estimate of {quantity.name} cannot be checked, since a far tail or the noise of "
        f"the draws sets it. Check the median, with {median}.",
        quantity.name,
    )


def _noise(result: Result, quantity: Quantity, loss: Loss) -> float:
    """Return the Monte Carlo standard error, in the marginal's own yardstick."""
    if not isinstance(result, MCMCResult):
        return 0.0
    marginal = result.marginal(quantity)
    # A long tail adds to the noise of a mean, but not to that of a median.
    stretch = 1 if loss == Absolute() else np.sqrt(marginal.variance()) / marginal.yardstick()
    return float(np.nan_to_num(stretch * marginal.mixing["ess_bulk"] ** -0.5)[0])
