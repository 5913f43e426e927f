"""How much of an answer is the prior's doing."""

from collections.abc import Mapping
from itertools import product
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError

from ..arguments import checked_prob
from ..diagnostics import Checked, Diagnostic, either, warn
from ..inference.analysis import Analysis, analysis_of, two_sided
from ..inference.methods import METHODS
from ..losses import Loss, as_loss
from ..progress import track
from ..quantities import Quantity
from .alternatives import Alternative, Alternatives, StatedAlternatives
from .attempts import as_note, attempt, in_given_order, in_sds, is_own, reviewed
from .figures import Influence, Refits, StandardRefits
from .noted import figure
from .power_scaling import PASSED, power_scaling
from .prior_changes import DIRECTIONS
from .standard_refits import CENTRE_LIMIT, END_LIMIT, Conclusion, PriorStudy

#: The most sets of priors in one call.
MAX_REFITS = 1000


def sensitivity(
    fit: Analysis,
    quantities: Any = (),
    *,
    priors: Any = None,
    grid: Mapping[str, Any] | None = None,
    loss: Any = None,
    prob: float = 0.95,
    progress: bool | None = None,
    conclusion: str | None = None,
    refits: bool = True,
    side: str = "two",
) -> pd.DataFrame:
    """Measure the priors' influence, by power-scaling and by fitting again under other priors.

    Unless other priors are given, each prior in turn is made weaker, stronger, lower and higher.

    Parameters
    ----------
    fit : Fit
        By a Bayesian method, or from `from_pymc`.
    quantities : list, or dict that names them
        The parameters are always included.
    priors : list of dict, optional
        Refit under each, in place of the standard set. A parameter that is left out keeps the
        fit's prior, and one given as None gets the default.
    grid : dict of lists, optional
        Refit under every combination. A key is a parameter, with a list of priors, or a
        hyperparameter that `priors` names in braces, as in ``{"alpha": "Gamma({a}, {b})"}``.
    loss : loss, optional
        For the estimates under `priors` or `grid`.
    prob : float
        The probability of the intervals.
    progress : bool, optional
        Force a progress bar on or off.
    conclusion : str, optional
        A claim such as "P(B10 > 2000) > 0.9". The smallest change of prior that overturns it is
        sought.
    refits : bool
        False leaves out the standard set, for power-scaling alone.
    side : {"two", "lower", "upper"}
        With "lower" or "upper", the standard set is judged by that one-sided bound alone. The
        intervals then have the probability 2 * `prob` - 1, so that the bound is one of their ends.

    Returns
    -------
    DataFrame
        A row for each quantity. `prior`, `likelihood` and a column for each prior alone give its
        sensitivity to their powers, which matters above 0.05. `median` and the equal-tailed
        `lower` and `upper` are as fitted.
        `centre_shift` and `end_shift` are the furthest that the standard set moves the
        median and an end, in posterior sds, and `most_moved_by` names the prior. The `verdict`
        rests on all of these. A conclusion adds its `probability`, the `tipping_steps` that
        overturn it, and the finding in words. The attribute ``refits`` is a table of every refit,
        with its `median` and the equal-tailed `eti_lower` and `eti_upper`, and ``tipping`` is one
        of the conclusion's probability under each change.

        With `priors` or `grid`, a row for each quantity and set of priors: `estimate`, `sd`, the
        HDI's `lower` and `upper`, the `shift` from the fit in its posterior sds, and a `note`.

        Each of these tables has a ``plot()``.

    Examples
    --------
    >>> fit = lt.fit(lt.load("insulating-fluid"), "weibull", "exact")
    >>> lt.sensitivity(fit).loc["alpha", "verdict"]
    'The priors hardly matter.'
    >>> table = lt.sensitivity(fit, priors={"alpha": "Gamma({a}, 2)"}, grid={"a": [1, 8]})
    >>> table.loc["alpha", "estimate"].round(1).tolist()
    [0.7, 0.9]
    """
    fit, prob = analysis_of(fit, "sensitivity"), checked_prob(prob)
    if not fit.result.bayesian:
        advice = either("method='nuts' or 'exact'", "--method nuts or exact")
        text = f"A fit by {fit.method.name!r} uses no priors, so it has no sensitivity to them."
        raise DataError(Diagnostic("no priors", f"{text} Fit with {advice}."))
    asked = fit.quantities(quantities, [p.name for p in fit.model.free])
    central, _ = (prob, None) if side == "two" else two_sided(METHODS["exact"], prob, None, side)
    if priors is not None or grid is not None:
        if conclusion is not None:
            raise DataError(
                "A conclusion is tried under the standard changes. Leave out priors and grid."
            )
        return _under_given(fit, asked, _changes(priors, grid), as_loss(loss), central, progress)
    claim = None if conclusion is None else Conclusion.of(conclusion, fit, prob)
    if claim and claim.quantity.name not in [q.name for q in asked]:
        asked.append(claim.quantity)
    table, found, paths = power_scaling(fit, asked), None, None
    if (refits or claim) and (study := _study(fit, progress)):
        if refits:
            table = _with_refits(table, found := study.refits(asked, central, side), side)
        if claim:
            *figures, paths = study.tipping_point(claim)
            columns = ["probability", "tipping_steps", "conclusion"]
            table = table.join(pd.DataFrame([figures], [claim.quantity.name], columns))
            table["conclusion"] = table["conclusion"].fillna("")
    table = Influence(table.rename_axis("quantity"))
    table.refits, table.tipping = found, paths
    return table


