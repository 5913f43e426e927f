"""The checks behind a report's verdict, each summed up in a sentence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..checks.cross_check import cross_check
from ..checks.goodness_of_fit import goodness_of_fit
from ..checks.power_scaling import PASSED
from ..checks.sensitivity import sensitivity
from ..diagnostics import EstimationError
from ..inference.analysis import Analysis
from ..inference.methods import METHODS
from .held import held_warnings

#: Past this many rows, counting each timed failure, the checks run only when asked for.
MAX_ROWS = 20_000
_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Finding:
    status: Literal["passed", "caution", "not checked", "does not apply"]
    sentences: list[str]
    table: pd.DataFrame | None = None


def findings(fit: Analysis, quantities: Any, loss: Any, checks: bool | None) -> dict[str, Finding]:
    """Return the fit's own diagnostics and then each check, by title."""
    sample = fit.sample
    rows = int(
        (sample.lower < sample.upper).sum() + sample.count[sample.lower == sample.upper].sum()
    )
    work: dict[str, Callable[[], Finding]] = {
        "Cross-check": lambda: _agreement(fit, quantities, loss),
        "Goodness of fit": lambda: _goodness(fit, int(np.clip(2e6 // rows, 200, 1000))),
        "Prior sensitivity": lambda: _priors(fit, quantities),
    }
    if checks or (checks is None and rows <= MAX_ROWS):
        found = {title: _attempted(check) for title, check in work.items()}
    else:
        why = f"With over {MAX_ROWS:,} rows it is slow" if checks is None else "It was left out"
        found = dict.fromkeys(work, Finding("not checked", [f"{why}. Give checks=True to run it."]))
    said = {sentence for finding in found.values() for sentence in finding.sentences}
    doubts = [sentence for sentence in fit.warnings if sentence not in said]
    own = Finding("caution", doubts) if doubts else Finding("passed", ["The fit has no warnings."])
    return {"Diagnostics": own} | found


def verdict(found: dict[str, Finding]) -> Finding:
    statuses = [finding.status for finding in found.values()]
    if doubtful := [title.lower() for title, x in found.items() if x.status == "caution"]:
        return Finding(
            "caution", [f"Do not rely on this fit until you have read: {', '.join(doubtful)}."]
        )
    if "not checked" in statuses:
        return Finding("not checked", ["No problem was found, but not every check was run."])
    return Finding("passed", ["No check found a problem with this fit."])


def _attempted(check: Callable[[], Finding]) -> Finding:
    with held_warnings() as doubts:
        try:
            found = check()
        except (DataError, EstimationError) as refusal:
            found = Finding("not checked", [str(refusal)])
    return replace(found, status="caution", sentences=found.sentences + doubts) if doubts else found


def _agreement(fit: Analysis, quantities: Any, loss: Any) -> Finding:
    """The approximations may be far out without blame to the fit, if another method is with it."""
    table = cross_check(fit, quantities, loss)
    if not fit.result.bayesian:
        about = "Posterior estimates are shown beside the maximum likelihood, and need not agree."
        return Finding("does not apply", [about], table)
    methods = [name for name in table.index.unique(1) if METHODS[name].result.bayesian]
    agrees = table["agrees"].unstack()[methods]
    others = agrees.drop(columns=fit.method.name)
    if table["estimate"].unstack()[others.columns].isna().all(axis=None):
        return Finding("not checked", ["No other method applies to this model."], table)
    if len(alone := agrees.index[~(agrees[fit.method.name] & others.any(axis=1))]):
        about = f"The other methods do not confirm the estimate of {', '.join(alone)}."
        return Finding("caution", [about], table)
    names = ", ".join(others.columns[others.any()])
    return Finding("passed", [f"Each estimate is confirmed by another method ({names})."], table)


def _goodness(fit: Analysis, resamples: int) -> Finding:
    table = goodness_of_fit(fit, resamples=resamples)
    least, limit = table["p_value"].min(), _LEVEL / len(table)
    figures = f"the least of {len(table)} p-values is {least:.2g}, against a limit of {limit:g}"
    if least < limit:
        about = f"The data do not look like the {fit.family} family: {figures}. Compare others."
        return Finding("caution", [about], table)
    return Finding("passed", [f"No test rejects the {fit.family} family: {figures}."], table)


def _priors(fit: Analysis, quantities: Any) -> Finding:
    if not fit.result.bayesian:
        return Finding("does not apply", ["Maximum likelihood uses no priors."])
    table = sensitivity(fit, quantities)
    swayed = table["verdict"][table["verdict"] != PASSED]
    sentences = [f"{', '.join(part.index)}: {text}" for text, part in swayed.groupby(swayed)]
    table = table.rename(columns={"verdict": "note"})
    return Finding("caution" if sentences else "passed", sentences or [PASSED], table)
