"""The checks behind a report's verdict, each summed up in a sentence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..checks.assumptions import check_assumptions, contradictions
from ..checks.cross_check import cross_check
from ..checks.goodness_of_fit import goodness_of_fit
from ..checks.power_scaling import PASSED
from ..checks.sensitivity import sensitivity
from ..checks.standard_refits import CENTRE_LIMIT
from ..diagnostics import Diagnostic, EstimationError, either, kind_of
from ..families.structure import Setting
from ..inference.analysis import Analysis
from ..inference.demonstration import is_demonstration
from ..inference.methods import METHODS
from ..losses import Absolute
from ..quantities import Quantity
from .answer import in_question, leading
from .held import held_warnings
from .overview import Overview

#: Past this many rows, counting each timed failure, the checks run only when asked for.
MAX_ROWS = 20_000
#: The chance that the tests of fit, taken together, reject a true model.
_LEVEL = 0.05
#: The tests of fit replay this many rows in all, within the least and the most replays.
_REPLAYED_ROWS, _REPLAYS = 2_000_000, (200, 1000)
_PRIORS, _FIT, _NO_FAILURES = "Prior sensitivity", "Goodness of fit", "Zero-failure test"


@dataclass(frozen=True, eq=False)
class Finding:
    """What one check found: a status, the sentences that give its reasons, and its table."""

    status: Literal["passed", "caution", "not checked", "does not apply"]
    sentences: list[str]
    table: pd.DataFrame | None = None


def findings(fit: Analysis, shown: Overview, checks: bool | None = None) -> dict[str, Finding]:
    """Return the fit's own diagnostics and then each check, by title.

    They judge the quantities that were asked for, or without any, the parameters and B10.
    """
    fit = replace(fit, warnings=[])  # The checks leave no trace on the user's fit.
    whole, sample = replace(fit, setting=Setting()), fit.sample
    timed = sample.lower == sample.upper
    rows = int((~timed).sum() + sample.count[timed].sum())
    asked = in_question(shown)
    # A parameter's bound is no part of a one-sided question that did not name it.
    judged = shown.asked or (list(shown.quantities) if shown.side == "two" else leading(shown))
    work: dict[str, Callable[[], Finding]] = {
        _FIT: lambda: _goodness(whole, int(np.clip(_REPLAYED_ROWS // rows, *_REPLAYS))),
        "Assumptions": lambda: _assumptions(whole),
        _PRIORS: lambda: _priors(fit, asked, judged, shown.prob, shown.side),
        "Cross-check": lambda: _agreement(fit, asked, judged),
    }
    if not fit.model.structure.columns and not fit.model.shared:
        del work["Assumptions"]
    is_classical = _is_classical_bound(fit, asked, shown.side)
    if is_classical:
        needless = ["The bound is also the classical confidence bound, which needs no prior."]
        work[_PRIORS] = lambda: Finding("does not apply", needless)
    if checks or (checks is None and rows <= MAX_ROWS):
        found = {title: _attempted(check) for title, check in work.items()}
    else:
        why = f"With over {MAX_ROWS:,} rows it is slow" if checks is None else "It was left out"
        advice = Diagnostic(
            "left out", f"{why}. Give {either('checks=True', '--checks')} to run it."
        )
        found = dict.fromkeys(work, Finding("not checked", [advice]))
    if is_classical:
        reasons = [x for x in shown.warnings if kind_of(x) == "no failures"]
        found = {_NO_FAILURES: Finding("caution", reasons)} | found
    if on_priors := [x for x in shown.warnings if kind_of(x) == "default prior"]:
        found[_PRIORS] = _with_doubts(found[_PRIORS], on_priors)
    said = {sentence for finding in found.values() for sentence in finding.sentences}
    doubts = [sentence for sentence in shown.warnings if sentence not in said]
    own = Finding("caution", doubts) if doubts else Finding("passed", ["The fit has no warnings."])
    if shown.warnings and not doubts:
        own = Finding("passed", ["The fit has no other warnings."])
    return {"Diagnostics": own} | found


def verdict(found: dict[str, Finding]) -> Finding:
    """Sum up the findings in one sentence."""
    doubtful = [title for title, finding in found.items() if finding.status == "caution"]
    if doubtful == [_PRIORS]:
        return Finding("caution", ["The answer rests partly on the priors. Check that they suit."])
    if doubtful == [_NO_FAILURES]:
        return Finding("caution", ["This is the classical bound. It rests on the assumed shape."])
    if doubtful:
        return Finding("caution", ["Do not rely on this fit until you have read why."])
    if any(finding.status == "not checked" for finding in found.values()):
        return Finding("not checked", ["No problem was found, but not every check could be made."])
    return Finding("passed", ["No check found a problem with this fit."])


def _is_classical_bound(fit: Analysis, asked: list[Quantity], side: str) -> bool:
    """Say whether every answer is a zero-failure test's bound, on the side of the shorter life."""
    if side == "two" or not is_demonstration(fit.problem):
        return False
    draws = fit.parameter_draws.flat
    lives = fit.quantity("B50")(draws)
    extremes = draws[[lives.argmin(), lives.argmax()]]
    return all((np.diff(q.core(extremes))[0] > 0) == (side == "lower") for q in asked)