def _alternatives(fit: Analysis) -> Alternatives:
    if not is_own(fit):
        return StatedAlternatives(fit)
    from .own_priors import OwnAlternatives  # It imports PyMC, which takes seconds.

    return OwnAlternatives(fit)


def _study(fit: Analysis, progress: bool | None) -> PriorStudy | None:
    alternatives = _alternatives(fit)
    if left_out := alternatives.left_out:
        warn(
            f"The priors of {', '.join(left_out)} are flat or of a kind that cannot be varied, so "
            "only power-scaling covers them. To try others, change the PyMC model."
        )
    return PriorStudy(alternatives, progress) if alternatives.names else None


def _with_refits(table: pd.DataFrame, refits: StandardRefits, side: str) -> pd.DataFrame:
    """Add what the standard refits show, and let it into the verdict."""
    rows = {}
    for name, verdict in table["verdict"].items():
        own = pd.DataFrame(refits).loc[name]
        sizes = own[["shift", "end_shift"]].abs().fillna(0)
        excess = sizes / [CENTRE_LIMIT if side == "two" else np.inf, END_LIMIT]
        worst, (median, _, lower, upper) = excess.max(axis=1).idxmax(), refits.attrs["fitted"][name]
        change = worst.partition(": ")[0]
        if excess.loc[worst].max() > 1:
            before, after = (
                "{} ({} to {})".format(*map(figure, x))
                for x in ((median, lower, upper), own.loc[worst, refits.drawn])
            )
            moved = f"With {_in_words(change)}, {name} goes from {before} to {after}."
            what = "median" if sizes["shift"].max() > CENTRE_LIMIT else "interval"
            if side != "two":
                ends = {"lower": lower, "upper": upper}[side], own.loc[worst, f"eti_{side}"]
                what, (before, after) = f"{side} bound", map(figure, ends)
                moved = f"With {_in_words(change)}, the bound goes from {before} to {after}."
            first = f"Other priors move the {what}." if verdict == PASSED else verdict
            verdict = f"{first} {moved}"
        rows[name] = verdict, median, lower, upper, *sizes.max(), change
    if count := refits.index[refits["median"].isna()].get_level_values("priors").nunique():
        warn(f"{count} of the standard refits failed, so the verdicts lack them. See .refits.")
    columns = ["verdict", "median", "lower", "upper", "centre_shift", "end_shift", "most_moved_by"]
    return table.drop(columns="verdict").join(
        pd.DataFrame.from_dict(rows, "index", columns=columns)
    )


def _in_words(change: str) -> str:
    """Turn a label such as "scale higher" into "a higher prior on scale"."""
    title, _, direction = change.rpartition(" ")
    if direction not in DIRECTIONS:
        return change
    return f"{direction} priors" if title == "all" else f"a {direction} prior on {title}"


def _changes(priors: Any, grid: Any) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Return each set of priors at each point of the grid, with that point."""
    sets = [priors or {}] if priors is None or isinstance(priors, Mapping) else priors
    if not (isinstance(sets, list | tuple) and sets and all(isinstance(x, Mapping) for x in sets)):
        raise DataError(
            "priors must be a list of dicts, such as [{'alpha': 'Gamma(2, 2)'}, {'alpha': '1/x'}], "
            f"not {priors!r}."
        )
    grid = {} if grid is None else grid
    if not isinstance(grid, Mapping) or not all(
        hasattr(values, "__len__") and len(values) and not isinstance(values, str)
        for values in grid.values()
    ):
        raise DataError(f"grid must be a dict of lists, such as {{'a': [1, 2, 4]}}, not {grid!r}.")
    if (count := len(sets) * prod(map(len, grid.values()))) > MAX_REFITS:
        raise DataError(f"That makes {count:,} refits, past the limit of {MAX_REFITS:,}.")
    points = [dict(zip(grid, values)) for values in product(*grid.values())]
    return [(_filled(given, point), point) for given in sets for point in points]


def _filled(priors: Mapping[str, Any], point: dict[str, Any]) -> dict[str, Any]:
    filled = dict(priors)
    for key, value in point.items():
        slot = f"{{{key}}}"
        users = [name for name, text in priors.items() if isinstance(text, str) and slot in text]
        filled |= {name: filled[name].replace(slot, str(value)) for name in users} or {key: value}
    return filled


def _axes(points: list[tuple[str, dict[str, Any]]]) -> dict[str, dict[str, float]]:
    """Return the value under each label of the one or two numbers that tell the refits apart."""
    values = {key: {label: point[key] for label, point in points} for key in points[0][1]}
    varying = {key: x for key, x in values.items() if len(set(map(str, x.values()))) > 1}
    if len(varying) > 2 or not all(
        isinstance(v, Real) for x in varying.values() for v in x.values()
    ):
        return {}
    places = set(zip(*(x.values() for x in varying.values())))
    return varying if len(places) == len(dict(points)) else {}


def _under_given(
    fit: Analysis,
    quantities: list[Quantity],
    changes: list[tuple[dict[str, Any], dict[str, Any]]],
    loss: Loss,
    prob: float,
    progress: bool | None,
) -> Refits:
    def figures(posterior: Analysis, q: Quantity) -> Checked[list[float]]:
        estimate, diagnostics = posterior.estimate(q, loss)
        marginal = posterior.marginal(q, "Sensitivity")
        diagnostics += marginal.check_variance() if marginal.has_no_variance() else ()
        sd = float(np.sqrt(marginal.variance()[0]))
        return Checked([estimate, sd, *posterior.interval(q, prob, "hdi").value], diagnostics)

    alternatives = _alternatives(fit)
    made = [(alternatives.replaced(change), point) for change, point in changes]
    others: dict[str, Alternative] = {other.text: other for other, _ in made}
    base = fit if fit.result.kinds else alternatives.baseline()
    fitted = {q.name: attempt(figures, base, q).result or [np.nan] * 4 for q in quantities}
    rows: dict[str, list] = {q.name: [] for q in quantities}
    for label in track(list(others), "Refitting", progress):
        run = attempt(reviewed, others[label].refit)
        for q in quantities:
            answer: Any = attempt(figures, run.result, q) if run.result else run
            found = answer.result or [np.nan] * 4
            shift = in_sds(found[0], fitted[q.name][0], base.result, q)
            rows[q.name].append([q.name, label, *found, shift, as_note(*answer.notes, *run.notes)])
    columns = ["quantity", "priors", "estimate", "sd", "lower", "upper", "shift", "note"]
    flat = pd.DataFrame([row for part in rows.values() for row in part], columns=columns)
    if doubted := flat["priors"][flat["note"] != ""].nunique():
        warn(f"{doubted} of {len(others)} refits failed or are in doubt. See the column 'note'.")
    table = Refits(in_given_order(flat, columns[:2]))
    axes = _axes([(other.text, point) for other, point in made])
    table.attrs = {"fitted": fitted, "prob": prob, "interval": "HDI", "axes": axes}
    return table