def _attempted(check: Callable[[], Finding]) -> Finding:
    with held_warnings() as doubts:
        try:
            found = check()
        except (DataError, EstimationError) as refusal:
            found = Finding("not checked", [refusal.args[0]])
    return _with_doubts(found, doubts)


def _with_doubts(found: Finding, doubts: list[str]) -> Finding:
    if not doubts:
        return found
    earlier = found.sentences if found.status == "caution" else []
    return replace(found, status="caution", sentences=list(dict.fromkeys([*earlier, *doubts])))


def _goodness(fit: Analysis, resamples: int) -> Finding:
    if not fit.problem.failures[0]:
        return Finding("does not apply", ["No unit failed, so the family cannot be tested."])
    with held_warnings() as heard:
        table = goodness_of_fit(fit, resamples=resamples)
    # The chi-square statistic jumps when tied times straddle a bin's edge, so it is only shown.
    p_values = table["p_value"].drop("chi-square")
    least, limit = p_values.min(), _LEVEL / len(p_values)
    figures = f"the least of three p-values is {least:.2g}, against a limit of {limit:.2g}"
    model = f"the {fit.family} family" if fit.model.structure.is_plain else "this model"
    found = Finding("passed", [f"The tests do not reject {model}: {figures}."], table)
    if least < limit:
        about = f"The data do not look like {model}: {figures}. Compare others."
        found = Finding("caution", [about], table)
    return _with_doubts(found, [x for x in heard if x not in contradictions(fit)])


def _assumptions(fit: Analysis) -> Finding:
    table = check_assumptions(fit)
    if table.empty:
        return Finding("does not apply", ["The model assumes nothing across its conditions."])
    if contradicted := contradictions(fit):
        return Finding("caution", list(contradicted), table)
    status = "not checked" if table["p_value"].isna().any() else "passed"
    return Finding(status, list(table["note"]), table)  # type: ignore[arg-type]


def _priors(
    fit: Analysis, asked: list[Quantity], judged: list[str], prob: float, side: str
) -> Finding:
    if not fit.result.bayesian:
        return Finding("does not apply", ["This method uses no priors."])
    table = sensitivity(fit, asked, prob=prob, side=side)
    verdicts = table["verdict"][table.index.isin(judged)]
    swayed = verdicts[verdicts != PASSED]
    sentences = [f"{', '.join(part.index)}: {text}" for text, part in swayed.groupby(swayed)]
    if sentences:
        return Finding("caution", sentences, table)
    bound = "" if side == "two" else f"the {side} bound on "
    sentences = [f"The priors hardly move {bound}{_listed(verdicts.index)}."]
    if bound and "centre_shift" in table:
        moved = verdicts.index[table.loc[verdicts.index, "centre_shift"] > CENTRE_LIMIT]
        sentences += [f"They do move the estimate of {name}." for name in moved]
    return Finding("passed", sentences, table)


def _agreement(fit: Analysis, asked: list[Quantity], judged: list[str]) -> Finding:
    """Compare the figure that the report gives: the median, or an approximation's mean."""
    if not fit.result.bayesian:
        return Finding("does not apply", ["It compares the methods that find a posterior."])
    by_median = fit.result.has_marginals
    table = cross_check(fit, asked, Absolute() if by_median else None)
    table = table[table["estimate"].notna()]
    own, confirmed, disputed, open_ = fit.method.name, set[str](), [], []
    for name in (name for name in table.index.unique(0) if name in judged):
        rows = table.loc[name]
        others = [x for x in rows.index if x != own and METHODS[x].result.bayesian]
        if rows["agrees"].get(own, False) and rows["agrees"][others].any():
            confirmed.update(x for x in others if rows["agrees"][x])
        elif any(_can_dispute(x, rows.loc[x]) for x in others):
            disputed.append(name)
        else:
            open_.append(name)
    figure = "median" if by_median else "mean"
    if disputed:
        about = f"The other methods do not confirm the {figure} of {_listed(disputed)}."
        return Finding("caution", [about], table)
    if sum(METHODS[x].result.bayesian for x in table.index.unique(1)) < 2:
        return Finding("not checked", ["No other method applies to this model."])
    if open_ or not confirmed:
        about = f"No other method is accurate enough here to confirm {_listed(open_ or judged)}."
        return Finding("not checked", [about], table)
    about = f"Each {figure} is confirmed by another method ({', '.join(sorted(confirmed))})."
    return Finding("passed", [about], table)


def _can_dispute(method: str, row: pd.Series) -> bool:
    """An approximation, or a method that has warnings of its own, may be the one at fault."""
    is_reference = row["difference"] == 0
    return METHODS[method].result.has_marginals and (is_reference or not row["note"])


def _listed(names: "list[str] | pd.Index") -> str:
    *first, last = names
    return f"{', '.join(first)} or {last}" if first else last
